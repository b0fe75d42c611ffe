"""A user's sheet, read whole: its cells by column, and the form to add rows in."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from optuna_nsma._command.delimited import Dialect, read_delimited
from optuna_nsma._command.files import decoded, read_bytes
from optuna_nsma._command.grid import Cells, header_of
from optuna_nsma._command.workbook import is_workbook, read_workbook
from optuna_nsma._tables.cells import TWO_READINGS, is_empty, tidied
from optuna_nsma._tables.table import Table, plain_name

#: The most rows of results. Each call reads them all, which then takes some seconds.
MAX_RESULTS = 10_000
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(e[-+]?\d+)?")


class Sheet(NamedTuple):
    """A CSV file or a workbook, which need not exist yet.

    Args:
        path: Where it is.
        data: The bytes that it had when it was read.
        header: The cells of its header.
        table: The rows below that, less the empty ones, under the columns that have a name.
        n_rows: The number of its last row that is not empty.
        dialect: How it is written, if it is text.
        worksheet: The title of the one that was read, if it is a workbook.
    """

    path: Path
    data: bytes
    header: Cells
    table: Table
    n_rows: int
    dialect: Dialect | None
    worksheet: str | None


def read_sheet(
    path: Path,
    names: Collection[str] = (),
    *,
    numeric: Iterable[str] | None = None,
    choices: Iterable[str] = (),
    worksheet: str | None = None,
    max_rows: int = MAX_RESULTS,
) -> Sheet:
    """Read the file at ``path``, or start an empty sheet if there is none.

    Args:
        path: The file.
        names: The columns that it should have. They show where its header is.
        numeric: Those that hold numbers, and so show its decimal mark. By default, all.
        choices: Text that its cells may have, which shows its encoding.
        worksheet: The one to read, if it is a workbook with several.
        max_rows: The most that it may have.
    """
    data = read_bytes(path) if path.exists() else b""
    rows: list[Cells] = []
    dialect = None
    if not is_workbook(path, data):
        text = decoded(data, path, [*names, *choices])
        rows, dialect = read_delimited(text, path, names, max_rows)
    elif data:
        rows, worksheet = read_workbook(data, path, names, max_rows, worksheet)
    top = header_of(rows, names)[0]
    header = rows[top] if rows else ()
    table = _table(path, header, rows, top + 1, names, is_text=dialect is not None)
    found = table.headers(names)
    for name in names if rows else ():
        if name not in found:
            raise ValueError(
                f"{path} has no column {name!r}. Its header, in row {top + 1}, has "
                f"{[*table.columns]}."
            )
    columns = table.columns if numeric is None else [found[k] for k in numeric if k in found]
    mark = _decimal_mark(table, columns, dialect)
    if dialect and mark == ",":
        dialect = dialect._replace(decimal_mark=mark)
        for column in columns:
            table.columns[column] = [*map(_with_clear_comma, table.columns[column])]
    return Sheet(path, data, header, table, len(rows), dialect, worksheet)


def _table(
    path: Path, header: Cells, rows: list[Cells], first: int, names: Collection[str], is_text: bool
) -> Table:
    kept = [index for index in range(first, len(rows)) if rows[index]]
    needed, columns = {*map(plain_name, names)}, {}
    for place, cell in enumerate(header):
        if is_empty(cell):
            continue
        if (name := str(cell).strip()) not in columns:
            columns[name] = [rows[i][place] if place < len(rows[i]) else None for i in kept]
        elif plain_name(name) in needed or not names:
            raise ValueError(f"Row {first} of {path} has more than one column {name!r}.")
    for index in kept if is_text else ():
        if len(rows[index]) > len(header):
            raise ValueError(
                f"Row {index + 1} of {path} has {rows[index][-1]!r} in column {len(rows[index])}, "
                f"but the header has only {len(header)}. Name that column, or put quotes round a "
                "cell that has the separator in it."
            )
    return Table(str(path), columns, len(kept), [index + 1 for index in kept])


def _decimal_mark(table: Table, columns: Iterable[Any], dialect: Dialect | None) -> str:
    """The one that the numbers show. If they show none, a semicolon goes with a comma."""
    cells = {tidied(c) for name in columns for c in table.columns[name] if isinstance(c, str)}
    found = {text: match[1] for text in cells if (match := _DECIMAL.fullmatch(text))}
    clear = {mark for text, mark in found.items() if not TWO_READINGS.fullmatch(text)}
    if clear:
        return "," if clear == {","} else "."
    return "," if dialect and dialect.separator == ";" and "." not in found.values() else "."


def _with_clear_comma(cell: Any) -> Any:
    """In a file of decimal commas, "1,234" has only one reading. A fourth decimal says so."""
    is_unclear = isinstance(cell, str) and "," in cell and TWO_READINGS.fullmatch(tidied(cell))
    return f"{tidied(cell)}0" if is_unclear else cell
