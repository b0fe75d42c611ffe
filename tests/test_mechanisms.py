"""Parts whose loss a whole run would hide, each tested where it acts."""

import numpy as np
import pytest
from optuna.distributions import FloatDistribution

from optuna_nsma import fit_model
from optuna_nsma._gp.kernel import LaplaceGram
from optuna_nsma._history.store import Store
from optuna_nsma._planning import adaptive, picks, seeding
from optuna_nsma._planning.hypervolume import HypervolumeAcquisition
from optuna_nsma._planning.trust_region import TrustRegion
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.region import Region
from optuna_nsma._surrogates import calibrated, kinds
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


def test_half_of_a_batch_of_trade_offs_goes_by_hypervolume(monkeypatch):
    rounds, pick = [], adaptive.pick_by_improvement

    def spy(search, belief, *arguments):
        pick(search, belief, *arguments)
        rounds.append((type(belief.acquisition), len(search.batch.candidates)))

    monkeypatch.setattr(adaptive, "pick_by_improvement", spy)
    optimised(
        lambda t: (bowl(t), bowl(t, 1)), 11, directions=["minimize", "maximize"], batch_size=6
    )
    assert [(kind is HypervolumeAcquisition, n) for kind, n in rounds] == [(False, 3), (True, 6)]


def test_a_climb_slides_along_a_known_edge_to_the_peak():
    class Peak:
        def log_ei(self, x, gradients=False):
            return -((x - peak) ** 2).sum(axis=1), -2 * (x - peak)

    peak, space = np.array([0.6, 0.5, 0.4]), dict.fromkeys("abc", FloatDistribution(0, 1))
    box = make_box(Domain(space, declared=Declaration(space, lambda p: [sum(p.values()) - 1.2])))
    found = seeding.climbed(Peak(), box, Region.whole(3), np.array([[0.9, 0.1, 0.1]]), 30)
    assert np.abs(found - (peak - 0.1)).max(axis=1).min() < 1e-3


@pytest.mark.parametrize(
    ("objective", "is_rough"),
    [(bowl, False), (lambda t: np.abs(unit(t, 5)[:2] - 0.4).sum() // 0.1, True)],
)
def test_the_users_model_is_rough_when_the_objective_is(objective, is_rough):
    [gp] = fit_model(explored(objective, 60))._fit.gps
    assert (gp.prior.kernel is LaplaceGram) == is_rough


def test_the_users_deviations_are_wider_than_the_fits_own(monkeypatch):
    study, probe = explored(waves, 30), {"x0": 0.5, "x1": 0.5}
    mean, std = fit_model(study).predict(probe)
    monkeypatch.setattr(calibrated, "_WIDENING", 1.0)
    plain_mean, plain_std = fit_model(study).predict(probe)
    assert mean == pytest.approx(plain_mean)
    assert std > 1.25 * plain_std


def regions(study):

    return [TrustRegion(**e.plan().state["region"]) for _, e in Store(study).read().batches]


def test_the_region_grows_with_a_new_best_and_shrinks_without():
    study = optimised(bowl, 14, batch_size=4)
    study.optimize(lambda trial: bowl(trial) + 1, 8)
    study.optimize(lambda trial: bowl(trial) - 1, 5)
    *_, before, shrunk, grown = (region.length for region in regions(study))
    assert before > shrunk < grown


def test_a_front_that_finds_a_new_best_gains_slots():
    study = optimised(bowl, 10, batch_size=4)
    for trial, value in start(study, bowl, 4):
        study.tell(trial, value - (trial.user_attrs["nsma:source"] == "global"))
    study.optimize(bowl, 1)
    assert regions(study)[-1].global_share > 0.6


@pytest.mark.parametrize("size", [1, 4])
def test_each_front_knows_the_running_trials_and_the_earlier_picks(size, monkeypatch):
    variances, solve = [], picks.solve_front

    def spy(acquisition, *arguments, **options):
        variances.append(acquisition.objectives[0].moments)
        return solve(acquisition, *arguments, **options)

    study = optimised(waves, 10, batch_size=size)
    monkeypatch.setattr(picks, "solve_front", spy)
    start(study, waves, 4)
    x = coordinates(study.trials[10:11])
    assert variances[-1](x).variance < 0.5 * variances[0](x).variance


def test_a_later_batch_has_cluster_centres_among_its_global_picks(monkeypatch):
    counts, pick = [], adaptive.pick_by_centres
    monkeypatch.setattr(adaptive, "pick_by_centres", lambda *a: counts.append(a[2]) or pick(*a))
    optimised(waves, 31, batch_size=20)
    assert len(counts) == 1
    assert 3 <= counts[0] <= 7


def test_the_early_gp_is_the_rival_only_while_results_are_few(monkeypatch):
    used, fit = [], kinds.Fitter.fit
    monkeypatch.setattr(kinds.Fitter, "fit", lambda *a: used.append(a[1].name) or fit(*a))
    optimised(bowl, 31, batch_size=10)
    assert used == ["smooth", "early"] * 2 + ["smooth", "rough"]


def test_a_long_study_fits_its_hyperparameters_now_and_then():

    study = new_study(batch_size=8)
    study.add_trials(explored(waves, 100).trials)
    study.optimize(waves, 25)
    fits = [entry.plan().state["fits"] for _, entry in Store(study).read().batches]
    assert fits[0] == fits[1] == fits[2] != fits[3]
    assert None not in label(study.trials[100:], "mean")
