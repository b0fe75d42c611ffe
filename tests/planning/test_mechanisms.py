"""Parts whose loss a whole run would hide, each tested where it acts."""

from types import SimpleNamespace

import numpy as np
import pytest
from optuna.distributions import FloatDistribution
from scipy.spatial.distance import pdist

from optuna_nsma._history.store import Store
from optuna_nsma._planning import adaptive, picks, seeding
from optuna_nsma._planning.adaptive import trust_length
from optuna_nsma._space.box import Region
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Declaration, Domain
from tests.helpers import (
    bowl,
    coordinates,
    explored,
    label,
    new_study,
    optimised,
    run_rounds,
    start,
    unit,
)


def waves(trial):
    return np.sin(11 * unit(trial, 2)).sum()


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-x"])
def test_sources_predict_where_this_study_has_not_been(strategy):
    def error(**arguments):
        study = new_study(strategy=strategy, batch_size=12, **arguments)
        study.add_trials(explored(waves, 16, seed=1).trials)
        run_rounds(study, waves, 12, 1)
        wide = [t for t in study.trials[16:] if t.user_attrs["nsma:source"] == "global"]
        return np.mean(np.abs([t.value - t.user_attrs["nsma:mean"] for t in wide]))

    assert error(source_studies=[explored(waves, 150)]) < 0.6 * error()


def shares_of_next_batch(study, objective, monkeypatch):
    shares, pick = [], adaptive.pick_from_front

    def spy(context, *share):
        shares.append(adaptive.Share(*share))
        return pick(context, *share)

    monkeypatch.setattr(adaptive, "pick_from_front", spy)
    monkeypatch.setattr(adaptive, "fill_holes", lambda *_: None)
    study.optimize(objective, 1)
    return shares


def test_a_batch_of_trade_offs_looks_ever_further_past_the_pareto_set(monkeypatch):
    def objective(trial):
        return bowl(trial), bowl(trial, 1)

    study = optimised(
        objective, 10, directions=["minimize", "maximize"], batch_size=8, n_startup_trials=10
    )
    shares = shares_of_next_batch(study, objective, monkeypatch)
    aims = [share.belief.acquisition for share in shares]
    assert [share.size for share in shares] == [2] * 4
    assert (np.diff([aim.reference for aim in aims], axis=0) > 0).all()
    assert (aims[0].reference == aims[0].targets.max(axis=0)).all()


@pytest.mark.parametrize(
    ("error", "has_floor"),
    [(lambda x: max(x - 0.4, 0), True), (lambda x: round(x, 1), False), (lambda x: x, False)],
    ids=["clipped", "rounded", "smooth"],
)
def test_only_a_best_value_that_alone_recurs_is_a_floor(error, has_floor, monkeypatch):
    def objective(trial):
        x = unit(trial, 2)
        return error(x[0]), x[1] - x[0]

    study = new_study(directions=["minimize"] * 2, batch_size=4)
    study.add_trials(explored(objective, 20, directions=["minimize"] * 2).trials)
    study.add_trial(min(study.trials, key=lambda trial: trial.values[1]))  # a repeat shows nothing
    shares = shares_of_next_batch(study, objective, monkeypatch)
    floors = [np.isfinite(share.belief.acquisition.floors).tolist() for share in shares]
    assert floors == [[has_floor, False]] * 3 + [[False, False]]


def test_a_batch_is_shared_between_a_region_about_the_best_trial_and_a_wider_one(monkeypatch):
    study = optimised(waves, 10, batch_size=8, n_startup_trials=10)
    centre = coordinates([study.best_trial])[0]
    near, *_, far = shares = shares_of_next_batch(study, waves, monkeypatch)
    assert [(s.origin, s.size) for s in shares] == [("local", 2)] + [("global", 2)] * 3
    assert [s.belief.acquisition.deviation_scale > 1 for s in shares] == [False, True, True, True]
    assert near.region.sides.prod() < 0.5 * far.region.sides.prod()
    assert ((near.region.low <= centre) & (centre <= near.region.low + near.region.sides)).all()


def test_with_constraints_most_of_a_batch_stays_near_the_best_trial(monkeypatch):
    def objective(trial):
        trial.set_constraint("left", unit(trial, 2)[0] - 0.5)
        return waves(trial)

    shares = shares_of_next_batch(
        optimised(objective, 10, batch_size=4, n_startup_trials=10), objective, monkeypatch
    )
    assert [share.origin for share in shares] == ["local"] * 3 + ["global"]
    assert {share.belief.acquisition.margin for share in shares} == {0}


def test_under_a_constraint_a_pick_is_as_promising_as_the_peaks_behind_the_front(monkeypatch):
    def objective(trial):
        x = 0.02 + 0.98 * unit(trial, 6)
        trial.set_constraint("overload", (np.linspace(0.05, 0.3, 6) / x).max() - 1)
        return x.sum()

    def climbed(acquisition, *arguments):
        climbs.append((acquisition, seeding.climbed(acquisition, *arguments)))
        return climbs[-1][1]

    climbs = []
    monkeypatch.setattr(picks, "climbed", climbed)
    study = optimised(objective, 20, n_startup_trials=8)
    for x, (acquisition, peaks) in zip(coordinates(study.trials[8:]), climbs, strict=True):
        assert acquisition.log_ei(x[None])[0] > acquisition.log_ei(peaks)[0].max() - 0.01


def test_a_gain_must_be_larger_on_a_rough_objective_and_on_a_plateau(monkeypatch):
    def margin(objective):
        study = new_study(batch_size=1)
        study.add_trials(explored(objective, 40).trials)
        with monkeypatch.context() as patch:
            return shares_of_next_batch(study, objective, patch)[0].belief.acquisition.margin

    rng = np.random.default_rng(0)
    assert margin(bowl) < 0.01 * margin(lambda trial: bowl(trial) + rng.normal(0, 0.3))
    assert margin(lambda trial: max(bowl(trial), 0.5)) > 0.3


def test_a_large_batch_has_few_fronts_and_its_picks_keep_apart(monkeypatch):
    study = optimised(waves, 10, batch_size=200, n_startup_trials=10)
    assert [share.size for share in shares_of_next_batch(study, waves, monkeypatch)][:9] == [25] * 8
    candidates = Store(study).read()[10].plan().candidates
    assert pdist([[*each.point.values()] for each in candidates], "chebyshev").min() > 1e-3
    assert "fallback" not in {each.origin for each in candidates}


def test_the_trust_region_grows_with_progress_shrinks_without_and_starts_again():
    def length(*later, n_together=4):
        values = np.array([*range(10), *later], dtype=float)[::-1, None]
        none = np.zeros(len(values), dtype=bool)
        numbers = np.arange(len(values))[::-1]  # the rows' order must not matter
        return trust_length(
            SimpleNamespace(values=values, numbers=numbers, promising=~none, violation=none),
            n_together,
        )

    assert length(-1, -2) > length(-1) > length() > length(0) > length(0, 5)
    assert length(*[1] * 35) < 0.06 * length() < length(*[1] * 37)
    assert length(*[1] * 64, n_together=64) == pytest.approx(length(*[1] * 8))
    assert length(*range(-1, -50, -1)) == 2 * length()


def test_batches_of_one_take_the_regions_in_turn():
    assert {"local", "global"} == set(label(optimised(waves, 16).trials[8:], "source"))


def test_a_climb_slides_along_a_known_edge_to_the_peak():
    class Peak:
        def log_ei(self, x, gradients=False):
            return -((x - peak) ** 2).sum(axis=1), -2 * (x - peak)

    peak, space = np.array([0.6, 0.5, 0.4]), dict.fromkeys("abc", FloatDistribution(0, 1))
    box = make_box(Domain(space, declared=Declaration(space, lambda p: [sum(p.values()) - 1.2])))
    found = seeding.climbed(Peak(), box, Region.whole(3), np.array([[0.9, 0.1, 0.1]]), 30)
    assert np.abs(found - (peak - 0.1)).max(axis=1).min() < 1e-3


@pytest.mark.parametrize("size", [1, 4])
def test_each_front_knows_the_running_trials_and_the_earlier_picks(size, monkeypatch):
    variances, solve = [], picks.solve_front

    def spy(acquisition, *arguments, **options):
        variances.append(acquisition.objectives[0].moments)
        return solve(acquisition, *arguments, **options)

    study = optimised(waves, 10, batch_size=size, n_startup_trials=10)
    monkeypatch.setattr(picks, "solve_front", spy)
    start(study, waves, 4)
    x = coordinates(study.trials[10:11])
    assert variances[-1](x).variance < 0.5 * variances[0](x).variance


@pytest.mark.parametrize("has_small_model", [False, True])
def test_a_long_study_fits_its_hyperparameters_now_and_then(has_small_model):
    """A constraint that is set only when broken has a small model, which every plan fits."""

    def objective(trial):
        value = waves(trial)
        if has_small_model and trial.params["x0"] > 0.8:
            trial.set_constraint("edge", trial.params["x0"] - 0.8)
        return value

    study = new_study(batch_size=8)
    study.add_trials(explored(objective, 100).trials)
    study.optimize(objective, 25)
    states = [entry.plan().state for _, entry in Store(study).read().batches]
    fits = [state["fits"]["default objective 0"] for state in states]
    assert fits[0] == fits[1] == fits[2] != fits[3]
    assert None not in label(study.trials[100:], "mean")
