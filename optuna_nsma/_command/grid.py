"""A sheet as rows of cells, whatever its file's form, and where its header is."""

from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from math import isnan
from pathlib import Path
from typing import Any

from optuna_nsma._tables.cells import is_empty, number_or_nan
from optuna_nsma._tables.table import PARAMETER_PREFIXES, plain_name

#: How far down the header may be.
HEADER_ROWS = 50
MAX_COLUMNS = 1000
#: A workbook can state a million empty rows in a few bytes. This bounds the time to pass them.
_MAX_EMPTY_ROWS = 100_000

Cells = Sequence[Any]


def header_of(rows: Iterable[Cells], names: Collection[str]) -> tuple[int, int]:
    """The index of the first row that looks most like a header, and its count of ``names``.

    With no names to look for, the count is of cells that have text and no number.
    """
    wanted = {plain_name(p + name) for name in names for p in ("", *PARAMETER_PREFIXES)}

    def count(row: Cells) -> int:
        cells = [cell for cell in row[:MAX_COLUMNS] if not is_empty(cell)]
        if wanted:
            return len(wanted & {*map(plain_name, cells)})
        return sum(isinstance(cell, str) and isnan(number_or_nan(cell)) for cell in cells)

    counts = [*map(count, islice(rows, HEADER_ROWS))] or [0]
    return counts.index(max(counts)), max(counts)


def within_limits(rows: Iterable[Cells], path: Path, max_rows: int) -> list[Cells]:
    """The rows up to the last that has anything, each up to its last such cell."""
    kept: list[Cells] = []
    for index, row in enumerate(rows):
        if not (filled := [column for column, cell in enumerate(row) if not is_empty(cell)]):
            if index > len(kept) + _MAX_EMPTY_ROWS:
                raise ValueError(f"{path} has over {_MAX_EMPTY_ROWS:,} empty rows. Delete them.")
            continue
        if index >= max_rows:
            raise ValueError(f"{path} goes on past the limit of {max_rows:,} rows.")
        if filled[-1] >= MAX_COLUMNS:
            raise ValueError(f"Row {index + 1} of {path} has over {MAX_COLUMNS:,} columns.")
        kept += [()] * (index - len(kept)) + [row[: filled[-1] + 1]]
    return kept
