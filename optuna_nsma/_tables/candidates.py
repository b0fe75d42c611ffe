"""Reads and checks the user's table of ``candidates``."""

import math
from collections.abc import Mapping, Sized
from functools import partial
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_nsma._space.cells import ABSENT, is_blank, not_in, read_cell
from optuna_nsma._space.domain import Declaration
from optuna_nsma._space.mixture import rule_of
from optuna_nsma._space.parameter import Parameter
from optuna_nsma._space.rows import Listing
from optuna_nsma._tables.table import Table, read_table

#: Rows times encoded dimensions. Each worker holds about 24 bytes for each.
MAX_CELLS = 20_000_000


def read_candidates(candidates: Any, declared: Declaration) -> Listing:
    """Read and check the user's table of ``candidates``.

    Parameters are sorted by name, and one with a single value may be left out.
    """
    if isinstance(candidates, Mapping):
        raise TypeError("candidates must be a list of dicts or a DataFrame, not one dict.")
    if isinstance(candidates, Sized):  # before its cells become Python objects, which are large
        _check_size(len(candidates), declared)
    table = read_table(candidates, "candidates")
    space = declared.space
    _check_size(table.length, declared)
    headers = table.headers(space)
    varied = list(declared.varied)
    if all(is_blank(cell) for cells in table.columns.values() for cell in cells):
        raise ValueError(f"{table.title} is empty. Give at least one row.")
    lacking = [name for name in varied if name not in headers]
    if lacking:
        raise table.missing(lacking[0])
    columns = {name: _column(table, header, space[name]) for name, header in headers.items()}
    values = np.column_stack([columns[name] for name in varied])
    has_blank = np.isnan(values).any(axis=1)
    for row in np.flatnonzero(has_blank).tolist():
        if not all(is_blank(cells[row]) for cells in table.columns.values()):
            name = varied[int(np.isnan(values[row]).argmax())]
            raise table.bad_cell(row, headers[name], not_in(space[name]))
    kept = np.flatnonzero(~has_blank).tolist()
    for mixture in declared.mixtures:
        holds = declared.are_recipes(mixture, values[kept])
        if not holds.all():
            raise ValueError(
                f"{table.row_name(kept[holds.argmin()])} is no recipe: {rule_of(mixture)}."
            )
    others = table.without(headers.values())
    labels = others.labels() if others.columns else None
    return Listing(values[kept], labels and [labels[row] for row in kept])


def _check_size(n_rows: int, declared: Declaration) -> None:
    cells = n_rows * sum(Parameter(d).columns for d in declared.varied.values())
    if cells > MAX_CELLS:
        raise ValueError(
            f"candidates has {cells:,} cells (rows times encoded dimensions), and the limit is "
            f"{MAX_CELLS:,}. Give a sample of the rows."
        )


def _column(table: Table, header: Any, distribution: BaseDistribution) -> np.ndarray:
    """Legal values, and NaN for blanks."""
    cells = table.columns[header]
    parameter = Parameter(distribution)
    if not parameter.levels and set(map(type, cells)) == {float}:
        values = np.array(cells)  # a long list is mostly such, and needs no closer look
        if ((parameter.low <= values) & (values <= parameter.high)).all():
            return values
    parse = partial(_legal_value, distribution=distribution, parameter=parameter)
    return np.array(table.read(header, parse), dtype=float)


def _legal_value(
    cell: Any, distribution: BaseDistribution, parameter: Parameter, marks: str
) -> float:
    """A number that is a little beyond a bound becomes that bound, which Optuna accepts."""
    value = math.nan if cell is ABSENT else read_cell(cell, distribution, marks)
    if math.isnan(value) or parameter.contains(value):
        return value
    if parameter.low < value < parameter.high or not parameter.roughly_contains(value):
        raise not_in(distribution)
    return parameter.nearest(value)
