"""The forms that a sheet comes in, and adding rows to each."""

import codecs
import os
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from optuna_nsma._command import delimited, main
from optuna_nsma._command.appending import append
from optuna_nsma._command.sheet import MAX_RESULTS, Sheet
from tests.command.cases import EXPERIMENT, HEADER, results, text_of, write

ROWS = [HEADER, *results()]
CLEAN = text_of(ROWS)
FORMS = {
    "semicolons": text_of(ROWS, ";", "\r\n").encode(),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "tabs and old line ends": text_of(ROWS, "\t", "\r").encode(),
    "units and a mean": text_of(
        [HEADER, ["degC", "h", "", "%"], *ROWS[1:], [], ["Mean", 5, "", 99]]
    ).encode(),
    "stated separator": f"sep=|\n{text_of(ROWS, '|')}".encode(),
    "title": f"Heat, hours and so on\n,,,\n{CLEAN},,,\n".encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "other columns": text_of(
        [["Number", *ROWS[0][::-1]], *([7, *r[::-1]] for r in ROWS[1:])]
    ).encode(),
    "capitals and spaces": CLEAN.upper().replace(",", " , ").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_same_rows_and_keeps_its_bytes(form, run):
    write("results.csv", CLEAN)
    write("other.csv", FORMS[form])
    for _ in range(2):  # the second reads what the first has written
        clean, other = (
            run("suggest", n, "-n", 2, "--append") for n in ("results.csv", "other.csv")
        )
        assert other.rows == clean.rows
    assert Path("other.csv").read_bytes().startswith(FORMS[form])


@pytest.mark.parametrize(
    ("encoding", "choice"), [("cp1252", "éther"), ("cp1251", "вода"), ("utf-16", "вода")]
)
def test_another_encoding_must_be_stated_and_rows_are_added_in_it(encoding, choice, run):
    text = text_of(ROWS, ";", "\r\n").replace("éther", choice)
    write("results.csv", text.encode(encoding))
    for command in ("init", "report"):
        status, _, err = run(command)
        assert (status, err.count("\n")) == (2, 1)
        assert re.search("Save it as CSV UTF-8.* encoding = .*--encoding", err)
    draft = run("init", "results.csv", "--encoding", encoding).out
    assert f'encoding = "{encoding}"' in draft
    write("experiment.toml", draft)
    rows = run("suggest", "results.csv", "-n", 6, "--append").rows
    added = text_of([row.values() for row in rows], ";", "\r\n")
    assert Path("results.csv").read_bytes() == (text + added).encode(encoding)
    assert {row["solvent"] for row in rows} == {choice, "'=DMSO"}


def test_a_sheet_that_we_start_has_a_byte_order_mark(run):
    write("experiment.toml", EXPERIMENT.replace("éther", "water"))
    run("suggest", "results.csv", "--append")
    assert Path("results.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"heat")


def test_a_last_row_of_means_is_no_run(run):
    rows = [[n, *row] for n, row in enumerate(results(4))]
    write("results.csv", text_of([["run", *HEADER], *rows, ["Mean", 50, 5, "éther", 99]]))
    _, out, err = run("report")
    assert "4 rows: 4 complete." in out
    assert "Row 6 of results.csv is skipped" in err


def test_a_choice_that_became_a_time_gets_its_cause(run):
    write("experiment.toml", EXPERIMENT.replace("éther", "1:1"))
    write("results.csv", CLEAN.replace("éther", "01:01:00"))
    assert "turned the choice into a time" in run("suggest").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "50,2,éther,81%\n", "Row 10 of results.csv has '81%' in the column 'yield'"),
        (
            f"Title\n\n{CLEAN}500,2,éther,3\n",
            "Row 12 of results.csv has '500' in the column 'heat'",
        ),
        (CLEAN + '50,2,",3\n60,2,éther,4\n70,2,",5\n', "Row 10 of results.csv has a quote"),
        ("heat;hours;solvent;yield\n50;2;éther;2.500\n", "could mean 2.500 or 2500"),
        (CLEAN + "50,,éther,3\n", "Row 10 of results.csv has no value in the column 'hours'"),
        (CLEAN + '50,2,éther,"1,234"\n', "Row 10 of results.csv has '1,234' in the column 'yield'"),
        (text_of(ROWS, ";") + "50;2;éther;1.234\n", "Row 10 of results.csv has '1.234'"),
        (CLEAN + "50,2,éther,3,5\n", "Row 10 of results.csv has '5' in column 5"),
        (CLEAN + '50,2,"éther,3\n60,2,éther,3\n', "Row 10 of results.csv has a quote"),
        (CLEAN.replace("hours", "time"), "results.csv has no column 'hours'. Its header, in row 1"),
        (CLEAN.replace("yield", "yield,yield"), "Row 1 of results.csv has more than one column"),
        (b"\xd0\xcf\x11\xe0\x00" * 9, "results.csv is not UTF-8 text or an .xlsx workbook"),
        (b"PK\x03\x04 cut short", "results.csv cannot be read as an .xlsx workbook"),
        (CLEAN + "50,2,éther,3\n" * 10_000, "results.csv goes on past the limit of 10,000 rows"),
    ],
    ids=range(14),
)
@pytest.mark.parametrize("call", [("suggest", "results.csv", "--append"), ("report",)], ids=str)
def test_bad_input_gets_one_line_and_changes_nothing(text, message, call, run):
    write("results.csv", text)
    before = Path("results.csv").read_bytes()
    status, out, err = run(*call)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert Path("results.csv").read_bytes() == before


def test_files_that_are_too_large_are_refused(run):
    write("results.csv", b"1" * (delimited.MAX_BYTES + 1))
    assert "limit of 20 MB" in run("suggest").err
    with zipfile.ZipFile("results.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/worksheets/sheet1.xml", bytes(6 * delimited.MAX_BYTES))
    assert "unpacks to over 100 MB" in run("suggest", "results.xlsx").err


def test_a_write_that_fails_leaves_the_sheet_and_no_other_file(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write("results.csv", CLEAN)
    monkeypatch.setattr(os, "fsync", full)
    assert "results.csv: No space left" in run("suggest", "results.csv", "--append").err
    assert Path("results.csv").read_bytes() == CLEAN.encode()
    assert sorted(os.listdir()) == ["experiment.toml", "results.csv"]


def test_an_edit_during_planning_is_not_overwritten(run, monkeypatch):
    write("results.csv", CLEAN)
    plan = main.suggest
    monkeypatch.setattr(main, "suggest", lambda *a: write("results.csv", CLEAN * 2) or plan(*a))
    assert "was saved while" in run("suggest", "results.csv", "--append").err
    assert Path("results.csv").read_bytes() == 2 * CLEAN.encode()


def test_the_limit_of_rows_can_be_reached_and_not_passed(run):
    write("results.csv", text_of([["A title"], HEADER]) + "50,2,éther,3\n" * MAX_RESULTS)
    sheet = Sheet(Path("results.csv"), dict.fromkeys(HEADER, ()), "utf-8")
    assert sheet.n_rows == 10_000
    with pytest.raises(ValueError, match="past the limit of 10,000 rows"):
        append(sheet, HEADER, [{"heat": 20}])


def test_two_appends_at_once_lose_no_rows(run):
    write("results.csv", CLEAN)

    def add(heat):
        while True:
            with suppress(ValueError):
                return append(Sheet(Path("results.csv"), {}, "utf-8"), HEADER, [{"heat": heat}])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(40)))
    added = Path("results.csv").read_text("utf-8").removeprefix(CLEAN).split()
    assert sorted(added) == sorted(f"{heat},,," for heat in range(40))


def test_an_error_names_the_users_own_path(run):
    assert (
        "nowhere/results.csv: No such file" in run("suggest", "nowhere/results.csv", "--append").err
    )
