"""A stalled search spends some trials where it has tried least."""

import math

import numpy as np
import pytest

from tests.helpers import bowl, distinct, explored, label, new_study, optimised, points


def models(trial):
    """The best model is useless in most of its ranges. The others are fair anywhere."""
    model = trial.suggest_categorical("model", ["kernel", "tree", "linear"])
    if model == "tree":
        return 0.2 + 0.4 / trial.suggest_int("depth", 2, 32, log=True)
    if model == "linear":
        return 0.1 + trial.suggest_int("penalty", 1, 40) / 500
    c = math.log10(trial.suggest_float("c", 1e-10, 1e10, log=True))
    width = math.log10(trial.suggest_float("width", 1e-4, 1e4, log=True))
    return 0.03 + 0.001 * width**2 if width > -2 and c - width > 1 else 0.9


@pytest.mark.parametrize("batch_size", [None, 4])
def test_a_branch_is_not_written_off_on_a_few_useless_results(batch_size):
    studies = [optimised(models, 40, seed=seed, batch_size=batch_size) for seed in range(3)]
    assert max(study.best_value for study in studies) < 0.1
    assert all(distinct(points(study.trials)) for study in studies)


def test_coverage_waits_for_a_stall_and_takes_every_other_trial_at_most():
    study = optimised(lambda trial: max(bowl(trial), 0.2), 40)
    covering = [n for n, source in enumerate(label(study.trials, "source")) if source == "coverage"]
    assert covering[0] > study.best_trial.number + 6
    assert min(np.diff(covering)) == 2


def test_a_space_that_is_well_covered_gets_no_more_of_it():
    study = new_study()
    study.add_trials(explored(bowl, 120).trials)
    study.enqueue_trial({"x0": 0.3, "x1": 0.3})  # nothing will beat it
    study.optimize(bowl, 20)
    assert "coverage" not in label(study.trials, "source")


def test_a_search_that_keeps_improving_spends_nothing_on_coverage():
    study = optimised(lambda trial: bowl(trial, 6), 25)
    assert "coverage" not in label(study.trials, "source")


def test_points_for_coverage_keep_to_the_known_constraints():
    def plateau(trial):
        return max(bowl(trial), 0.2)

    space = optimised(plateau, 1).trials[0].distributions
    limit = {"search_space": space, "parameter_constraints": lambda p: [p["x0"] + p["x1"] - 0.5]}
    study = optimised(plateau, 30, **limit)
    assert "coverage" in label(study.trials, "source")
    assert all(sum(trial.params.values()) <= 0.5 for trial in study.trials)
