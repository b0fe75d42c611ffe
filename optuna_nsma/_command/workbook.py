"""Excel's .xlsx workbooks, through openpyxl."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

#: A workbook's XML is about ten times the size of the same cells as CSV.
_MAX_UNPACKED = 100_000_000
#: Excel's own limit.
_MAX_ROWS = 2**20
#: To save a workbook, openpyxl holds an object for each cell, merged ones too. This bounds them.
_MAX_CELLS_TO_SAVE = 300_000
#: The parts of a plain workbook. Saving would lose or change any other, such as a chart.
_PLAIN_PART = re.compile(
    r"\[Content_Types]|docProps/|.*(\.rels|/)$|xl/(workbook|styles|sharedStrings|calcChain)\.xml"
    r"|xl/(theme|printerSettings|worksheets)/"
)
#: An element with attributes or children.
_ELEMENT = re.compile(rb"<(?:\w+:)?(\w+)(?: |><[^/])")
_RANGE = re.compile(rb'(?:mergeCell|hyperlink) [^>]*?\bref="([A-Z]+\d+:[A-Z]+\d+)"')
#: LibreOffice saves TRUE and FALSE as formulas.
_TRUTHS = {"=TRUE()": True, "=FALSE()": False}


@contextmanager
def _openpyxl(path: Path) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise ValueError(f"{path} is a workbook, which needs: pip install openpyxl") from None
    try:
        yield openpyxl
    except Exception as error:  # a damaged file raises one of a dozen kinds
        raise ValueError(f"{path} cannot be read as an .xlsx workbook: {error}") from None


class Workbook:
    """The workbook that the file at ``path`` has as its ``data``."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._data = data
        self._path = path
        with _openpyxl(path) as openpyxl:
            self._parts = ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in self._parts.infolist()) > _MAX_UNPACKED:
                raise ValueError(f"it unpacks to over {_MAX_UNPACKED // 10**6} MB, the limit.")
            self._books = [
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=is_saved)
                for is_saved in (True, False)
            ]
        self.titles = [sheet.title for sheet in self._books[0].worksheets]
        self.visible = [k for k in self.titles if self._books[0][k].sheet_state == "visible"]

    def rows(self, title: str) -> Iterator[Sequence[Any]]:
        with _openpyxl(self._path):
            for book in self._books:
                book[title].reset_dimensions()  # some programs state them wrongly
            pairs = zip(*(book[title].iter_rows() for book in self._books), strict=True)
            for saved, written in islice(pairs, _MAX_ROWS):
                yield [*map(_value, saved, written)] if written else ()

    def with_rows(self, title: str, first: int, rows: list[list[Any]]) -> bytes | None:
        """The workbook with ``rows`` from about row ``first`` on, or None if that would harm it."""
        with _openpyxl(self._path) as openpyxl, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            is_plain = all(map(_PLAIN_PART.match, self._parts.namelist()))
            if not is_plain or self._count_cells(openpyxl) > _MAX_CELLS_TO_SAVE:
                return None
            book = openpyxl.load_workbook(io.BytesIO(self._data), rich_text=True)
            for cell in (cell for sheet in book.worksheets for cell in sheet._cells.values()):
                if cell.data_type == "f":
                    if cell.value not in _TRUTHS:
                        return None  # its value would be lost
                    cell.value = _TRUTHS[cell.value]
            for merged in book[title].merged_cells.ranges:
                if merged.min_col <= len(rows[0]):
                    first = max(first, merged.max_row + 1)
            draft = Workbook(_saved(book, title, first, rows), self._path)
            wanted = self._cells() | _filled(title, rows, first)
            is_whole = draft._cells() == wanted and self._elements() <= draft._elements()
        # openpyxl warns of what it drops, and of cells that it cannot read as they are.
        return draft._data if is_whole and not caught else None

    def _count_cells(self, openpyxl: Any) -> int:
        xml = self._worksheets_xml()
        ranges = [each.decode() for each in _RANGE.findall(xml)]
        corners = map(openpyxl.utils.range_boundaries, ranges)
        spanned = sum((east - west + 1) * (end - top + 1) for west, top, east, end in corners)
        return spanned + xml.count(b"<c ") + xml.count(b"<row ")

    def _cells(self) -> dict[Any, Any]:
        return {k: v for each in self.titles for k, v in _filled(each, self.rows(each)).items()}

    def _elements(self) -> set[bytes]:
        """The kinds that the worksheets have, but for those whose meaning `_cells` compares."""
        return {*_ELEMENT.findall(self._worksheets_xml())} - {b"f", b"is", b"t", b"headerFooter"}

    def _worksheets_xml(self) -> bytes:
        names = self._parts.namelist()
        return b"".join(self._parts.read(k) for k in names if re.match(r"xl/worksheets/.*xml$", k))


def _filled(title: str, rows: Iterable[Sequence[Any]], first: int = 1) -> dict[Any, Any]:
    """The cells that have anything, by their worksheet, row and column."""
    cells = (((title, i, j), v) for i, row in enumerate(rows, first) for j, v in enumerate(row))
    return {place: value for place, value in cells if value not in (None, "")}


def _value(saved: Any, written: Any) -> Any:
    """A formula whose value was never saved stands as its own text, and not as a blank."""
    return written.value if saved.value is None and saved.data_type == "n" else saved.value


def new_workbook(rows: list[list[Any]], path: Path, title: str = "Sheet") -> bytes:
    with _openpyxl(path) as openpyxl:
        book = openpyxl.Workbook()
        book.active.title = title
        return _saved(book, title, 1, rows)


def _saved(book: Any, title: str, first: int, rows: list[list[Any]]) -> bytes:
    for number, row in enumerate(rows, first):
        book[title].row_dimensions[number].hidden = False
        for column, value in enumerate(row, 1):
            cell = book[title].cell(number, column, value)
            if isinstance(value, str):
                cell.data_type = "s"
                cell.quotePrefix = value.startswith("=")
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
