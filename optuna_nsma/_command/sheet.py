"""Reads a user's sheet, CSV or workbook, as tables: it finds the header, and the runs below."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from optuna_nsma._command.delimited import Dialect, csv_rows, decoded, read_bytes
from optuna_nsma._command.workbook import Workbook
from optuna_nsma._space.cells import is_blank, is_empty, number_or_nan, tidied
from optuna_nsma._tables.rows import state_in
from optuna_nsma._tables.table import PARAMETER_PREFIXES, Table, check_distinct, plain_name

#: The most rows of results. Each call reads them all, which then takes some seconds.
MAX_RESULTS = 10_000
_MAX_COLUMNS = 1000
#: Excel's own way to state the separator. It does not show that line, or count it as a row.
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', re.IGNORECASE)
#: How far down the header may be.
HEADER_ROWS = 50
#: What a row that sums up other rows starts with. The second kind could be a name or a label.
_SUMMARY = re.compile(r"(mean|average|avg|median|total|sum|mittelwert|moyenne|promedio)s?\W*")
_LONE_SUMMARY = re.compile(r"(min|max|minimum|maximum|st\w*\.? ?dev\w*|std|sd|sem|count)\W*")

Cells = Sequence[Any]
#: The columns that a sheet must have, each with its choices, if it has any.
Names = Mapping[str, Sequence[Any]]


class Sheet:
    """The file at ``path``, read whole; or an empty sheet, if there is none.

    Of a workbook it reads the ``worksheets``, or else the visible one that has the ``names``.
    """

    def __init__(
        self,
        path: Path,
        names: Names,
        encoding: str,
        worksheets: Sequence[str] = (),
        max_rows: int = MAX_RESULTS,
    ) -> None:
        self.path = path
        self.encoding = encoding
        self._names = names
        self._max_rows = max_rows
        self.data = read_bytes(path) if path.exists() else b""
        #: One for each worksheet, or for the text. The last one's ``header`` is for new rows.
        self.tables: list[Table] = []
        self.header: Cells = ()
        self.last_row = 0
        #: What the user should know of how it was read.
        self.notices: list[str] = []
        self.worksheets = [*dict.fromkeys(worksheets)]
        self.dialect = Dialect()
        self.workbook = Workbook(self.data, path) if self.data.startswith(b"PK\x03\x04") else None
        if self.workbook:
            self._read_worksheets(self.workbook)
        elif self.data:
            self._read_text()

    @property
    def n_rows(self) -> int:
        return sum(table.length for table in self.tables)

    def _read_text(self) -> None:
        refusal = (
            f"{self.path} is not {self.encoding.upper()} text or an .xlsx workbook. Save it as CSV "
            'UTF-8, or state its encoding: put encoding = "cp1252", say, at the top of the '
            "experiment's file, or give init --encoding."
        )
        text = decoded(self.data, self.encoding, refusal).removeprefix("\ufeff")

        def fit_of(separator: str) -> int:
            rows: list[Cells] = []
            with suppress(ValueError):  # the rows up to a stray quote will do
                rows.extend(islice(csv_rows(text, separator, self.path), HEADER_ROWS))
            return len(find_header(rows, self._names)[1])

        stated = _STATED_SEPARATOR.match(text)
        if stated:
            text = text[stated.end() :]
            separator = stated[1]
        else:
            separator = max(",;\t|", key=fit_of)
        ending = re.search("\r\n|\r|\n", text)
        self._read_table(csv_rows(text, separator, self.path), str(self.path), separator)
        mark = "," if self.tables and self.tables[0].marks == "," else "."
        self.dialect = Dialect(separator, ending[0] if ending else "\n", mark)

    def _read_worksheets(self, book: Workbook) -> None:
        unknown = [title for title in self.worksheets if title not in book.titles]
        if unknown:
            raise ValueError(f"{self.path} has no worksheet {unknown[0]!r}. It has {book.titles}.")
        self.worksheets = self.worksheets or self._choose_worksheets(book)
        for title in self.worksheets:
            name = f"{title!r} in {self.path}" if len(self.worksheets) > 1 else str(self.path)
            self._read_table(book.rows(title), name, None)

    def _choose_worksheets(self, book: Workbook) -> list[str]:
        found = {title: find_header(book.rows(title), self._names)[1] for title in book.visible}
        best = max(found.values(), key=len, default=set())
        alike = [title for title in found if 2 * len(found[title] & best) > len(best)]
        if len(alike) > 1 and self._names:
            raise ValueError(
                f"{self.path} has several worksheets with the columns. List those to read at the "
                f"top of the experiment's file: worksheet = {json.dumps(alike, ensure_ascii=False)}"
            )
        chosen = alike or book.visible[:1]
        if len(book.titles) > 1:
            self.notices.append(f"Of the worksheets in {self.path}, only {chosen} count.")
        return chosen

    def _read_table(self, lines: Iterable[Cells], title: str, separator: str | None) -> None:
        rows = self._filled_rows(lines)
        self.header = ()
        self.last_row = max(rows, default=0)
        if not rows:
            return
        top = [*rows][find_header(rows.values(), self._names)[0]]
        self.header = rows[top]
        rows = {n: row for n, row in rows.items() if n > top}
        for number, kind in asides(rows, self._names).items():
            self.notices.append(f"Row {number} of {title} is skipped, since it looks like {kind}.")
            del rows[number]
        for number, row in rows.items():
            if separator and len(row) > len(self.header):
                raise ValueError(
                    f"Row {number} of {title} has {row[-1]!r} in column {len(row)}, which has no "
                    "header. Give it one, or put quotes round a cell that has the separator in it."
                )
            rows[number] = [*row, *[None] * (len(self.header) - len(row))]

        names = {i: str(cell).strip() for i, cell in enumerate(self.header) if not is_empty(cell)}
        needed = {*map(plain_name, self._names or names.values())}
        used = [name for name in names.values() if plain_name(name) in needed]
        check_distinct(used, f"Row {top} of {title}")
        columns = {name: [row[place] for row in rows.values()] for place, name in names.items()}
        # Where commas are decimal marks, semicolons part the cells.
        table = Table(title, columns, [*rows], "," if separator == ";" else ".")
        found = table.headers(self._names)
        lacking = [name for name in self._names if name not in found]
        if lacking:
            header = f"Its header, in row {top}, has {[*columns]}"
            raise ValueError(f"{title} has no column {lacking[0]!r}. {header}.")
        numeric = [found[k] for k in found if not any(isinstance(c, str) for c in self._names[k])]
        self.tables.append(table.with_marks_of(numeric if self._names else columns))
        self._check_size(self.n_rows)

    def _filled_rows(self, lines: Iterable[Cells]) -> dict[int, Cells]:
        """The rows that are not empty, by number, each up to its last cell that has anything."""
        rows: dict[int, Cells] = {}
        for number, row in enumerate(lines, 1):
            if row and (filled := [i for i, cell in enumerate(row, 1) if not is_empty(cell)]):
                rows[number] = row[: filled[-1]]
                self._check_size(len(rows) - 2 * HEADER_ROWS, filled[-1])
        return rows

    def _check_size(self, n_rows: int, n_columns: int = 0) -> None:
        if n_rows > self._max_rows or n_columns > _MAX_COLUMNS:
            limits = f"{self._max_rows:,} rows or {_MAX_COLUMNS:,} columns"
            raise ValueError(f"{self.path} goes on past the limit of {limits}.")


def find_header(rows: Iterable[Cells], names: Names) -> tuple[int, set[str]]:
    """The index of the first row with the most of the ``names``, or of any words; and those."""
    wanted = {plain_name(prefix + name) for name in names for prefix in ("", *PARAMETER_PREFIXES)}
    found = [
        wanted & {*map(plain_name, row)} if wanted else {*map(plain_name, filter(_is_word, row))}
        for row in islice(rows, HEADER_ROWS)
    ]
    return max(enumerate(found), key=lambda pair: len(pair[1]), default=(0, set()))


def asides(rows: dict[int, Cells], names: Names) -> dict[int, str]:
    """What each of the ``rows`` below a header holds, if it is no run."""
    choices = {tidied(choice) for each in names.values() for choice in each}
    starts = {n: tidied(next(c for c in row if not is_empty(c))) for n, row in rows.items()}
    counts = Counter(starts.values())
    found = {}
    for number, start in starts.items():
        is_summary = _SUMMARY.fullmatch(start) and 2 * counts[start] < len(rows)
        is_lone_summary = _LONE_SUMMARY.fullmatch(start) and counts[start] == 1
        if start not in choices and (is_summary or is_lone_summary):
            found[number] = "a summary"
    for number, row in islice(rows.items(), 1):
        is_wordy = all(is_blank(cell) or (_is_word(cell) and not state_in(cell)) for cell in row)
        if is_wordy and choices.isdisjoint(map(tidied, row)):
            found[number] = "units"
    return found


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_empty(cell) and math.isnan(number_or_nan(cell))
