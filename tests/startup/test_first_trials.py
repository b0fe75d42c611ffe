"""When start-up ends by default, and what the first batches are made of."""

import numpy as np
import pytest

from tests.helpers import bowl, label, new_study, optimised, run_rounds, start


def startup_length(study):
    return next(i for i, s in enumerate(label(study.trials, "source")) if s in ("local", "global"))


def choosing(trial):
    return bowl(trial) + int(trial.suggest_categorical("choice", [*"012345"]))


def branching(trial):
    return trial.suggest_float(trial.suggest_categorical("kind", ["a", "b"]), 0, 1)


@pytest.mark.parametrize(
    ("objective", "arguments", "length"),
    [
        (bowl, {}, 4),
        (lambda trial: bowl(trial, 21), {}, 7),
        (lambda trial: bowl(trial, 60), {}, 10),
        (choosing, {}, 7),
        (branching, {}, 6),
        (bowl, {"strategy": "nsma-x"}, 10),
        (bowl, {"n_startup_trials": 6}, 6),
    ],
)
def test_start_up_follows_the_space(objective, arguments, length):
    study = optimised(objective, length + 1, **{"n_startup_trials": None} | arguments)
    assert startup_length(study) == length


def test_the_users_trials_and_those_under_way_count():
    study = new_study(n_startup_trials=None)
    for x in (0.0, 0.5):
        study.enqueue_trial({"x0": x, "x1": x})
    study.optimize(bowl, 5)
    assert label(study.trials, "source").count("startup") == 2

    study = new_study(n_startup_trials=None)
    for trial, value in start(study, lambda trial: bowl(trial, 24), 8)[:3]:
        study.tell(trial, value)
    start(study, lambda trial: bowl(trial, 24), 1)
    assert startup_length(study) == 8


def test_a_short_start_up_pays_from_a_first_guess():
    def best_after_ten(n_startup_trials, seed):
        study = new_study(n_startup_trials=n_startup_trials, seed=seed)
        study.enqueue_trial({f"x{i}": 0.0 for i in range(4)})
        study.optimize(lambda trial: bowl(trial, 4), 10)
        return study.best_value

    short, long = (np.mean([best_after_ten(n, seed) for seed in range(4)]) for n in (None, 10))
    assert short < 0.7 * long


def test_the_head_of_a_large_batch_has_picks_of_both_fronts():
    study = optimised(bowl, 10, batch_size=16)
    run_rounds(study, bowl, 4, 1)
    assert set(label(study.trials[10:], "source")) == {"local", "global"}


def test_the_reports_of_running_trials_start_the_model(observations):
    study = new_study(n_startup_trials=None)
    for trial, value in start(study, bowl, 5):
        trial.report(value, 0)
    [(first, value)] = start(study, bowl, 1)
    first.report(value, 0)
    study.tell(first, value)
    study.optimize(bowl, 1)
    assert startup_length(study) == 6
    assert observations(study, bowl).estimated.sum() == 5


def ranges(trial):
    return trial.suggest_float("x", 2, 4) * trial.suggest_float("rate", 1e-4, 1, log=True)


@pytest.mark.parametrize(
    ("arguments", "guess", "expected"),
    [
        ({}, None, [0]),
        ({}, {"x": 2.5, "rate": 0.5}, []),
        ({"strategy": "nsma-x"}, None, []),
        ({"n_startup_trials": 4}, None, []),
    ],
)
def test_the_centre_stands_in_for_a_first_guess_in_the_default_start_up(arguments, guess, expected):
    study = new_study(**{"n_startup_trials": None} | arguments)
    if guess:
        study.enqueue_trial(guess)
    study.optimize(ranges, 4)
    centre = pytest.approx({"x": 3, "rate": 0.01})
    assert [trial.number for trial in study.trials if trial.params == centre] == expected
