"""Results for a list of ``candidates``, and measurements that are a little off."""

import numpy as np
import pandas as pd
import pytest
from optuna.distributions import FloatDistribution

from optuna_nsma import Mixture, NSMABatchSampler, add_results, fit_model
from optuna_nsma._history.store import Store
from optuna_nsma._tables import candidates
from tests.helpers import new_study

LINE = {"x": FloatDistribution(0.5, 2.5)}


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("is_listed", [False, True])
def test_a_loading_just_past_its_bound_is_an_ordinary_result(step, is_listed):
    space, table = {"x": FloatDistribution(0.5, 2.5, step=step)}, [0.498, 1, 1.5, 2.508]
    rows = [{"x": x} for x in [*table, 2]] if is_listed else None
    study = new_study(search_space=space, candidates=rows)
    add_results(study, [{"x": x, "y": -x} for x in [*table, 2.56]], values="y")
    assert [t.params["x"] for t in fit_model(study).recommend()] == table[::-1]
    assert not is_listed or study.ask(space).params == {"x": 2}


def test_a_list_of_weighed_recipes_is_accepted_and_a_wrong_one_is_named():
    space = dict.fromkeys("ab", FloatDistribution(0, 100))
    arguments = {"search_space": space, "mixtures": [Mixture(["a", "b"], 100)]}
    rows = [{"a": 30.025, "b": 70.025}, {"a": 49.7, "b": 49.4}, {"a": 100.05, "b": 0}]
    study = new_study(candidates=rows, **arguments)
    add_results(study, [row | {"y": row["a"]} for row in rows], values="y")
    assert [trial.params for trial in fit_model(study).recommend()] == rows
    with pytest.raises(ValueError, match=r"Row 3 of candidates is no recipe: .* sum to 100"):
        NSMABatchSampler(candidates=[*rows, {"a": 50, "b": 51.5}], **arguments)


def test_one_sheet_can_be_both_the_list_and_the_results():
    sheet = pd.DataFrame({"x": np.linspace(0.5, 2.5, 41), "id": range(41), "y": np.nan})
    sheet.loc[::8, "y"] = sheet["x"]
    study = new_study(search_space=LINE, candidates=sheet)
    assert str(add_results(study, sheet, values="y")).endswith("0 unchanged, 0 left open")
    asked = study.ask(LINE)
    assert asked.number == 6
    sheet.loc[asked.user_attrs["id"], "y"] = 0.0
    assert add_results(study, sheet, values="y").completed == [6]
    assert add_results(study, sheet[sheet["y"].isna()][:3], values="y").left_open == [7, 8, 9]


TWINS = [{"x": x, "id": f"{x}{k}", "shelf": "top"} for x in (1, 2) for k in "abc"]


def test_a_row_that_is_named_by_one_of_its_labels_is_not_asked_for_again():
    study = new_study(search_space=LINE, candidates=TWINS)
    add_results(study, [{"x": r["x"], "id": r["id"], "y": 1} for r in TWINS[1:]], values="y")
    assert study.ask(LINE).user_attrs["id"] == "1a"


@pytest.mark.parametrize("has_old_label", [False, True])
def test_a_row_that_ran_in_place_of_another_has_its_own_labels(has_old_label):
    rows = [{"x": 1, "id": "one", "note": "damp"}, {"x": 2, "id": "two", "note": "dry"}]
    study = new_study(search_space=LINE, candidates=rows)
    asked = study.ask(LINE)
    [ran] = [row for row in rows if row["x"] != asked.params["x"]]
    stale = {"id": asked.user_attrs["id"]} if has_old_label else {}
    add_results(study, [{"number": 0, "x": ran["x"], "y": 1} | stale], values="y")
    attributes = Store(study).read()[0].trial.user_attrs
    assert (attributes["id"], attributes["note"]) == (ran["id"], ran["note"])
    assert study.ask(LINE).params == asked.params


def test_a_list_that_is_too_long_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(candidates, "MAX_CELLS", 10)
    monkeypatch.setattr(candidates, "read_table", None)
    with pytest.raises(ValueError, match="the limit is 10"):
        NSMABatchSampler(search_space=LINE, candidates=pd.DataFrame({"x": np.ones(11)}))


def test_labels_may_be_called_number_or_state():
    rows = [{"x": 1, "number": 70, "State": "failed"}, {"x": 2, "number": 0, "State": "solid"}]
    study = new_study(search_space=LINE, candidates=rows)
    assert add_results(study, [row | {"y": 1} for row in rows], values="y").added == [0, 1]
    assert [trial.user_attrs["number"] for trial in study.trials] == [70, 0]
