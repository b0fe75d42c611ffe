"""Failures, pruning, awkward values, constraints, several objectives, and a user's model."""

import math

import numpy as np
import optuna
import pytest
import torch
from botorch.models import SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from optuna.trial import TrialState
from pymoo.indicators.hv import HV
from scipy.spatial.distance import pdist

from optuna_nsma._gp import posterior
from optuna_nsma._planning import picks
from optuna_nsma._surrogates import fitter
from optuna_nsma._surrogates.feasibility import failure_margins
from tests.helpers import (
    best,
    bowl,
    coordinates,
    distinct,
    feasible,
    label,
    new_study,
    optimised,
    points,
    run_rounds,
    start,
    warnings_logged,
)


def failing_past_an_edge(how):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if x <= 2 / 3:
            return 2 / 3 - x + (y - 0.4) ** 2
        if how in ("nan", "inf"):
            return float(how)
        raise ArithmeticError if how == "raise" else optuna.TrialPruned

    return objective


@pytest.mark.parametrize("how", ["raise", "nan", "prune", "inf"])
def test_every_way_to_fail_is_a_failure(how, observations):
    objective = failing_past_an_edge(how)
    seen = observations(optimised(objective, 12), objective)
    assert seen.failed.any()
    assert seen.failed.tolist() == (seen.x[:, 0] > 2 / 3).tolist()


def test_failures_are_avoided_and_their_edge_is_found():
    study = optimised(failing_past_an_edge("raise"), 60, batch_size=4)
    assert np.mean([trial.params["x"] > 2 / 3 for trial in study.trials[20:]]) < 1 / 3
    assert study.best_value < 0.01


def test_the_papers_strategy_avoids_failures_too():
    def objective(trial):
        value = bowl(trial)
        return math.nan if trial.params["x0"] > 1 / 3 else value

    study = optimised(objective, 50, strategy="nsma-x")
    assert np.mean([trial.state == TrialState.FAIL for trial in study.trials[20:]]) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_clustered_failures_weigh_more_than_successes_and_random_ones_less(seed):
    def weight(failed):
        margins = failure_margins(x, np.flatnonzero(failed), np.flatnonzero(~failed))
        return -margins[failed].mean() / margins[~failed].mean()

    rng = np.random.default_rng(seed)
    x = rng.random((400, 2))
    assert weight(x[:, 0] > 0.7) > 2
    assert weight(rng.random(400) < 0.3) < 0.8


def test_a_death_is_no_evidence_but_a_failure_is():
    def next_point(end):
        study = optimised(bowl, 14)
        study.enqueue_trial({"x0": 0.3, "x1": 0.3})
        trial = study.ask()
        if end != "before any parameter":
            bowl(trial)
        if end == "told":
            study.tell(trial, state=TrialState.FAIL)
        else:
            study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
        return start(study, bowl, 1)[0][0].params

    assert next_point("died") == next_point("before any parameter") != next_point("told")


PRUNERS = {
    "median": optuna.pruners.MedianPruner(),
    "hyperband": optuna.pruners.HyperbandPruner(max_resource=9),
    "nearly all": optuna.pruners.ThresholdPruner(upper=1.02),
}


@pytest.mark.parametrize("pruner", PRUNERS)
def test_pruned_trials_inform_the_model(pruner):
    def objective(trial):
        value = bowl(trial, 3)
        for step in range(9):
            trial.report(value + 1 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = optimised(objective, 40, pruner=PRUNERS[pruner], batch_size=3)
    assert any(trial.state == TrialState.PRUNED for trial in study.trials)
    assert label(study.trials, "source").count("startup") == 4
    assert study.best_value < 5e-3


AWKWARD = {
    "infinite": lambda value, trial: math.inf if trial.params["x0"] < -0.5 else value,
    "diverged": lambda value, trial: 1e200 if trial.params["x0"] < -0.3 else 1 + value,
    "cliff": lambda value, trial: 1e9 if trial.params["x0"] < -0.3 else 1 + value,
    "tiny": lambda value, trial: 1e-14 * value,
    "huge": lambda value, trial: 1e290 * value,
    "offset": lambda value, trial: 1e9 + value,
    "plateau": lambda value, trial: min(value, 0.4),
    "steps": lambda value, trial: math.floor(math.log(value + 1e-9)),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_values_still_converge(kind):
    study = optimised(lambda trial: AWKWARD[kind](bowl(trial), trial), 46, batch_size=3)
    assert np.sum((coordinates([study.best_trial]) - 0.3) ** 2) < 1e-3
    assert "fallback" not in label(study.trials, "source")


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-f"])
@pytest.mark.parametrize("constant", [0.0, 1e300, math.inf])
def test_a_constant_objective_is_explored(strategy, constant):
    study = optimised(lambda trial: 0 * bowl(trial) + constant, 22, strategy=strategy)
    assert pdist(coordinates(study.trials)).min() > 1e-5


def test_extreme_values_of_both_signs():
    values = [-math.inf, 1.7e308, -1.7e308, 0.0, math.inf]
    study = optimised(lambda trial: 0 * bowl(trial) + values[trial.number % 5], 20)
    assert np.isfinite(label(study.trials[10:], "mean")).all()


def test_one_point_with_different_results():
    study, rng = new_study(), np.random.default_rng(0)
    for _ in range(10):
        study.enqueue_trial({"x0": -0.5, "x1": 0.5})
    study.optimize(lambda trial: bowl(trial) + rng.normal(0, 0.01), n_trials=40)
    assert np.sum((coordinates([study.best_trial]) - 0.3) ** 2) < 0.03


def test_a_failed_fit_falls_back_with_one_warning(monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(posterior.lapack, "dpotrf", lambda matrix, **_: (matrix, 1))
        study = optimised(bowl, 16, batch_size=3)
    assert label(study.trials[10:], "source") == ["fallback"] * 6
    assert all("positive definite" in note for note in label(study.trials[10:], "note"))
    assert distinct(points(study.trials))
    assert len(warnings_logged(caplog)) == 1
    study.optimize(bowl, n_trials=9)
    assert study.best_value < 1e-3


@pytest.mark.parametrize(("module", "name"), [(picks, "scattered"), (fitter, "fit")])
def test_our_own_errors_are_not_swallowed(module, name, monkeypatch):
    monkeypatch.setattr(module, name, lambda *_, **__: int("bug"))
    with pytest.raises(ValueError, match="bug"):
        optimised(bowl, 11)


@pytest.mark.parametrize("missing", [False, True])
def test_a_constrained_optimum_on_the_boundary(missing):
    def objective(trial):
        value = bowl(trial)
        if not (missing and trial.number % 3 == 0):
            trial.set_constraint("sum", trial.params["x0"] + trial.params["x1"])
        return value

    study = new_study()
    run_rounds(study, objective, 4, 10)
    feasible = [t.value for t in study.trials if t.params["x0"] + t.params["x1"] <= 0]
    assert min(feasible) == pytest.approx(0.18, abs=5e-3)


def test_a_small_feasible_region_is_found():
    def objective(trial):
        trial.set_constraint("ball", bowl(trial, 3) - 0.01)
        return trial.params["x0"]

    study = new_study()
    run_rounds(study, objective, 4, 12)
    assert not feasible(study.trials[:12])
    assert best(study.trials) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("limit", [None, 0.5])
def test_batches_spread_over_the_trade_offs_of_mixed_directions(limit):
    def objective(trial):
        cost = trial.suggest_float("cost", 0, 1)
        if limit:
            trial.set_constraint("budget", cost - limit)
        return 1000 * cost, cost**0.5 - bowl(trial)

    study = new_study(directions=["minimize", "maximize"])
    run_rounds(study, objective, 4, 11)
    volume, ideal = HV(ref_point=np.array([1.1, 0.1])), np.linspace(0, limit or 1, 500)
    found = np.array([trial.values for trial in feasible(study.trials)]) * [1e-3, -1]
    assert volume(found) > 0.95 * volume(np.column_stack([ideal, -(ideal**0.5)]))
    costs = np.array([trial.params["cost"] for trial in study.trials[20:]]).reshape(-1, 4)
    assert np.median(np.ptp(costs, axis=1)) > 0.3 * (limit or 1)
    late = study.trials[20:]
    errors = np.abs(np.array(label(late, "mean")) - [trial.values for trial in late])
    assert (np.median(errors, axis=0) < [10, 0.05]).all()


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-f"])
def test_a_users_model_is_used_and_fitted(strategy):
    models = []

    def factory(x, y):
        models.append(SingleTaskGP(x, y))
        return models[-1]

    study = optimised(bowl, 22, model_factory=factory, strategy=strategy, batch_size=3)
    values, last = [trial.value for trial in study.trials[:19]], study.trials[-1]
    theirs = models[-1].posterior(torch.tensor(coordinates([last]) + 1) / 2).mean.item()
    assert last.user_attrs["nsma:mean"] == pytest.approx(np.mean(values) + theirs * np.std(values))
    assert study.best_value < 0.02 or strategy != "adaptive"
    assert len(models[-1].train_targets) == 19
    assert models[-1].mean_module.constant.item() != 0


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda x, y: None, "must return a BoTorch Model"),
        (lambda x, y: SingleTaskGP(x, y.repeat(1, 2)), "one output, not 2"),
        (lambda x, y: GenericDeterministicModel(lambda t: t[..., :1]), "Gaussian posterior"),
        (lambda x, y: SingleTaskGP(x[:, :1], y), r"float64 points of shape \(2, 2\)"),
    ],
)
def test_an_unfit_model_is_refused(factory, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimised(bowl, 11, model_factory=factory)
