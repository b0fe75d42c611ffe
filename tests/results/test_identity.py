"""Which trial a row is, and whose its number is."""

import io
import math

import numpy as np
import optuna
import pandas as pd
import polars
import pytest
from optuna_dashboard import wsgi

from optuna_nsma import add_results, fit_model, withdraw
from optuna_nsma._history.store import Store
from optuna_nsma._tables import pairing
from optuna_nsma.results import Summary
from optuna_nsma.visualization import plot_calibration
from tests.helpers import warnings_logged
from tests.results.cases import SPACE, by_hand, counted, past, plate, stored


def through_csv(rows, **options):
    return pd.read_csv(io.StringIO(pd.DataFrame(rows).to_csv(index=False)), **options)


def through_xlsx(rows):
    pd.DataFrame(rows).to_excel(file := io.BytesIO(), index=False)
    return pd.read_excel(file)


def in_single_precision(rows):
    frame = pd.DataFrame(rows)
    return frame.astype(dict.fromkeys(frame.select_dtypes("float64").columns, "float32"))


def sorted_and_read_by_polars(rows):
    return polars.read_csv(io.StringIO(pd.DataFrame(rows[::-1]).to_csv()))


FORMS = [list, through_csv, through_xlsx, in_single_precision, sorted_and_read_by_polars]
FORMS += [lambda rows: through_csv(rows, dtype=str), lambda rows: pd.DataFrame(rows).round(9)]
DAYS = pd.date_range("2026-01-05", periods=4).tolist()


@pytest.mark.parametrize("key", [None, "lot"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([101.0, 102.0, 7.0], ["101", "102", "007", "103b"]),
        ([6.8, 7.25, 0.1], ["6.80", "7,25", np.float32(0.1).item(), "?"]),
        (["2026-01-05", "2026-01-06", "2026-01-07"], DAYS),
        (["5/1/2026", "01/06/26", "7.1.2026"], DAYS),
    ],
)
def test_a_retyped_column_adds_only_the_new_row(before, after, key):
    study, rows = by_hand(), past(4)
    first, again = (
        [r | {"lot": c} for r, c in zip(rows, e, strict=False)] for e in (before, after)
    )
    add_results(study, first, values="loss", key=key)
    withdraw(study, 1)
    assert add_results(study, again, values="loss", key=key) == Summary([3], [], [], [0, 1, 2], [])
    assert counted(study) == sorted(rows[n]["loss"] for n in (0, 2, 3))


@pytest.mark.parametrize("form", FORMS)
def test_a_table_in_another_form_changes_nothing(form):
    study = by_hand()
    rows = [row | {"ph": 6.8 + n / 7, "day": "2026-01-05"} for n, row in enumerate(past(5))]
    add_results(study, rows, values="loss")
    withdraw(study, 2)
    before = stored(study)
    assert sorted(add_results(study, form(rows), values="loss").unchanged) == [0, 1, 2, 3, 4]
    assert stored(study) == before


def test_long_serial_numbers_and_small_results_are_told_apart():
    study, [row] = by_hand(), past(1)
    for serial in (20260105000000001, 20260105000000002):
        assert add_results(study, [row | {"id": serial}], values="loss", key="id").added
    for loss in (1.4e-7, 1e-7, 1234567.0, 1234567.2):
        news = [{"id": "20260105000000001", "loss": loss}]
        assert add_results(study, news, values="loss", key="id").corrected == [0]


def test_a_row_that_differs_only_in_a_label_is_refused_among_old_rows():
    study, rows = by_hand(), [row | {"cost": 3} for row in past(3)]
    add_results(study, rows, values="loss")
    with pytest.raises(ValueError, match=r"Row 2 .* like trial 2.* Give key="):
        add_results(study, [*rows[:2], rows[2] | {"cost": 4}], values="loss")
    assert add_results(study, [*rows, rows[2] | {"cost": 4}], values="loss").added == [3]


def test_a_key_can_be_brought_in_later_and_must_be_on_every_row_once():
    study, rows = by_hand(), past(3)
    add_results(study, rows, values="loss")
    keyed = [row | {"Run": n + 1} for n, row in enumerate(rows)]
    assert add_results(study, keyed, values="loss", key="run").added == []
    assert add_results(study, [{"run": 2, "loss": 9}], values="loss", key="run").corrected == [1]
    for cell, message in ((None, "Row 2 .* nothing in the column"), ("1", "Rows 0 and 2 .* key")):
        with pytest.raises(ValueError, match=message):
            add_results(study, [*keyed[:2], keyed[2] | {"Run": cell}], values="loss", key="Run")
    for key, message in (("lot", "no column 'lot'"), ("water", "column of its own")):
        with pytest.raises(ValueError, match=message):
            add_results(study, keyed, values="loss", key=key)


def finished(seed=0):
    study = by_hand(seed=seed)
    for _ in range(2):
        add_results(study, plate(study), values="loss")
    return study


@pytest.mark.parametrize("seed", [0, 1], ids=["same points", "other points"])
def test_another_studys_export_is_refused(seed):
    study, table = finished(), finished(seed).trials_dataframe()
    table["value"] += 1
    before = stored(study)
    with pytest.raises(ValueError, match=r"does not look like that trial.* key='number'"):
        add_results(study, table, values="value")
    assert stored(study) == before
    assert len(add_results(study, table, values="value", key="number").added) == 12


@pytest.mark.parametrize("is_open", [False, True])
def test_a_users_own_numbers_are_refused(is_open):
    study = by_hand()
    rows = plate(study)
    add_results(study, [] if is_open else rows, values="loss")
    own = [row | {"Number": n + 1} for n, row in enumerate(past(4, seed=5))]
    with pytest.raises(ValueError, match="drop the column 'Number', or give key='Number'"):
        add_results(study, own, values="loss")
    assert add_results(study, own, values="loss", key="Number").added == [6, 7, 8, 9]


def dashboard_csv(study):
    request = {"REQUEST_METHOD": "GET", "PATH_INFO": f"/csv/{study._study_id}"}
    body = wsgi(study._storage)(request | {"wsgi.errors": io.StringIO()}, lambda *_: None)
    chunks = (each if isinstance(each, str) else each.decode() for each in body)
    return pd.read_csv(io.StringIO("".join(chunks))).rename(columns={"Objective 0": "Value"})


EXPORTS = [dashboard_csv, lambda study: through_csv(study.trials_dataframe())]
EXPORTS += [lambda study: study.trials_dataframe(multi_index=True)]


@pytest.mark.parametrize("export", EXPORTS)
def test_our_own_export_undoes_nothing_and_only_its_edits_count(export):
    study = finished()
    rows = [row | {"water": 66.0, "oven": "new"} for row in plate(study, 3)]
    add_results(study, [*rows[:2], rows[2] | {"loss": None}], values="loss")
    add_results(study, [{"number": 12, "loss": 0.5, "oven": "old"}], values="loss")
    before, table = stored(study), export(study)
    assert add_results(study, table, values="value") == Summary([], [], [], [*range(14)], [14])
    assert stored(study) == before
    [column] = [each for each in table.columns if "value" in str(each).lower()]
    table.loc[13:, column] = 0.25, 0.125
    summary = add_results(study, table, values="value")
    assert (summary.corrected, summary.completed) == ([13], [14])
    trials = [entry.trial for entry in Store(study).read().entries[12:]]
    assert [(t.value, t.params["water"]) for t in trials] == [(0.5, 66), (0.25, 66), (0.125, 66)]
    assert plot_calibration(study).data


def test_a_column_named_as_one_of_ours_is_not_stored():
    study = finished()
    rows = [row | {"nsma:interval": "[0.1, 0.2]"} for row in plate(study)]
    add_results(study, rows, values="loss")
    assert all(len(trial.user_attrs["nsma:interval"]) == 2 for trial in study.trials[12:])


def test_an_old_table_never_reverts_a_plate_whose_every_row_was_corrected(caplog):
    study = by_hand()
    old = plate(study, 3)
    new = [row | {"loss": row["loss"] + 1} for row in old]
    assert add_results(study, old, values="loss").completed == [0, 1, 2]
    assert add_results(study, new, values="loss").corrected == [0, 1, 2]
    assert add_results(study, old, values="loss").unchanged == [0, 1, 2]
    assert counted(study) == sorted(row["loss"] for row in new)
    *corrections, warning = warnings_logged(caplog)
    assert corrections == [
        f"Trial {a['number']} is corrected: the result from {a['loss']} to {b['loss']}."
        for a, b in zip(old, new, strict=True)
    ]
    assert "old results of trials [0, 1, 2]" in warning


@pytest.mark.parametrize(
    "change", [lambda t: t.assign(sem=0.1), lambda t: t.round(9).assign(sem=None)]
)
def test_the_same_result_never_restores_a_withdrawn_trial(change):
    study = by_hand()
    rows = plate(study, 3)
    add_results(study, rows, values="loss")
    withdraw(study, 1)
    assert (
        1 in add_results(study, change(pd.DataFrame(rows)), values="loss", errors="sem").unchanged
    )
    assert len(counted(study)) == 2


def test_a_withdrawn_partial_result_stays_out_when_the_other_objective_comes():
    study, names = by_hand(directions=["minimize"] * 2), ["loss", "rise"]
    [row] = plate(study, 1)
    add_results(study, [row | {"rise": None}], values=names)
    withdraw(study, 0)
    assert add_results(study, [row | {"rise": 2}], values=names).unchanged == [0]
    assert Store(study).read()[0].is_withdrawn
    assert add_results(study, [row | {"loss": 7, "rise": 2}], values=names).corrected == [0]
    assert Store(study).read()[0].result.values == [7, 2]


@pytest.mark.parametrize("key", ["lot", None])
@pytest.mark.parametrize("seed", range(8))
def test_after_any_sequence_of_edits_the_study_is_the_last_table(seed, key):
    """Or else the call was refused, with nothing written. With a key it never is."""
    rng, study = np.random.default_rng(seed), by_hand()
    settings, rows = past(4, seed), []  # few settings, so there are replicates
    for _ in range(14):
        action, edited = rng.integers(5), [dict(row) for row in rows]
        row = edited[rng.integers(len(rows))] if rows else None
        if action == 0 or not rows:
            for _ in range(rng.integers(1, 4)):
                lot = 100 + len(edited) if rng.random() < 0.8 else f"{100 + len(edited)}b"
                loss = rng.choice([0.0, rng.normal(), math.nan])
                edited.append(settings[rng.integers(4)] | {"lot": lot, "loss": float(loss)})
        elif action == 1:
            row |= {"loss": rng.normal(), "counts": True}
        elif action == 2 and row.get("counts", True) and not math.isnan(row["loss"]):
            row["water"] = rng.uniform(50, 90)
        elif action == 3:
            entries = Store(study).read().entries
            withdraw(
                study,
                [e.number for e in entries if str(e.amended.user_attrs["lot"]) == str(row["lot"])],
            )
            row["counts"] = False
        table = FORMS[rng.integers(len(FORMS))](
            [{k: r[k] for k in (*SPACE, "lot", "loss")} for r in edited]
        )
        before = stored(study)
        try:
            add_results(study, table, values="loss", key=key)
            rows = edited
        except ValueError as error:
            refusal = str(error)
        else:
            refusal = None
        if refusal:
            assert (key, stored(study), "key=" in refusal) == (None, before, True)
        wanted = [
            (r["loss"], r["water"])
            for r in rows
            if r.get("counts", True) and r["loss"] == r["loss"]
        ]
        entries = [entry for entry in Store(study).read().entries if entry.result.values]
        found = [(entry.result.values[0], entry.params["water"]) for entry in entries]
        np.testing.assert_allclose(sorted(found), sorted(wanted), atol=1e-5)


def test_replicates_are_not_compared_pair_by_pair(monkeypatch):
    study, [row], calls = optuna.create_study(), past(1), []
    compare = pairing.agrees
    monkeypatch.setattr(pairing, "agrees", lambda *a: calls.append(a) or compare(*a))
    table = pd.DataFrame([row | {"loss": 1.1**n} for n in range(300)] + [row] * 300)
    add_results(study, table[::2], values="loss", search_space=SPACE)
    summary = add_results(study, table, values="loss")
    assert (len(summary.added), len(summary.unchanged)) == (300, 300)
    assert 0 < len(calls) < 2 * len(table)


def test_keys_are_compared_exactly():
    study, [row] = by_hand(), past(1)
    for lot, loss in (
        ("1.1", 1),
        ("1.10", 2),
        ("007", 3),
        ("7", 4),
        (101, 5),
        (101.0, 6),
        ("101", 7),
    ):
        add_results(study, [row | {"lot": lot, "loss": loss}], values="loss", key="lot")
    assert counted(study) == [1, 2, 3, 4, 7]


@pytest.mark.parametrize("mended", [{"loss": 8.2}, {"water": 66.0}])
def test_a_mended_row_with_no_key_is_refused(mended):
    study, rows = by_hand(), past(3)
    rows[1]["loss"] = 82
    add_results(study, rows, values="loss")
    before = stored(study)
    with pytest.raises(ValueError, match=r"correction or a replicate\. Give key="):
        add_results(study, [rows[0], rows[1] | mended, rows[2]], values="loss")
    assert stored(study) == before


def test_two_processes_that_add_the_same_keyed_rows_leave_one_run_for_each(monkeypatch):
    study, rows = by_hand(), [row | {"lot": n} for n, row in enumerate(past(3))]
    add = Store.add

    def after_the_other(store, trial):
        monkeypatch.setattr(Store, "add", add)
        add_results(study, rows, values="loss", key="lot")
        return add(store, trial)

    monkeypatch.setattr(Store, "add", after_the_other)
    add_results(study, rows, values="loss", key="lot")
    assert counted(study) == sorted(row["loss"] for row in rows)
    assert add_results(study, rows, values="loss", key="lot").unchanged == [0, 1, 2]


def test_rows_that_were_doubled_before_count_once_again():
    study, rows = by_hand(), [row | {"lot": n} for n, row in enumerate(past(2))]
    add_results(study, rows, values="loss", key="lot")
    study.add_trials(study.trials)
    assert add_results(study, rows, values="loss", key="lot").unchanged == [0, 1]
    assert len(counted(study)) == 2


@pytest.mark.parametrize("hours", [-8, 5.75])
def test_our_own_export_is_taken_in_another_time_zone(hours):
    study = by_hand()
    add_results(study, plate(study, 3), values="loss")
    table = study.trials_dataframe()
    table["datetime_start"] += pd.Timedelta(hours=hours)
    assert add_results(study, through_csv(table), values="value").unchanged == [0, 1, 2]


@pytest.mark.parametrize("form", [lambda table: table, through_csv])
@pytest.mark.parametrize("name", ["constraints", "constraints:cost"])
def test_an_imported_export_keeps_its_constraints(name, form):
    old, study = by_hand(), by_hand()
    for row in plate(old, 4):
        excess = 1.5 if row["number"] == 0 else -1.0
        old._storage.set_trial_system_attr(
            row["number"], name, excess if ":" in name else [-2, excess]
        )
        old.tell(row["number"], row["number"])
    add_results(study, form(old.trials_dataframe()), values="value", key="number")
    assert [trial.value for trial in fit_model(study).recommend()] == [1, 2, 3]
