"""Failed, pruned and cancelled rows; blanks; and the other columns."""

import math

import optuna
import pandas as pd
import polars
import pyarrow
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from optuna_nsma import NSMABatchSampler, add_results, fit_model, withdraw
from optuna_nsma._history.store import Store
from tests.helpers import label, suggest_all
from tests.results.cases import SPACE, by_hand, counted, past, plate, stored


def outcomes(study):
    return [entry.outcome.name for entry in Store(study).read().entries]


@pytest.mark.parametrize("is_numbered", [False, True])
def test_a_state_column_and_the_word_failed(is_numbered):
    study = by_hand()
    rows = plate(study, 5) if is_numbered else past(5)
    cells = [{"State": "COMPLETE"}, {"State": "pruned"}, {"State": "FAIL", "loss": None}]
    cells += [{"loss": "Failed"}, {"State": "RUNNING", "loss": None}]
    table = pd.DataFrame([row | each for row, each in zip(rows, cells, strict=True)])
    add_results(study, table, values="loss")
    assert outcomes(study) == ["COMPLETE", "PRUNED", "FAILED", "FAILED", "RUNNING"]
    assert study.trials[1].value == rows[1]["loss"]
    assert add_results(study, table, values="loss").unchanged == [0, 1, 2, 3]


def test_a_result_can_be_corrected_to_a_failure_and_back():
    study = by_hand()
    rows = [row | {"lot": row["number"]} for row in plate(study, 2)]
    for loss, outcome in ((1, "COMPLETE"), ("failed", "FAILED"), (1, "COMPLETE")):
        add_results(study, [rows[0] | {"loss": loss}, rows[1]], values="loss", key="lot")
        assert outcomes(study) == [outcome, "COMPLETE"]


def test_an_objective_that_failed_keeps_the_other():
    study, table = by_hand(directions=["minimize"] * 2), [past(1)[0] | {"rise": "failed"}]
    assert add_results(study, table, values=["loss", "rise"]).added == [0]
    assert add_results(study, table, values=["loss", "rise"]).unchanged == [0]
    assert (study.trials[0].state.name, outcomes(study)) == ("FAIL", ["PARTIAL"])


def test_a_state_of_the_users_own_is_a_label_and_a_doubtful_one_is_refused():
    study, rows = by_hand(), past(2)
    for cells, message in ((["solid", "FAIL"], "rename it"), (["FAIL", None], "Clear one")):
        with pytest.raises(ValueError, match=f"Row 0 .*{message}"):
            add_results(study, pd.DataFrame(rows).assign(state=cells), values="loss")
    add_results(study, pd.DataFrame(rows).assign(state=["solid", "running"]), values="loss")
    assert [trial.user_attrs["state"] for trial in study.trials] == ["solid", "running"]


def test_withdraw_cancels_an_open_trial_and_blames_no_point(observations):
    study = by_hand(batch_size=2)
    add_results(study, past(8), values="loss")
    rows = [row | {"loss": None} for row in plate(study, 2)]
    study.enqueue_trial({"water": 60})
    withdraw(study, [8, 9, 10])
    assert add_results(study, rows, values="loss").unchanged == [8, 9]
    assert all(trial.state.is_finished() for trial in study.trials)
    seen = observations(study, lambda trial: suggest_all(trial, SPACE))
    assert (len(seen.x), len(seen.pending)) == (8, 0)
    add_results(study, [rows[0] | {"loss": -1}], values="loss")
    assert counted(study)[0] == -1


@pytest.mark.parametrize("blank", [None, math.nan, pd.NA, "", " ", "n/a"])
@pytest.mark.parametrize("choice", ["none", "None", "Na", "nan", "-"])
def test_a_blank_is_never_a_choice_that_is_text(blank, choice):
    space, study = {"ion": CategoricalDistribution(["K", choice])}, optuna.create_study()
    with pytest.raises(ValueError, match=r"Row 0 .* has no parameter"):
        add_results(study, [{"ion": blank, "y": 1}], values="y", search_space=space)
    add_results(study, [{"ion": choice, "y": None}], values="y", search_space=space)
    assert study.trials[0].params == {"ion": choice}


def test_a_blank_in_the_only_row_of_a_choice_must_be_stated_to_be_a_branch():
    rye = [row | {"flour": "Rye"} for row in past(3)]
    wheat = rye[0] | {"flour": "Wheat", "hours": None}
    with pytest.raises(ValueError, match=r"Row 3 .* 'hours'.* write '-' there"):
        add_results(by_hand(), [*rye, wheat], values="loss")
    for rows in ([wheat | {"hours": "-"}], [wheat, wheat]):
        add_results(study := by_hand(), rye + rows, values="loss")
        assert "hours" not in study.trials[-1].params


def test_correcting_only_a_column_that_a_constraint_reads():
    study = by_hand(constraints_func=lambda trial: [trial.user_attrs["cost"] - 10])
    add_results(study, [row | {"cost": 5} for row in plate(study, 3)], values="loss")
    assert add_results(study, [{"number": 1, "loss": "", "cost": 50}], values="loss").corrected == [
        1
    ]
    assert {trial.number for trial in fit_model(study).recommend()} == {0, 2}


def test_constraints_func_sees_what_ran_and_nothing_is_written_if_it_raises():
    study = by_hand(constraints_func=lambda t: [t.user_attrs["cost"] * t.params["water"] - 60])
    rows, before = [row | {"water": 50.0, "cost": 1} for row in plate(study, 3)], stored(study)
    with pytest.raises(KeyError):
        add_results(study, [*rows[:2], rows[2] | {"cost": None}], values="loss")
    assert stored(study) == before
    add_results(study, rows, values="loss")
    assert [trial.system_attrs["constraints"] for trial in study.trials] == [[-10]] * 3


def test_a_limit_on_a_result_does_not_raise_on_a_pruned_trial():
    def pruned(trial):
        trial.suggest_float("x", 0, 1)
        raise optuna.TrialPruned

    sampler = NSMABatchSampler(constraints_func=lambda trial: [trial.values[0] - 1], seed=0)
    (study := optuna.create_study(sampler=sampler)).optimize(pruned, 2)
    assert all("constraints_func raised" in note for note in label(study.trials, "note"))


@pytest.mark.parametrize(
    "table",
    [
        pyarrow.table([[0.5], [1], [2]], names=["x", "y", "y"]),
        polars.read_csv(b"x,y,y\n0.5,1,2\n"),
        [{"x": 0.5, "y": 1, "cost": 1, "cost ": 2}],
    ],
)
def test_two_columns_with_one_name_are_refused(table):
    space = {"x": FloatDistribution(0, 1)}
    with pytest.raises(ValueError, match="more than one column"):
        add_results(optuna.create_study(), table, values="y", search_space=space)
