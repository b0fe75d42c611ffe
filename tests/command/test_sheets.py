"""The forms that a sheet comes in, and adding rows to each."""

import codecs
import os
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart

from optuna_nsma._command import files, main
from optuna_nsma._command.sheet import read_sheet
from tests.command.cases import EXPERIMENT, HEADER, results, text_of, write

ROWS = [HEADER, *results()]
CLEAN = text_of(ROWS)
FORMS = {
    "semicolons": text_of(ROWS, ";", "\r\n").encode("cp1252"),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "unicode text": codecs.BOM_UTF16_LE + text_of(ROWS, "\t", "\r\n").encode("utf-16-le"),
    "old Mac": text_of(ROWS, ",", "\r").encode("mac-roman"),
    "stated separator": f"sep=|\n{text_of(ROWS, '|')}".encode(),
    "title": f"Heat, hours and so on\n,,,\n{CLEAN},,,\n".encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "other columns": text_of(
        [["Number", *ROWS[0][::-1]], *([7, *r[::-1]] for r in ROWS[1:])]
    ).encode(),
    "capitals and spaces": CLEAN.upper().replace(",", " , ").encode(),
}


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    sheet = book.create_sheet("runs")
    for row in [["A title"], *rows]:
        sheet.append(row)
    for cell in sheet["C"]:
        cell.data_type = "s"
    return book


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


def test_rows_are_added_in_the_sheets_own_form(run):
    write("results.csv", FORMS["semicolons"])
    rows = run("suggest", "results.csv", "-n", 6, "--append").rows
    added = text_of([row.values() for row in rows], ";", "\r\n").encode("cp1252")
    assert Path("results.csv").read_bytes() == FORMS["semicolons"] + added
    assert {row["solvent"] for row in rows} == {"éther", "'=DMSO"}


def test_a_code_page_is_told_by_the_choices(run):
    write("experiment.toml", EXPERIMENT.replace("éther", "вода").encode("utf-16"))
    write("results.csv", CLEAN.replace("éther", "вода").encode("cp1251"))
    assert "вода" in run("report").out


def test_a_workbook_gives_the_same_rows_and_text_stays_text(run):
    write("results.csv", CLEAN)
    workbook().save("results.xlsx")
    for _ in range(2):
        text, book = (run("suggest", f"results.{e}", "-n", 3, "--append") for e in ("csv", "xlsx"))
        assert book.rows == text.rows
    book = openpyxl.load_workbook("results.xlsx")
    assert book.worksheets[0]["A1"].value == "Notes on the campaign"
    assert {(c.value, c.data_type) for c in book["runs"]["C"][10:]} == {
        ("éther", "s"),
        ("=DMSO", "s"),
    }


@pytest.mark.parametrize("part", ["chart", "formula"])
def test_a_workbook_that_cannot_be_kept_whole_is_left_alone(part, run):
    book = workbook()
    book.active.add_chart(BarChart()) if part == "chart" else book.active.append(["=1+1"])
    book.save("results.xlsx")
    before = Path("results.xlsx").read_bytes()
    for name in ("results-next.xlsx", "results-next-2.xlsx"):
        assert name in run("suggest", "results.xlsx", "-n", 2, "--append").err
        assert read_sheet(Path(name), HEADER).table.length == 2
    assert Path("results.xlsx").read_bytes() == before


def test_two_worksheets_with_the_columns_need_a_choice(run):
    book = workbook()
    book.copy_worksheet(book["runs"]).delete_rows(5, 9)
    book.save("results.xlsx")
    assert 'worksheet = "runs"' in run("report", "results.xlsx").err
    write("experiment.toml", f'worksheet = "runs Copy"{EXPERIMENT}')
    assert "Rows with a result: 2." in run("report", "results.xlsx").out


def test_a_formula_with_no_saved_value_is_not_taken_for_a_blank(run):
    workbook([*ROWS[:3], [50, 2, "éther", "=A5*2"]]).save("results.xlsx")
    assert "Row 5 of results.xlsx has '=A5*2'" in run("suggest", "results.xlsx").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "50,2,éther,81%\n", "Row 10 of results.csv has '81%' in the column 'yield'"),
        (
            f"Title\n\n{CLEAN}500,2,éther,3\n",
            "Row 12 of results.csv has '500' in the column 'heat'",
        ),
        (CLEAN + "50,2,oil,3\n", "Row 10 of results.csv has 'oil' in the column 'solvent'"),
        (CLEAN + "50,,éther,3\n", "Row 10 of results.csv has no value in the column 'hours'"),
        (CLEAN + '50,2,éther,"1,234"\n', "Row 10 of results.csv has '1,234' in the column 'yield'"),
        (text_of(ROWS, ";") + "50;2;éther;1.234\n", "Row 10 of results.csv has '1.234'"),
        (CLEAN + "50,2,éther,3,5\n", "Row 10 of results.csv has '5' in column 5"),
        (CLEAN + '50,2,"éther,3\n60,2,éther,3\n', "Row 10 of results.csv has a quote"),
        (CLEAN.replace("hours", "time"), "results.csv has no column 'hours'. Its header, in row 1"),
        (CLEAN.replace("yield", "yield,yield"), "Row 1 of results.csv has more than one column"),
        (b"\xd0\xcf\x11\xe0\x00" * 9, "results.csv is neither text nor an .xlsx workbook"),
        (b"PK\x03\x04 cut short", "results.csv cannot be read as an .xlsx workbook"),
        (CLEAN + "50,2,éther,3\n" * 10_000, "results.csv goes on past the limit of 10,000 rows"),
    ],
    ids=range(13),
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
    write("results.csv", b"1" * (files.MAX_BYTES + 1))
    assert "limit of 20 MB" in run("suggest").err
    with zipfile.ZipFile("results.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/worksheets/sheet1.xml", bytes(6 * files.MAX_BYTES))
    assert "unpacks to over 100 MB" in run("suggest", "results.xlsx").err


def test_a_write_that_fails_leaves_the_sheet_and_no_other_file(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write("results.csv", CLEAN)
    monkeypatch.setattr(os, "fsync", full)
    assert run("suggest", "results.csv", "--append").status == 2
    assert Path("results.csv").read_bytes() == CLEAN.encode()
    assert sorted(os.listdir()) == ["experiment.toml", "results.csv"]


def test_an_edit_during_planning_is_not_overwritten(run, monkeypatch):
    write("results.csv", CLEAN)
    plan = main.suggest
    monkeypatch.setattr(main, "suggest", lambda *a: write("results.csv", CLEAN * 2) or plan(*a))
    assert "was saved while" in run("suggest", "results.csv", "--append").err
    assert Path("results.csv").read_bytes() == 2 * CLEAN.encode()
