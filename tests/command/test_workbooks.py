"""Reading workbooks, and adding rows to them."""

import os
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart

from optuna_nsma._command.sheet import Sheet
from tests.command.cases import EXPERIMENT, HEADER, results, text_of, write
from tests.helpers import ROOT

ROWS = [HEADER, *results()]


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    sheet = book.create_sheet("runs")
    for row in [["A title"], *rows]:
        sheet.append(row)
    for cell in sheet["C"]:
        cell.data_type = "s"
    return book


def edit_xml(old, new, part="xl/worksheets/sheet2.xml"):
    """For what openpyxl cannot write."""
    with zipfile.ZipFile("results.xlsx") as packed:
        parts = {name: packed.read(name).decode() for name in packed.namelist()}
    parts[part] = parts.get(part, "").replace(old, new)
    with zipfile.ZipFile("results.xlsx", "w") as packed:
        for name, text in parts.items():
            packed.writestr(name, text)


def appended(run):
    return run("suggest", "results.xlsx", "-n", 2, "--append").err


def count_rows(name="results.xlsx"):
    return Sheet(Path(name), dict.fromkeys(HEADER, ()), "utf-8").n_rows


def test_a_workbook_gives_the_same_rows_and_text_stays_text(run):
    write("results.csv", text_of(ROWS))
    workbook().save("results.xlsx")
    for _ in range(2):
        text, book = (run("suggest", f"results.{e}", "-n", 3, "--append") for e in ("csv", "xlsx"))
        assert book.rows == text.rows
    book = openpyxl.load_workbook("results.xlsx")
    assert book.worksheets[0]["A1"].value == "Notes on the campaign"
    added = {(cell.value, cell.data_type) for cell in book["runs"]["C"][10:]}
    assert added == {("éther", "s"), ("=DMSO", "s")}


@pytest.mark.parametrize("part", ["chart", "formula", "no date", "protected range", "huge merge"])
def test_a_workbook_that_cannot_be_kept_whole_is_left_alone(part, run):
    book = workbook()
    if part == "chart":
        book.active.add_chart(BarChart())
    elif part == "formula":
        book.active.append(["=1+1"])
    elif part == "no date":
        book["runs"].cell(3, 6, 20260105).number_format = "yyyy-mm-dd"
    book.save("results.xlsx")
    extra = {
        "protected range": '<protectedRanges><protectedRange sqref="A1"/></protectedRanges>',
        "huge merge": '<mergeCells><mergeCell ref="H1:XFD900000"/></mergeCells>',
    }
    edit_xml("</sheetData>", "</sheetData>" + extra.get(part, ""))
    before = Path("results.xlsx").read_bytes()
    for name in ("results-next.xlsx", "results-next-2.xlsx"):
        assert name in (said := appended(run))
        assert count_rows(name) == 2
    assert Path("results.xlsx").read_bytes() == before
    assert part != "no date" or "20260105 is outside the limits for dates" in said


def test_printer_settings_hidden_rows_and_merged_cells_are_no_obstacle(run):
    book = workbook()
    book["runs"].merge_cells("A11:D12")
    book["runs"].row_dimensions[13].hidden = True
    book.save("results.xlsx")
    edit_xml("", "settings", "xl/printerSettings/printerSettings1.bin")
    assert "Added 2 rows" in appended(run)
    assert count_rows() == 10
    assert not openpyxl.load_workbook("results.xlsx")["runs"].row_dimensions[13].hidden


def test_a_workbook_from_libreoffice_with_a_deleted_row_and_true_cells(run):
    shutil.copy(ROOT / "tests/command/libreoffice.xlsx", "results.xlsx")
    assert "Added 2 rows" in appended(run)
    assert count_rows() == 5
    assert openpyxl.load_workbook("results.xlsx").active["E2"].value is True


@pytest.mark.parametrize("name", ["results.xlsx", "results.csv"])
def test_the_file_stays_the_same_file(name, run):
    workbook().save("results.xlsx")
    write("results.csv", text_of(ROWS))
    os.link(name, "linked")
    run("suggest", name, "--append")
    assert Path("linked").samefile(name)
    assert count_rows("linked") == 9
    assert len(os.listdir()) == 4


def test_a_hidden_worksheet_is_never_taken_unasked(run):
    book = workbook()
    book.copy_worksheet(book["runs"]).sheet_state = "hidden"
    book.save("results.xlsx")
    assert "only ['runs'] count" in run("report", "results.xlsx").err
    book["runs"]["B2"] = "time"
    book.save("results.xlsx")
    assert "has no column 'hours'" in appended(run)


def test_several_worksheets_are_read_only_if_they_are_listed(run):
    book = workbook()
    later = book.copy_worksheet(book["runs"])
    later.title, later["D3"] = "round 2", 99
    later.delete_rows(5, 9)
    book.save("results.xlsx")
    assert 'worksheet = ["runs", "round 2"]' in run("report", "results.xlsx").err
    assert 'worksheet = ["runs", "round 2"]' in run("init", "results.xlsx").out
    write("experiment.toml", f'worksheet = "round 2"{EXPERIMENT}')
    assert "2 rows: 2 complete." in run("report", "results.xlsx").out
    write("experiment.toml", f'worksheet = ["runs", "round 2"]{EXPERIMENT}')
    appended(run)
    out = run("report", "results.xlsx").out
    assert "12 rows: 10 complete and 2 under way." in out
    assert "3 of 'round 2'" in out
    assert openpyxl.load_workbook("results.xlsx")["round 2"].max_row == 6


def test_a_formula_with_no_saved_value_is_not_taken_for_a_blank(run):
    workbook([*ROWS[:3], [50, 2, "éther", "=A5*2"]]).save("results.xlsx")
    assert "Row 5 of results.xlsx has '=A5*2'" in run("suggest", "results.xlsx").err
