"""Interrupts, functions that raise, clocks that change, and trials that never end."""

import re
import time
from contextlib import suppress
from datetime import datetime

import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from optuna_nsma import explain, fit_model, withdraw
from optuna_nsma._history.costs import recorded_cost
from optuna_nsma._history.records import Times, to_attributes
from optuna_nsma._history.store import Store
from tests.helpers import ROOT, bowl, label, new_study, optimised, warnings_logged


def by_optimize(study, objective):
    study.optimize(objective, 1)


def by_ask_and_tell(study, objective):
    trial = study.ask()
    try:
        study.tell(trial, objective(trial))
    except KeyboardInterrupt:
        study.tell(trial, state=TrialState.FAIL)


@pytest.mark.parametrize("run_one", [by_optimize, by_ask_and_tell])
def test_interrupts_at_the_best_point_do_not_rule_it_out(run_one):
    interrupts = []

    def objective(trial):
        depth = trial.suggest_int("depth", 1, 40)
        if depth == 13 and len(interrupts) < 3:
            interrupts.append(trial.number)
            raise KeyboardInterrupt
        return (depth - 13) ** 2

    study = new_study()
    for _ in range(14):
        with suppress(KeyboardInterrupt):
            run_one(study, objective)
    assert len(interrupts) == 3
    assert study.best_value == 0
    assert not any(label(study.trials, "note"))


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: [float("nan")], lambda: {}["memory"]])
def test_a_trial_whose_constraints_could_not_be_found_is_not_recommended(failure):
    def constraints(trial):
        return failure() if trial.params["x0"] == 0.3 else [trial.params["x0"]]

    study = optimised(lambda trial: bowl(trial, 1), 8, constraints_func=constraints)
    study.enqueue_trial({"x0": 0.3})
    with pytest.raises((ArithmeticError, ValueError, KeyError)):
        study.optimize(lambda trial: bowl(trial, 1), 1)
    assert study.trials[8].value == 0
    assert "not known to be feasible" in study.trials[8].user_attrs["nsma:note"]
    model = fit_model(study)
    assert 8 not in [trial.number for trial in model.recommend()]
    assert model.best_params()["x0"] < 0.1


@pytest.mark.parametrize("first_high", [1, 5])
def test_a_range_that_was_widened_beyond_search_space_is_warned_of(first_high, caplog):
    study = new_study(search_space={"x": FloatDistribution(0, 1)})
    study.optimize(lambda trial: -trial.suggest_float("x", 0, first_high), 8)
    study.optimize(lambda trial: -trial.suggest_float("x", 0, 5), 3)
    assert study.best_params == {"x": 1}
    was_widened = first_high == 1  # or else it was narrowed on purpose
    assert ("(parameter 'x')" in study.trials[-1].user_attrs.get("nsma:note", "")) == was_widened
    assert any("Widen it in search_space" in w for w in warnings_logged(caplog)) == was_widened
    assert ("Widen it in search_space" in " ".join(str(explain(study)).split())) == was_widened


@pytest.fixture
def in_berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def minutes_between(start, end, attributes=()):
    study, trial = (
        optuna.create_study(),
        optuna.create_trial(value=0, system_attrs=dict(attributes)),
    )
    trial.datetime_start, trial.datetime_complete = map(datetime.fromisoformat, (start, end))
    study._storage.create_new_trial(study._study_id, trial)
    return recorded_cost(Store(study).read()[0], "duration") / 60


@pytest.mark.usefixtures("in_berlin")
@pytest.mark.parametrize(
    ("start", "end", "minutes"),
    [
        ("2026-03-29 01:50", "2026-03-29 03:10", 20),
        ("2026-10-25 02:50", "2026-10-25 02:10", 20),
        ("2026-10-25 01:30", "2026-10-25 03:30", 180),
        ("2026-10-25 02:10", "2026-10-25 02:30", 20),
    ],
)
def test_a_duration_is_right_across_a_change_of_summer_time(start, end, minutes):
    assert minutes_between(start, end) == minutes


@pytest.mark.usefixtures("in_berlin")
def test_the_samplers_own_times_settle_the_hour_that_occurs_twice():
    start = datetime(2026, 10, 25, 2, 10).timestamp()
    recorded = to_attributes(Times(start, start + 80 * 60), 0)
    assert minutes_between("2026-10-25 02:10", "2026-10-25 02:30", recorded) == 80
    [trial] = optimised(bowl, 1, cost="duration").trials
    ends = trial.datetime_start.timestamp(), trial.datetime_complete.timestamp()
    assert [*trial.system_attrs["nsma:times"]["data"].values()] == pytest.approx(ends, abs=60)


@pytest.mark.parametrize("in_a_file", [False, True])
def test_a_study_with_a_trial_withdrawn_from_the_queue_can_be_copied(in_a_file, tmp_path):
    study = optimised(bowl, 2, storage=f"sqlite:///{tmp_path}/study.db" if in_a_file else None)
    study.enqueue_trial({"x0": 0.5})
    withdraw(study, 2)
    copy = optuna.create_study()
    copy.add_trials(study.trials)
    assert [trial.state.name for trial in copy.trials] == ["COMPLETE", "COMPLETE", "FAIL"]


def test_the_documented_remedy_clears_the_trial_of_a_dead_worker():
    study = optimised(bowl, 6)
    bowl(study.ask())
    study.optimize(bowl, 12)
    [advice] = [each.message for each in explain(study).findings if "far longer" in each.message]
    assert "withdraw(study" in advice
    page = (ROOT / "docs/parallel.md").read_text()
    exec(re.search(r"## Dead workers.*?```python\n(.*?)```", page, re.DOTALL)[1], {"study": study})
    study.optimize(bowl, 1)
    assert study.trials[6].state == TrialState.FAIL
    assert "far longer" not in str(explain(study))
    assert "nsma:note" not in study.trials[-1].user_attrs
