"""Trials that stopped short: which they are, and what they are taken to be worth."""

import math
import statistics

import numpy as np
import optuna
import pytest

from optuna_nsma import explain, fit_model
from optuna_nsma._evidence.curves import final_values
from optuna_nsma._evidence.stops import stopped_by_a_scheduler
from optuna_nsma._observations import Curve
from tests.helpers import bowl, explored, optimised, unit

EPOCHS = 27


def falling(rng, floor, rate=1.0, noise=0.01):
    return floor + 1 / (1 + rate * np.arange(EPOCHS)) + rng.normal(0, noise, EPOCHS)


def at_rungs(curves, rungs=(1, 3, 9)):
    """How far each run gets, if it is stopped for being behind the median at a rung."""
    seen = {rung: [] for rung in rungs}

    def length(curve):
        for rung, reports in seen.items():
            reports.append(curve[rung - 1])
            if reports[-1] > statistics.median(reports):
                return rung
        return len(curve)

    return [*map(length, curves)]


def with_patience(curve, patience, least_gain=0.0):
    best, since = math.inf, 0
    for count, report in enumerate(curve, 1):
        best, since = (report, 0) if report < best - least_gain else (best, since + 1)
        if since == patience:
            return count
    return len(curve)


def judged(curves, lengths, params=None):
    cut = [Curve(np.arange(n), curve[:n]) for curve, n in zip(curves, lengths, strict=True)]
    return stopped_by_a_scheduler(cut, params or [{"x": i} for i in range(len(cut))]).tolist()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rungs", [(1, 3, 9), (4,), range(3, EPOCHS)], ids=str)
def test_runs_that_were_stopped_for_being_behind_are_found(seed, rungs):
    rng = np.random.default_rng(seed)
    curves = [falling(rng, floor) for floor in rng.random(40) * np.linspace(1, 0.1, 40)]
    lengths = at_rungs(curves, rungs)
    assert judged(curves, lengths) == [length < EPOCHS for length in lengths]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("patience", "least_gain"), [(1, 0), (3, 0), (1, 0.01), (3, 0.02)])
def test_runs_that_end_by_their_own_early_stopping_are_final(seed, patience, least_gain):
    """Runs that learn little are both behind and the first to stop."""
    rng = np.random.default_rng(seed)
    curves = [falling(rng, 0, rate) for rate in 10 ** rng.uniform(-3.5, 0, 40)]
    lengths = [with_patience(curve, patience, least_gain) for curve in curves]
    assert sum(length < max(lengths) for length in lengths) > 10
    assert not any(judged(curves, lengths))


@pytest.mark.parametrize("seed", range(4))
def test_early_stopping_stays_final_beside_a_scheduler(seed):
    rng = np.random.default_rng(seed)
    curves = [falling(rng, floor, noise=0.02) for floor in rng.random(40)]
    own, scheduled = [with_patience(curve, 4) for curve in curves], at_rungs(curves, (1, 3))
    found = judged(curves, np.minimum(own, scheduled))
    assert found == [length <= 3 for length in scheduled]


def test_a_short_run_that_led_all_others_is_final_beside_a_scheduler():
    rng = np.random.default_rng(0)
    curves = [falling(rng, floor) for floor in [*rng.random(30), -1]]
    lengths = [*at_rungs(curves[:-1]), 5]
    assert judged(curves, lengths) == [*(length < EPOCHS for length in lengths[:-1]), False]


@pytest.mark.parametrize("name", ["epochs", "kind"])
def test_runs_whose_length_is_a_parameter_are_final_even_if_the_short_ones_are_behind(name):
    rng = np.random.default_rng(0)
    lengths = rng.choice([5, 12, EPOCHS], 30).tolist()
    curves = [falling(rng, 1 / length) for length in lengths]
    params = [{name: n * 10 if name == "epochs" else f"net{n}", "x": rng.random()} for n in lengths]
    assert not any(judged(curves, lengths, params))
    assert any(judged(curves, lengths))


def test_runs_that_end_when_their_time_is_up_are_final():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        curves = [falling(rng, floor) for floor in rng.random(40)]
        assert not any(judged(curves, rng.integers(3, EPOCHS, 40)))


def test_a_scheduled_study_predicts_whole_runs_and_recommends_only_those():
    rng, rungs = np.random.default_rng(0), {1: [], 3: [], 9: []}

    def objective(trial):
        for step, loss in enumerate(falling(rng, ((unit(trial, 3) - 0.4) ** 2).sum()), 1):
            trial.report(loss, step)
            if step in rungs:
                rungs[step].append(loss)
                if loss > statistics.median(rungs[step]):
                    break
        return loss

    study = optimised(objective, 40)
    model = fit_model(study)
    whole = {trial.number for trial in study.trials if trial.last_step == EPOCHS}
    assert {trial.number for trial in model.recommend()} == whole
    [mean], _ = model.predict({f"x{i}": 0.4 for i in range(3)})
    assert mean == pytest.approx(1 / EPOCHS, abs=0.02)
    assert "stopped short" in study.trials[-1].user_attrs["nsma:note"]


@pytest.mark.parametrize("result", [np.median, lambda scores: round(np.mean(scores), 1), min])
def test_under_wilcoxon_the_count_of_examples_shows_a_partial_trial(result):
    difficulties = np.random.default_rng(0).normal(0, 3, 20)

    def objective(trial):
        order = np.random.default_rng(trial.number).permutation(20)
        scores = {each: bowl(trial) + difficulties[each] for each in order.tolist()}
        seen = [*scores][: 4 if trial.number % 3 else 20]
        for example in seen:
            trial.report(scores[example], example)
        return float(result([scores[example] for example in seen]))

    study = explored(objective, 24, pruner=optuna.pruners.WilcoxonPruner())
    assert {trial.number for trial in fit_model(study).recommend()} == set(range(0, 24, 3))


def accuracies(rate, epochs=10):
    return Curve(np.arange(epochs), 0.1 + 0.85 * (1 - np.exp(-rate * np.arange(1, epochs + 1))))


@pytest.mark.parametrize("rates", [(0.5, 0.8, 1.2, 2, 3), (0, 0.2, 1, 2, 3), (0.3, 2)], ids=str)
def test_a_run_at_chance_is_not_credited_with_what_learners_gained(rates):
    curves = [*map(accuracies, rates), accuracies(0, 1)]
    losses = [Curve(steps, -reports) for steps, reports in curves]
    values = np.array([reports[-1] for _, reports in losses])
    estimates, errors = final_values(losses, values, np.arange(len(curves)) == len(rates))
    assert -estimates[-1] < 0.3
    assert errors[-1] < 0.2


def test_thirty_pruned_trials_teach_more_than_one():
    def doubt(count):
        def objective(trial):
            x, rng = trial.suggest_float("x", 0, 1), np.random.default_rng(trial.number)
            trial.report((x > 0.5) + rng.normal(0, 0.03), 0)
            if x > 0.5:
                raise optuna.TrialPruned
            return rng.normal(0, 0.03)

        study = optuna.create_study()
        for x in [*np.linspace(0, 0.1, 8), *np.linspace(0.9, 1, count)]:
            study.enqueue_trial({"x": x})
        study.optimize(objective, 8 + count)
        return fit_model(study).predict({"x": 0.95})[1]

    assert doubt(30) < 0.5 * doubt(1)


def saturating_network(trial):
    """Above a rate of 0.02 it never learns, and just below that every wide one scores 0.95."""
    rate = trial.suggest_float("rate", 1e-5, 0.1, log=True)
    width = trial.suggest_int("width", 4, 128)
    trial.suggest_float("dropout", 0.2, 0.5)
    for epoch in range(10):
        learnt = 0 if rate > 0.02 else 1 - math.exp(-rate * width * (epoch + 1))
        trial.report(accuracy := 0.1 + 0.85 * learnt, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return accuracy


@pytest.mark.parametrize("seed", [0, 1, 7, 8])
def test_the_search_leaves_a_region_where_nothing_learns(seed):
    study = optimised(saturating_network, 50, directions=["maximize"], seed=seed)
    dead = [trial for trial in study.trials if trial.params["rate"] > 0.02]
    assert sum(trial.number >= 20 for trial in dead) <= 8
    assert not any("changed" in trial.user_attrs.get("nsma:note", "") for trial in study.trials)
    model = fit_model(study)
    assert model.predict([trial.params for trial in dead])[0].max() < 0.3
    mean, std = model.predict({"rate": 0.1, "width": 128, "dropout": 0.3})  # perhaps never tried
    assert mean - 3 * std < 0.1
    no_effects = [each for each in explain(study).findings if each.kind == "no-effect"]
    assert not any("rate" in each.parameters for each in no_effects)


def test_pruned_trials_far_behind_the_rest_stay_in_the_objectives_model(observations):
    def objective(trial):
        x = unit(trial, 2)
        trial.report(50.0 if x[0] > 0.5 else x.sum(), 0)
        if x[0] > 0.5:
            raise optuna.TrialPruned
        return x.sum()

    study = explored(objective, 24)
    study.sampler = optimised(bowl, 0).sampler
    seen = observations(study, objective)
    assert seen.outliers.sum() == seen.estimated.sum() > 5
    assert not seen.failed.any()
    assert seen.values[seen.outliers].min() > seen.values[~seen.outliers].max()
    assert seen.values.max() < 5
