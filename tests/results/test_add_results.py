"""`add_results` and `withdraw`: what a row does to a study."""

import math
import pickle

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from optuna_nsma import NSMABatchSampler, add_results, explain, fit_model, withdraw
from optuna_nsma._history.store import Store
from optuna_nsma.visualization import plot_batches
from tests.helpers import distinct, label, points, warnings_logged
from tests.results.cases import SPACE, by_hand, past, plate, stored


@pytest.fixture(params=["in memory", "sqlite", "journal"])
def storage(request, tmp_path):
    if request.param == "journal":
        return JournalStorage(JournalFileBackend(str(tmp_path / "study.log")))
    return f"sqlite:///{tmp_path}/study.db" if request.param == "sqlite" else None


def ask(trial):
    return [trial._suggest(name, each) for name, each in SPACE.items()]


def test_each_kind_of_row(storage):
    study = by_hand(storage)
    rows = plate(study, 4)
    [queued, *_] = study.sampler.enqueue_batch(study)
    rows[1] |= {"water": 61.5, "well": "A2", "sem": 0.25}
    rows[2]["loss"] = None
    rows += [
        {"number": 4, "loss": 0.125},
        past(1)[0] | {"well": "B1"},
        past(2)[1] | {"loss": "n/a"},
    ]
    add_results(study, pd.DataFrame(rows), values="loss", errors="sem")
    trials = study.trials
    states = [trial.state.name[0] for trial in trials]
    assert "".join(states) == "CCRCC" + "W" * 5 + "CR"
    assert [trials[n].value for n in (0, 1, 4, 10)] == [rows[n]["loss"] for n in (0, 1, 4, 5)]
    assert trials[4].params == queued
    assert {"well": "A2", "nsma:error": 0.25}.items() <= trials[1].user_attrs.items()
    assert trials[10].user_attrs == {"well": "B1"}
    assert {t.number: t for t in fit_model(study).recommend()}[1].params["water"] == 61.5
    before = stored(study)
    add_results(study, rows[::-1], values="loss", errors="sem")
    assert stored(study) == before


def test_the_model_uses_what_was_run_and_not_what_was_asked(observations):
    study = by_hand()
    rows = [row | {"water": 50.0 + 8 * row["number"]} for row in plate(study)]
    add_results(study, rows, values="loss")
    np.testing.assert_allclose(observations(study, ask).x[:, -1], np.linspace(0, 1, 6))


def test_a_value_off_its_step_or_just_out_of_range_is_modelled_as_it_ran(observations):
    space = {"x": FloatDistribution(0, 10, step=1)}
    study = optuna.create_study(sampler=NSMABatchSampler())
    add_results(
        study, [{"x": x, "y": x} for x in (1, 2.4, 6, 10.6)], values="y", search_space=space
    )
    assert [trial.params["x"] for trial in study.trials] == [1, 2, 6, 10]
    seen = observations(study, lambda trial: trial._suggest("x", space["x"]))
    np.testing.assert_allclose(seen.x[:, 0] * 11 - 0.5, [1, 2.4, 6, 10.6], atol=1e-4)


def test_equal_rows_are_replicates_and_a_longer_table_adds_only_what_is_new(storage):
    study, (first, second, third) = by_hand(storage), past(3)
    for table, count in (
        ([first, first, second | {"loss": ""}], 3),
        ([first, first, second | {"loss": ""}], 3),
        ([second, first | {"note": "added later"}, first, third], 4),
        ([first, first, first], 5),
        ([third | {"day": 1}, third | {"day": 2}], 6),
    ):
        add_results(study, table, values="loss")
        assert len(study.trials) == count
    assert [t.value for t in study.trials[:4]] == [r["loss"] for r in (first, first, second, third)]


@pytest.mark.parametrize("writes", range(0, 22, 3))
def test_a_call_that_was_killed_can_be_repeated(writes, monkeypatch):
    def prepared():
        study = by_hand(batch_size=2)
        rows = [row | {"water": 66.0, "well": "A"} for row in plate(study, 2)]
        study.tell(0, 9.0)
        study.sampler.enqueue_batch(study)
        rows += [{"number": n, "hours": 5, "loss": 1.0, "well": "B"} for n in (2, 3)]
        return study, [*rows, *past(2), *past(1)]

    (whole, rows), (killed, _), left = prepared(), prepared(), iter(range(writes))
    add_results(whole, rows, values="loss")

    def dying(write):
        return lambda *a, **k: write(*a, **k) if next(left, None) is not None else 1 / 0

    with monkeypatch.context() as patch:
        for name in dir(killed._storage):
            if name.startswith(("set_", "create_new_trial")):
                patch.setattr(killed._storage, name, dying(getattr(killed._storage, name)))
        try:
            add_results(killed, rows, values="loss")
        except ZeroDivisionError:
            assert stored(killed) != stored(whole)
    add_results(killed, rows, values="loss")
    assert stored(killed) == stored(whole)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            {"loss": "1,234"},
            "Row 2 .* '1,234' in the column 'loss', which could mean 1.234 or 1234",
        ),
        ({"water": "70 ml"}, "Row 2 .* 'water', which is not a number"),
        ({"water": 700}, "Row 2 .* 'water', which is outside"),
        ({"hours": 3.5}, "Row 2 .* 'hours', which is not in"),
        ({"flour": "spelt"}, "Row 2 .* 'flour', which is not in"),
        ({"water": None}, "Row 2 .* 'water', which is no value"),
        ({"sem": -1}, "Row 2 .* 'sem', which is no standard error"),
        ({"number": 9}, "Row 2 .* 'number', which is no trial"),
        ({"number": 1}, "Rows 1 and 2 .* both have the number 1"),
        ({"Water": 60, "WATER ": 60, "water": ...}, "more than one column for 'water'"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_written(cells, message):
    study = by_hand()
    rows = [row | {"sem": 0.1} for row in [*plate(study, 2), *past(1)]]
    rows[2] |= cells
    if rows[2]["water"] is ...:
        rows = [{k: v for k, v in row.items() if k != "water"} for row in rows]
    before = stored(study)
    with pytest.raises(ValueError, match=message):
        add_results(study, rows, values="loss", errors="sem")
    assert stored(study) == before


def test_bad_arguments_are_named():
    rows = past(2)
    with pytest.raises(ValueError, match="Give search_space"):
        add_results(optuna.create_study(), rows, values="loss")
    with pytest.raises(ValueError, match="no column 'score'"):
        add_results(by_hand(), rows, values="score")
    with pytest.raises(ValueError, match="no column 'hours'"):
        add_results(by_hand(), pd.DataFrame(rows).drop(columns="hours"), values="loss")
    with pytest.raises(ValueError, match="names 1 columns, and the study has 2"):
        add_results(by_hand(directions=["minimize"] * 2), rows, values="loss")
    with pytest.raises(TypeError, match="list of dicts or a DataFrame"):
        add_results(by_hand(), "plate.csv", values="loss")
    study = by_hand()
    plate(study, 1)
    with pytest.raises(ValueError, match="differs from the trials' in 'hours'"):
        add_results(study, rows, values="loss", search_space={"hours": FloatDistribution(1, 24)})
    with pytest.raises(ValueError, match="no trial 5"):
        withdraw(study, [5])


def test_blanks_may_be_branches_and_the_space_may_come_from_the_trials():
    space = {"kind": CategoricalDistribution(["a", None]), "depth": IntDistribution(1, 9)}
    rows = [{"kind": "a", "depth": 3, "y": 1}, {"kind": math.nan, "depth": math.nan, "y": 2}]
    study = optuna.create_study()
    add_results(study, rows, values="y", search_space=space)
    add_results(study, [*rows, {"kind": "None", "y": 3}], values="y")
    assert [t.params for t in study.trials] == [{"kind": "a", "depth": 3}, *[{"kind": None}] * 2]


def test_a_studys_own_dataframe_changes_nothing():
    study = by_hand()
    add_results(study, plate(study)[:4], values="loss")
    study.tell(4, state=TrialState.FAIL)
    add_results(study, study.trials_dataframe(("number", "value", "params")), values="value")
    assert [t.state.name[0] for t in study.trials] == [*"CCCCFR"]
    assert study.user_attrs == {}


def test_a_correction_is_seen_by_other_workers_and_copied_with_the_study(storage, caplog):
    study = by_hand(storage)
    rows = plate(study, 12)
    slipped = [row | {"loss": -5.0} if row["number"] == 3 else row for row in rows]
    add_results(study, slipped, values="loss")
    other = optuna.load_study(study_name="bread", storage=study._storage)
    assert fit_model(other).recommend()[0].number == 3
    add_results(study, rows, values="loss")
    add_results(study, slipped, values="loss")  # the old table again
    assert "old results of trials [3]" in warnings_logged(caplog)[-1]
    copy = optuna.storages.InMemoryStorage()
    optuna.copy_study(from_study_name="bread", from_storage=study._storage, to_storage=copy)
    copied = pickle.loads(pickle.dumps(optuna.load_study(study_name="bread", storage=copy)))
    for each in (other, copied):
        assert [t.value for t in fit_model(each).recommend()] == sorted(r["loss"] for r in rows)
    assert study.best_value == -5
    assert study.user_attrs["nsma:correction:3"]["values"] == [rows[3]["loss"]]
    add_results(study, slipped[3:4], values="loss")
    assert fit_model(study).recommend()[0].value == -5


def test_a_row_gives_a_failed_trial_its_result():
    study = by_hand()
    rows = plate(study)
    study.tell(0, state=TrialState.FAIL)
    add_results(study, [rows[0] | {"loss": 0.0, "hours": 12}, *rows[1:]], values="loss")
    [best, *_] = fit_model(study).recommend()
    assert (best.number, best.value, best.params["hours"]) == (0, 0, 12)


def test_a_withdrawn_result_is_as_if_it_had_never_been(observations):
    rows, study, clean = past(20), by_hand(), by_hand()
    slipped = [*rows[:7], rows[7] | {"loss": -9.0}, *rows[8:]]
    add_results(study, slipped, values="loss")
    add_results(clean, rows[:7] + rows[8:], values="loss")
    withdraw(study, np.array([7]))
    add_results(study, slipped, values="loss")
    add_results(study, [{"number": 7, "loss": -9}], values="loss")
    probes = pd.DataFrame(past(5, seed=1)).drop(columns="loss")
    np.testing.assert_allclose(fit_model(study).predict(probes), fit_model(clean).predict(probes))
    one, other = ([r.counts, r.importances, r.progress.gain] for r in map(explain, (study, clean)))
    assert one == other
    assert plot_batches(study).layout.title.text == plot_batches(clean).layout.title.text
    np.testing.assert_array_equal(observations(study, ask).values, observations(clean, ask).values)
    add_results(study, [{"number": 7, "loss": 0.01}], values="loss")
    assert fit_model(study).recommend()[0].number == 7


def test_withdrawing_the_planner_of_a_batch_leaves_the_batch_whole():
    study = by_hand()
    add_results(study, past(8), values="loss")
    add_results(study, plate(study, 2), values="loss")
    withdraw(study, 8)
    plate(study, 4)
    assert label(study.trials[8:], "slot") == [*range(6)]
    assert distinct(points(study.trials))


def test_open_rows_are_waited_for_and_never_blamed(observations):
    study = by_hand()
    waiting = [{"water": 88.0 + i / 9, "hours": 23, "flour": "Rye", "loss": None} for i in range(8)]
    add_results(study, waiting + past(12), values="loss")
    seen = observations(study, ask)
    assert not seen.failed.any()
    assert len(seen.x) == 12


def test_constraints_func_sees_new_and_corrected_rows():
    study = by_hand(constraints_func=lambda trial: [trial.user_attrs["cost"] - 10])
    add_results(
        study, [row | {"cost": 20 * (i > 2)} for i, row in enumerate(past(5))], values="loss"
    )
    assert {trial.number for trial in fit_model(study).recommend()} == {0, 1, 2}
    add_results(study, [{"number": 4, "loss": 0.0, "cost": 3}], values="loss")
    assert fit_model(study).recommend()[0].number == 4


@pytest.mark.filterwarnings("ignore:The value")
@pytest.mark.parametrize("way", ["table", "nan", "none"])
def test_a_trial_with_some_objectives_teaches_those(way):
    study = by_hand(directions=["minimize", "maximize"])
    rows = plate(study, 16)
    rows = [row | {"rise": row["water"] if row["number"] % 2 else None} for row in rows]
    if way == "table":
        add_results(study, rows, values=["loss", "rise"])
    for row in rows * (way != "table"):
        study.tell(
            row["number"], [row["loss"], row["rise"] or (math.nan if way == "nan" else None)]
        )
    mean, _ = fit_model(study).predict([trial.params for trial in study.trials])
    np.testing.assert_allclose(mean[:, 0], [row["loss"] for row in rows], atol=0.02)
    np.testing.assert_allclose(mean[:, 1], [row["water"] for row in rows], atol=2)
    assert "failures" not in [finding.kind for finding in explain(study).findings]
    assert label([study.ask(SPACE)], "source") == ["global"]
    add_results(study, [{"number": 0, "loss": None, "rise": 70}], values=["loss", "rise"])
    assert Store(study).read()[0].result.values == [rows[0]["loss"], 70]
    assert study.trials[0].state.name == ("COMPLETE" if way == "table" else "FAIL")


def test_a_study_goes_on_while_an_objective_has_no_value_yet():
    study = by_hand(directions=["minimize"] * 2)
    for _ in range(3):
        add_results(study, [row | {"rise": ""} for row in plate(study)], values=["loss", "rise"])
    assert distinct(points(study.trials))
    assert explain(study).findings[0].kind == "weak-model"
    assert label(study.trials[-1:], "source") == ["global"]


def test_a_limit_on_an_objective_holds_for_told_trials_and_for_rows():
    study = by_hand(constraints_func=lambda trial: [1 - trial.value])
    for value in (0.5, 3):
        study.tell(study.ask(SPACE), value)
    add_results(study, [row | {"loss": n + 0.75} for n, row in enumerate(past(2))], values="loss")
    assert [trial.value for trial in fit_model(study).recommend()] == [1.75, 3]
