"""Results whose parameters were rounded, by a person or by a file."""

import pickle
from collections import Counter

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState, create_trial

from optuna_nsma import Mixture, add_results, explain, fit_model
from tests.helpers import distinct, label, new_study, suggest_all, warnings_logged

LINE = {"x": FloatDistribution(0, 1)}


def add(study, space, params, value):
    study.add_trial(create_trial(params=params, distributions=space, value=value))


@pytest.mark.parametrize(
    "limit",
    [
        {"mixtures": [Mixture(list("abc"), 100)]},
        {"parameter_constraints": lambda p: [100 - sum(p.values())]},
    ],
)
def test_a_result_within_rounding_counts_and_any_other_is_reported(limit, caplog):
    space = dict.fromkeys("abc", FloatDistribution(0, 100))
    study = new_study(search_space=space, **limit)
    for a, b in np.random.default_rng(0).uniform(5, 45, (16, 2)).round(1).tolist():
        add(study, space, {"a": a, "b": b, "c": round(100 - a - b, 1)}, abs(a - 50) + abs(b - 30))
    add(study, space, {"a": 50.1, "b": 29.9, "c": 19.9}, 0.2)
    assert fit_model(study).recommend()[0].number == 16
    assert not warnings_logged(caplog)
    add(study, space, {"a": 50.1, "b": 29.9, "c": 18.8}, 0.2)
    assert 17 not in [trial.number for trial in fit_model(study).recommend()]
    assert "leaves out trial 17" in warnings_logged(caplog)[0]
    assert "left-out" in [finding.kind for finding in explain(study).findings]


@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_trial_is_its_row_but_for_floating_point_error(kind):
    rows = pd.DataFrame({"x": np.linspace(0, 1, 11).astype(kind)})
    study = new_study(search_space=LINE, candidates=rows, n_startup_trials=4)
    for x in (0.3, 0.6, 0.7):
        add(study, LINE, {"x": x}, x)
    assert [trial.number for trial in fit_model(study).recommend()] == [0, 1, 2]
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 8)
    assert sorted(round(10 * trial.value) for trial in study.trials) == [*range(11)]


def test_a_rounded_value_can_be_enqueued_with_the_rest_left_to_the_sampler():
    space = LINE | {"n": IntDistribution(1, 3)}
    rows = [{"x": x, "n": 1 + i % 3} for i, x in enumerate(np.linspace(0, 1, 11))]
    study = new_study(search_space=space, candidates=rows)
    study.enqueue_trial({"x": 0.7})
    assert suggest_all(study.ask(), space) == {"x": 0.7, "n": 2}


def test_a_recipe_in_single_precision_is_a_recipe():
    space = dict.fromkeys("ab", FloatDistribution(0, 1))
    rows = pd.DataFrame({"a": [0.1], "b": [0.9]}, dtype="float32")
    study = new_study(search_space=space, mixtures=[Mixture(["a", "b"])], candidates=rows)
    assert study.ask(space).params == pytest.approx({"a": 0.1, "b": 0.9})


@pytest.mark.parametrize("n_startup_trials", [3, 50])
def test_a_row_that_failed_once_is_the_first_to_repeat(n_startup_trials):
    rows = [{"x": i / 11} for i in range(12)]
    study = new_study(search_space=LINE, candidates=rows, n_startup_trials=n_startup_trials)
    study.optimize(
        lambda t: t.suggest_float("x", 0, 1) / (t.number != 4), 13, catch=ArithmeticError
    )
    assert study.trials[12].params == study.trials[4].params
    assert distinct([trial.params["x"] for trial in study.trials[:12]])


@pytest.mark.parametrize("way", ["start-up", "planned", "enqueued"])
def test_rows_keep_their_labels_and_differ_by_them(way):
    table = pd.DataFrame({"x": [0.1, 0.5, 0.5, 0.5, 0.9, 0.9, 0.2], "id": [*"abcdeef"]})
    count = 50 if way == "start-up" else 2
    study = new_study(search_space=LINE, candidates=table, n_startup_trials=count, batch_size=2)
    for _ in range(3):
        study = pickle.loads(pickle.dumps(study))
        study.sampler.enqueue_batch(study) if way == "enqueued" else None
        study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 2)
    assert Counter(trial.user_attrs["id"] for trial in study.trials) == Counter("abcdef")
    assert {(t.params["x"], t.user_attrs["id"]) for t in study.trials} == set(
        map(tuple, table.values)
    )
    assert not any("repeat" in (note or "") for note in label(study.trials, "note"))
    assert fit_model(study).predict(table)[0] == pytest.approx(table["x"], abs=0.01)


def test_a_past_result_stands_for_the_row_with_its_labels():
    rows = [{"x": 0.5, "id": name} for name in "abc"]
    study = new_study(search_space=LINE, candidates=rows)
    add_results(study, [rows[1] | {"y": 1}, rows[0] | {"y": 2}], values="y")
    assert study.ask(LINE).user_attrs["id"] == "c"


def test_a_failure_stands_though_a_trial_near_it_succeeds(observations):
    space = dict.fromkeys("xy", FloatDistribution(0, 10))
    study = new_study(search_space=space, n_startup_trials=3)
    failed = study.ask(space)
    study.tell(failed, state=TrialState.FAIL)
    study.enqueue_trial({name: abs(value - 0.5) for name, value in failed.params.items()})
    study.optimize(lambda trial: sum(suggest_all(trial, space).values()), 4)
    seen = observations(study, lambda trial: suggest_all(trial, space))
    assert seen.numbers[seen.failed].tolist() == [0]


@pytest.mark.parametrize(("workers", "excused"), [(1, 0), (4, 4)])
def test_whole_seconds_do_not_make_an_outage(workers, excused, observations):
    study = new_study(search_space=LINE, n_startup_trials=12)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 8)
    for _ in range(4 // workers):
        for trial in [study.ask(LINE) for _ in range(workers)]:
            study.tell(trial, state=TrialState.FAIL)
    rounded = optuna.create_study(sampler=study.sampler)
    for trial in study.trials:
        trial.datetime_start = trial.datetime_complete = study.trials[0].datetime_start
        rounded.add_trial(trial)
    seen = observations(rounded, lambda trial: suggest_all(trial, LINE))
    assert seen.failed.sum() == 4 - excused


@pytest.mark.parametrize(("a", "counts"), [(2.54, True), (2.56, False), (3.4, False)])
def test_the_tolerance_of_a_limit_is_of_its_own_size(a, counts):
    space = dict.fromkeys("ab", FloatDistribution(0, 100))
    study = new_study(search_space=space, parameter_constraints=lambda p: [p["a"] + p["b"] - 5])
    add_results(study, [{"a": x, "b": 2.5, "y": -x} for x in (a, 1, 2)], values="y")
    assert (fit_model(study).recommend()[0].number == 0) == counts


def test_rows_from_before_a_range_was_narrowed_still_teach_the_model():
    study = new_study(search_space={"x": FloatDistribution(40, 60)})
    add_results(study, [{"x": x, "y": x} for x in (10, 20, 30, 45, 55, 90)], values="y")
    assert [trial.value for trial in fit_model(study).recommend()] == [45, 55]
    assert study.ask({"x": FloatDistribution(40, 60)}).params["x"] == pytest.approx(40, abs=2)
