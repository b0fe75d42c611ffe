"""What a pruned trial would have scored, and how sure that is."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from optuna_nsma import fit_model
from tests.helpers import label, optimised, unit


def study_of(curves, direction="minimize"):
    """Each curve is x, its reports by step, and its value or None."""
    study = optuna.create_study(direction=direction)
    for x, reports, value in curves:
        study.add_trial(
            optuna.create_trial(
                state=TrialState.PRUNED if value is None else TrialState.COMPLETE,
                params={"x": x},
                distributions={"x": FloatDistribution(0, 1)},
                value=value,
                intermediate_values=reports,
            )
        )
    return study


def predicted(study, x):
    return tuple(part.item() for part in fit_model(study).predict({"x": x}))


def decay(x, steps):
    return {step: x + 2 * math.exp(-step / 500) for step in steps}


@pytest.mark.parametrize("step", [100, 101, 150, 777])
def test_steps_are_a_number_line(step):
    complete = [(x, decay(x, range(0, 5001, 100)), x) for x in np.linspace(0.1, 0.4, 5).tolist()]
    study = study_of([*complete, (0.8, decay(0.8, [0, step]), None)])
    assert predicted(study, 0.8)[0] == pytest.approx(0.8, abs=0.02)


def test_trials_with_steps_of_different_sizes_are_compared_report_by_report():
    def curve(x, size, epochs):
        return {size * epoch: x + 1 / epoch - 0.1 for epoch in range(1, 1 + epochs)}

    sizes = zip(np.linspace(0.1, 0.4, 5).tolist(), (10, 300, 40, 150, 20), strict=True)
    complete = [(x, curve(x, size, 10), x) for x, size in sizes]
    study = study_of([*complete, (0.8, curve(0.8, 250, 1), None)])
    assert predicted(study, 0.8)[0] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    "report",
    [lambda score: score / 100, lambda score: 5000 + 30 * score, lambda score: 1 - score / 100],
    ids=["a share", "shifted", "a loss"],
)
def test_reports_on_another_scale_are_learnt_from_complete_trials(report):
    def curve(x):
        score = 90 - 70 * x
        reports = {step: report(score - 20 / step + 4) for step in range(1, 6 if x < 0.5 else 3)}
        return x, reports, score if x < 0.5 else None

    mean, std = predicted(study_of(map(curve, np.linspace(0, 1, 11).tolist()), "maximize"), 0.9)
    assert mean == pytest.approx(27, abs=0.5)
    assert std < 2


def test_reports_that_say_little_of_the_value_leave_the_model_in_doubt():
    rng = np.random.default_rng(0)

    def doubt(blur):
        def curve(x):
            reports = {step: x + blur * rng.normal() for step in range(5 if x < 0.4 else 1)}
            return x, reports, x if x < 0.4 else None

        return predicted(study_of(map(curve, np.linspace(0, 1, 21).tolist())), 0.9)

    (sharp, little), (blurred, much) = doubt(0), doubt(0.3)
    assert sharp == pytest.approx(0.9, abs=0.01)
    assert much > 10 * little
    assert abs(blurred - 0.9) < 3 * much


@pytest.mark.parametrize("seed", range(3))
def test_hyperband_with_another_metric_and_steps_that_depend_on_a_parameter(seed):
    def objective(trial):
        size = trial.suggest_int("batch_size", 16, 512, log=True)
        error = 0.1 + ((unit(trial, 2) - 0.3) ** 2).sum() + math.log(size / 64) ** 2 / 20
        for epoch in range(1, 21):
            trial.report(0.02 * error + 0.05 * math.exp(-epoch / 4), epoch * 5000 // size)
            if trial.should_prune():
                raise optuna.TrialPruned
        return error

    pruner = optuna.pruners.HyperbandPruner(min_resource=10, max_resource=6250)
    study = optimised(objective, 44, pruner=pruner, seed=seed, batch_size=2)
    assert study.best_value < 0.11


def test_reports_stand_in_until_a_trial_completes_and_that_is_noted():
    def objective(trial):
        trial.report(value := unit(trial, 2).sum(), 0)
        if trial.number < 12:
            raise optuna.TrialPruned
        return value

    notes = label(optimised(objective, 15).trials, "note")
    assert "reports are taken for results" in notes[11]
    assert notes[14] is None
