"""Excel's .xlsx workbooks, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from optuna_nsma._command.files import MAX_BYTES
from optuna_nsma._command.grid import HEADER_ROWS, MAX_COLUMNS, Cells, header_of, within_limits

#: A workbook's XML is about ten times the size of the same cells as CSV.
_MAX_UNPACKED = 5 * MAX_BYTES
#: The parts of a workbook that openpyxl writes back as it read them.
_KEPT_PARTS = re.compile(
    r"\[Content_Types]\.xml|_rels/\.rels|docProps/(app|core|custom)\.xml|.*/"
    r"|xl/(workbook|styles|sharedStrings|theme/theme1|worksheets/sheet\d+)\.xml"
    r"|xl/_rels/workbook\.xml\.rels"
)
#: It drops a formula's last value, and a sheet's extensions, such as sparklines.
_LOST_IN_A_SHEET = re.compile(rb"<(\w+:)?(f|extLst)[ >/]")


def is_workbook(path: Path, data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") or (not data and path.suffix.lower() == ".xlsx")


@contextmanager
def _openpyxl(path: Path) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise ValueError(f"{path} is a workbook, which needs: pip install openpyxl") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about parts that we never read or write
        try:
            yield openpyxl
        except Exception as error:  # a damaged file raises one of a dozen kinds
            if isinstance(error, ValueError) and str(path) in str(error):
                raise
            raise ValueError(f"{path} cannot be read as an .xlsx workbook: {error}") from None


def read_workbook(
    data: bytes, path: Path, names: Collection[str], max_rows: int, worksheet: str | None
) -> tuple[list[Cells], str]:
    """The rows and the title of the ``worksheet``, or else of the one that has the ``names``.

    A formula whose value was never saved stands as its own text, so that it is not taken for blank.
    """
    with _openpyxl(path) as openpyxl:
        with zipfile.ZipFile(io.BytesIO(data)) as parts:
            if sum(part.file_size for part in parts.infolist()) > _MAX_UNPACKED:
                raise ValueError(f"{path} unpacks to over {_MAX_UNPACKED // 10**6} MB, the limit.")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=has_values)
            for has_values in (True, False)
        )
        title = _chosen_title(values, path, names, worksheet)
        pairs = zip(_rows(values[title]), _rows(formulas[title]), strict=True)
        rows = ([*map(_value, *pair)] for pair in pairs)
        return within_limits(rows, path, max_rows), title


def _value(saved: Any, written: Any) -> Any:
    is_unsaved = saved.value is None and written.data_type == "f" and saved.data_type == "n"
    return str(written.value) if is_unsaved else saved.value


def _rows(sheet: Any, **options: Any) -> Iterable[Cells]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return (row[: MAX_COLUMNS + 1] for row in sheet.iter_rows(**options))


def _chosen_title(book: Any, path: Path, names: Collection[str], worksheet: str | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if worksheet is not None:
        if worksheet not in titles:
            raise ValueError(f"{path} has no worksheet {worksheet!r}. It has {titles}.")
        return worksheet
    tops = (_rows(book[title], max_row=HEADER_ROWS, values_only=True) for title in titles)
    counts = [header_of(top, names)[1] for top in tops]
    best = [title for title, count in zip(titles, counts, strict=True) if count == max(counts)]
    if len(best) > 1 and names and max(counts):
        raise ValueError(
            f"{path} has the same columns in the worksheets {best}. Keep one, or name it at the "
            f'top of the experiment\'s file: worksheet = "{best[0]}"'
        )
    return best[0]


def can_keep_all(data: bytes) -> bool:
    """Whether the workbook has nothing that saving it again would lose."""
    with zipfile.ZipFile(io.BytesIO(data)) as parts:
        return all(
            _KEPT_PARTS.fullmatch(name)
            and not ("worksheets/" in name and _LOST_IN_A_SHEET.search(parts.read(name)))
            for name in parts.namelist()
        )


def with_rows(data: bytes, path: Path, title: str | None, first: int, rows: list[Cells]) -> bytes:
    """The workbook ``data``, or a new one, with ``rows`` from the row numbered ``first`` on."""
    with _openpyxl(path) as openpyxl:
        is_new = not data
        book = (
            openpyxl.Workbook()
            if is_new
            else openpyxl.load_workbook(io.BytesIO(data), rich_text=True)
        )
        sheet = book.active if is_new else book[title]
        for number, row in enumerate(rows, first):
            for column, value in enumerate(row, 1):
                if value is not None:
                    cell = sheet.cell(number, column, value)
                    if isinstance(value, str):
                        cell.data_type, cell.quotePrefix = "s", value.startswith("=")
        book.save(saved := io.BytesIO())
        return saved.getvalue()
