"""Finds the header and the runs among a sheet's rows of cells, whatever its file's form."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from optuna_nsma._tables.cells import is_blank, is_empty, number_or_nan, tidied
from optuna_nsma._tables.rows import state_in
from optuna_nsma._tables.table import PARAMETER_PREFIXES, plain_name

#: How far down the header may be.
HEADER_ROWS = 50
#: What a row that sums up other rows starts with. The second kind could be a name or a label.
_SUMMARY = re.compile(r"(mean|average|avg|median|total|sum|mittelwert|moyenne|promedio)s?\W*")
_LONE_SUMMARY = re.compile(r"(min|max|minimum|maximum|st\w*\.? ?dev\w*|std|sd|sem|count)\W*")

Cells = Sequence[Any]
#: The columns that a sheet must have, each with its choices, if it has any.
Names = Mapping[str, Sequence[Any]]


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
    counts, found = Counter(starts.values()), {}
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
