"""`explain` on a result that is a slip, and the values in its advice."""

import re

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution

from optuna_nsma import explain
from tests.helpers import explored, optimised, unit


def by_kind(study):
    return {finding.kind: finding for finding in explain(study).findings}


def true_value(trial):
    return 0.5 + ((unit(trial, 4) - 0.35) ** 2 * [3, 1, 1, 1]).sum()


@pytest.mark.parametrize("run", [explored, optimised])
def test_a_slip_is_named_and_misleads_no_other_finding(run):
    found = by_kind(run(lambda trial: true_value(trial) * (trial.number != 14), 50))
    assert "trial 14, 0, disagrees with its neighbours" in found["suspect"].message
    assert "withdraw(study, [14])" in found["suspect"].message
    assert "no-effect" not in found
    assert "suspect" not in by_kind(run(true_value, 50))


def test_a_result_that_was_repeated_is_no_suspect():
    study = explored(lambda trial: true_value(trial) * (trial.number != 14), 40)
    study.add_trial(study.trials[14])
    assert "suspect" not in by_kind(study)


@pytest.mark.parametrize(
    "idle",
    [
        FloatDistribution(0.9991, 0.9999),
        FloatDistribution(1000.5, 1004.5),
        FloatDistribution(1000.25, 1004.25, step=0.5),
    ],
)
def test_the_value_to_fix_at_exists(idle):
    study = explored(lambda t: 0 * t._suggest("idle", idle) + t.suggest_float("x", -1, 1) ** 2, 30)
    [value] = re.findall(r", at (\S+)\.", by_kind(study)["no-effect"].message)
    assert float(value) == pytest.approx(study.best_params["idle"], rel=1e-14)


@pytest.mark.parametrize(
    ("distribution", "advice"),
    [
        (IntDistribution(2, 52, step=5), "use a smaller step."),
        (IntDistribution(12, 52, step=5), "Widen the range to [2, 52]."),
        (FloatDistribution(0.9999991, 0.9999999), "which is 0.9999991."),
    ],
)
def test_a_positive_range_stays_positive_and_a_bound_keeps_its_digits(distribution, advice):
    study = explored(lambda trial: trial._suggest("n", distribution), 30)
    assert advice in by_kind(study)["range-edge"].message


def test_a_parameter_that_makes_trials_fail_is_not_said_not_to_matter():
    def objective(trial):
        size, x = trial.suggest_int("size", 1, 200), trial.suggest_float("x", -1, 1)
        return x**2 if size <= 150 else np.nan

    found = by_kind(explored(objective, 50))
    assert found["failures"].parameters == ("size",)
    assert "no-effect" not in found


def test_a_suspect_is_quoted_with_its_own_result_and_not_the_models_stand_in():
    def objective(trial):
        x, y = unit(trial, 2)
        return x, -np.inf if trial.number == 25 else 1 + x + y

    study = explored(objective, 25, directions=["minimize"] * 2)
    study.enqueue_trial({"x0": study.trials[3].params["x0"] + 0.01, "x1": 0.95})
    for x in (0.92, 0.94, 0.96, 0.98):
        study.enqueue_trial({"x0": study.trials[3].params["x0"], "x1": x})
    study.optimize(objective, 5)
    assert "trial 25, -inf, disagrees" in by_kind(study)["suspect"].message


def test_the_last_report_of_a_pruned_trial_is_no_result_to_suspect():
    def objective(trial):
        trial.report(value := true_value(trial) * (trial.number != 14), 0)
        if trial.number == 14:
            raise optuna.TrialPruned
        return value

    assert "suspect" not in by_kind(explored(objective, 50))
