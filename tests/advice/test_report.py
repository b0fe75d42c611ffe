"""The facts that a report leads with, and what it no longer says."""

import datetime
import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution

from optuna_nsma import explain, fit_model
from optuna_nsma.visualization import plot_batches, plot_effects
from tests.helpers import bowl, explored, new_study, optimised, suggest_all, unit


def by_kind(study):
    return {finding.kind: finding for finding in explain(study).findings}


def test_one_result_is_the_best_and_none_leaves_it_empty():
    study = explored(bowl, 1)
    assert explain(study).best == study.trials
    assert explain(study).progress == (0, 0, 1, None)
    assert explain(explored(bowl, 0)).best == []
    assert "<table>" in explain(study).to_html()


def test_replicates_are_one_setting_with_their_mean():
    study = explored(bowl, 8, direction="maximize")
    shifts = iter([9.0, 9.5, 11.5])
    for _ in range(3):
        study.enqueue_trial({"x0": 0.3, "x1": 0.3})
    study.optimize(lambda trial: bowl(trial) + next(shifts), 3)
    report = explain(study)
    assert [trial.number for trial in report.best if trial.number > 7] == [9]
    assert len(report.best) == 5
    assert "8, 9, 10 10 " in " ".join(str(report).split())


def eventful(trial):
    value = bowl(trial)
    trial.report(value, 0)
    trial.set_constraint("memory", int(trial.number % 7 == 1))
    if trial.number % 7 == 2:
        raise optuna.TrialPruned
    return math.nan if trial.number % 7 == 3 else value


def test_every_trial_is_counted_and_drawn():
    study = explored(eventful, 28)
    running = study.ask({"x0": FloatDistribution(-1, 1)})
    study.enqueue_trial({"x1": 0.5})
    report = explain(study)
    assert report.counts == {"complete": 16, "pruned": 4, "failed": 4, "infeasible": 4, "open": 2}
    assert report.open == {28: running.params, 29: {"x1": 0.5}}
    assert "Broken constraints: 'memory'." in " ".join(str(report).split())
    drawn = {trace.name: len(trace.x) for trace in plot_batches(study).data}
    assert [drawn[name] for name in ("result", *[*report.counts][1:])] == [16, 4, 4, 4, 2]


def test_progress_is_what_the_trials_show():
    study = explored(bowl, 30, seed=3)
    values, best = [trial.value for trial in study.trials], study.best_trial.number
    assert explain(study).progress == (best, 29 - best, 10, min(values[:20]) - min(values))


def test_importances_are_the_shares_of_variance_and_order_the_effects():
    weights = np.array([1, 4, 0, 2])
    study = explored(lambda trial: unit(trial, 4) @ weights, 40)
    shares = explain(study).importances
    assert [*shares] == ["x1", "x3", "x0", "x2"]
    assert [shares[f"x{i}"] for i in range(4)] == pytest.approx(weights**2 / 21, abs=0.02)
    titles = [axis.title.text for axis in plot_effects(study).select_xaxes()]
    assert [title.partition("<")[0] for title in titles] == [*shares]
    assert explain(explored(bowl, 5)).importances == {}


def test_under_noise_the_table_and_the_figure_have_the_same_trade_offs():
    rng = np.random.default_rng(0)

    def objective(trial):
        x, y = unit(trial, 2)
        return x + rng.normal(0, 0.1), 1 - x + y + rng.normal(0, 0.1)

    report = explain(explored(objective, 50, directions=["minimize"] * 2))
    page = report.to_html()
    assert "luck allowed for" in page
    trace = page.partition('"legendgroup":"best trade-offs"')[0].rpartition('"hovertext":')[2]
    assert trace.count("Trial ") == len(report.best)
    assert all(f"Trial {trial.number}:" in trace for trial in report.best)


@pytest.mark.parametrize("n_trials", [30, 40])
def test_a_study_that_has_converged_is_not_still_improving(n_trials):
    def objective(trial):
        x, rate = trial.suggest_float("x", -5, 5), trial.suggest_float("rate", 1e-4, 1, log=True)
        return (x - 2) ** 2 + (rate**0.25 - 0.5) ** 2

    found = by_kind(optimised(objective, n_trials))
    assert "improving" not in found
    assert "levelled-off" in found or n_trials == 30


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("bug", [range(20), range(6, 18)])
def test_a_bug_that_was_mended_is_not_blamed_on_a_parameter(bug, seed):
    study = optimised(lambda t: bowl(t) + (math.nan if t.number in bug else 0), 36, seed=seed)
    assert not any(each.parameters for each in explain(study).findings if each.kind == "failures")


def test_a_lucky_best_of_a_rough_objective_is_no_slip():
    study = optimised(bowl, 30)
    ordinary = np.median([trial.value for trial in study.trials[:12]])
    study.enqueue_trial({"x0": 0.31, "x1": 0.29})
    study.optimize(lambda trial: bowl(trial) - 0.3 * ordinary, 1)
    assert "suspect" not in by_kind(study)


def test_a_slip_is_not_among_the_best():
    study = explored(lambda trial: 1 + bowl(trial) - 9 * (trial.number == 14), 30)
    report = explain(study)
    assert report.findings[0].figures["trial"] == 14
    assert 14 not in [trial.number for trial in report.best]
    assert "possible slip" in report.to_html()


@pytest.mark.parametrize(
    ("name", "distribution", "suggested"),
    [
        ("learning_rate", FloatDistribution(1e-3, 0.5, log=True), (1e-3, 1)),
        ("lr", FloatDistribution(1e-3, 1, log=True), None),
        ("C", FloatDistribution(1e-6, 100, log=True), (1e-6, 1000)),
        ("n_rows", IntDistribution(13000, 13314), (13000, 13470)),
    ],
)
def test_a_suggested_range_makes_sense(name, distribution, suggested):
    study = new_study()
    for _ in range(5):
        study.enqueue_trial({name: distribution.high})
    study.sampler = optuna.samplers.RandomSampler(0)
    study.optimize(lambda t: -math.log(t._suggest(name, distribution)), 25)
    finding = by_kind(study)["range-edge"]
    assert f"have it at {distribution.high:g}." in finding.message
    assert finding.figures["suggested_range"] == (suggested and pytest.approx(suggested, 0.003))


def test_a_seed_gets_no_advice():
    study = explored(lambda t: -t.suggest_int("seed", 0, 100) + 0 * t.suggest_int("fold", 0, 9), 30)
    assert not {"range-edge", "no-effect"} & by_kind(study).keys()


def test_there_is_no_edge_while_the_best_trials_spread_far_from_it():
    study = new_study()
    for x in [1, 0.99, 0.98, 0.7, 0.58, *np.linspace(0, 0.5, 15)]:
        study.enqueue_trial({"x0": float(x)})
    study.optimize(lambda trial: -unit(trial, 1)[0], 20)
    assert "range-edge" not in by_kind(study)


def test_a_quieter_machine_makes_no_trial_cheaper():
    study, start = optuna.create_study(), datetime.datetime(2025, 1, 1)
    trials = explored(bowl, 20).trials
    best = min(trials, key=lambda trial: trial.value)
    for trial, seconds in [*((each, 3) for each in trials), (best, 0.5)]:
        trial.datetime_start = start
        trial.datetime_complete = start + datetime.timedelta(seconds=seconds)
        study.add_trial(trial)
    assert "cheaper-trial" not in by_kind(study)


GRID = {"a": IntDistribution(1, 12), "b": IntDistribution(1, 12)}


def test_on_a_noisy_grid_the_interval_at_the_best_holds_the_truth():
    def true(params):
        return (params["a"] - 6) ** 2 / 30 + (params["b"] - 4) ** 2 / 30

    misses = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        study = optuna.create_study()
        places = rng.permutation(144)
        # As a search that never repeats a point would leave them: mostly near the best.
        points = [{"a": 1 + place // 12, "b": 1 + place % 12} for place in places.tolist()]
        for params in points[:6] + sorted(points[6:], key=true)[:24]:
            study.enqueue_trial(params)
        study.optimize(lambda t, rng=rng: true(suggest_all(t, GRID)) + 0.3 * rng.normal(), 30)
        model = fit_model(study)
        mean, std = model.predict(params := model.recommend()[0].params)
        misses.append(abs(mean[0] - true(params)) / std[0])
    assert max(misses) < 4
