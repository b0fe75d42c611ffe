"""The objective changes in mid-study."""

import math

import numpy as np
import optuna
import pytest

from optuna_nsma import add_results, explain, fit_model
from tests.helpers import bowl, explored, label, new_study, optimised, unit, warnings_logged
from tests.planning.test_coverage import models


def accuracy(trial):
    """At most 0.95."""
    return 0.95 * math.exp(-((unit(trial, 3) - [0.7, 0.3, 0.2]) ** 2) @ [1.2, 0.6, 0.3])


def alarms(study):
    return ["seems to have changed" in (note or "") for note in label(study.trials, "note")]


BEFORE = {
    "the sign": accuracy,
    "the unit": lambda trial: -100 * accuracy(trial),
    "a leak in the data": lambda trial: -0.5 - accuracy(trial),
    "the metric": lambda trial: 2 + math.log(accuracy(trial)),
}


@pytest.mark.parametrize("mended", BEFORE)
def test_the_search_follows_a_mended_objective_and_says_so(mended, caplog):
    study = optimised(BEFORE[mended], 15)
    study.optimize(lambda trial: -accuracy(trial), 25)
    assert min(trial.value for trial in study.trials[15:]) < -0.94
    [warning] = warnings_logged(caplog)
    assert "seems to have changed" in warning
    assert "(before trial 15)" in warning
    assert {trial.number for trial in fit_model(study).recommend()} == set(range(15, 40))
    assert explain(study).findings[0].kind == "changed-objective"


def test_the_best_setting_of_a_grid_is_tried_again_after_a_change():
    def distance(trial):
        return sum((trial.suggest_int(name, 0, 7) - 3) ** 2 for name in "ab")

    study = optimised(lambda trial: distance(trial) - 500, 15)
    assert study.best_value == -500
    study.optimize(distance, 15)
    assert fit_model(study).recommend()[0].value == 0


def test_only_the_trials_since_the_last_of_two_changes_count():
    study = explored(lambda trial: bowl(trial) + 10 * (trial.number // 15), 45)
    assert {trial.number for trial in fit_model(study).recommend()} == set(range(30, 45))


def test_a_change_in_one_of_two_objectives_is_a_change():
    def objective(trial):
        return bowl(trial), trial.params["x0"] + 10 * (trial.number >= 15)

    study = optimised(objective, 28, directions=["minimize"] * 2)
    assert alarms(study)[-1]
    assert min(trial.number for trial in fit_model(study).recommend()) >= 15


def test_a_change_is_remembered_once_it_is_too_old_to_be_searched_for():
    study = optimised(lambda trial: bowl(trial) - 10, 12, batch_size=16)
    study.optimize(bowl, 220)
    assert alarms(study)[-1]
    assert fit_model(study).recommend()[0].number >= 12


def test_a_poor_last_result_in_the_old_unit_is_stale_too():
    def objective(trial):
        loss = 25.0 if trial.number == 14 else bowl(trial)
        bowl(trial)
        return 100 * (loss / 100 - 1) if trial.number < 15 else loss / 10 - 1

    assert fit_model(explored(objective, 40)).recommend()[0].number >= 15


def cliff(trial):
    x = unit(trial, 2)
    return 0.9 if x.sum() < 1.2 else ((x - 0.7) ** 2).sum()


def noisy(trial):
    return bowl(trial, 3) + np.random.default_rng(trial.number).normal(0, 0.2)


@pytest.mark.parametrize(
    "objective", [bowl, lambda trial: bowl(trial, 4) - 0.2, cliff, noisy, models]
)
def test_an_objective_that_stays_the_same_raises_no_alarm(objective):
    assert not any(alarms(optimised(objective, 36)))


def test_results_in_another_order_than_that_of_time_show_no_change():
    trials = explored(lambda trial: bowl(trial, 1) + 9 * (trial.number % 2), 40).trials
    ranked = optuna.create_study()
    ranked.add_trials(sorted(trials, key=lambda trial: trial.value))
    assert len(fit_model(ranked).recommend()) == 40

    listed = new_study(search_space=trials[0].distributions)
    rows = [trial.params | {"y": trial.value} for trial in trials[::2] + trials[1::2]]
    add_results(listed, rows, values="y")
    assert len(fit_model(listed).recommend()) == 40
