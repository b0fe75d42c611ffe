"""Checks that a new row has every parameter, but for those of a branch that it did not take."""

from collections import Counter

from optuna.distributions import CategoricalDistribution, IntDistribution

from optuna_nsma._results.columns import NUMBER, Columns
from optuna_nsma._results.row import ResultRow
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._tables.cells import ABSENT, is_empty
from optuna_nsma._tables.table import Table


def check_complete(
    table: Table, columns: Columns, new: list[ResultRow], space: SearchSpace, needed: set[str]
) -> None:
    """Raise if one of the ``new`` rows lacks a ``needed`` parameter, unless by a branch."""
    for row in new:
        if not row.point:
            raise ValueError(
                f"{table.row_name(row.place)} has no parameter, and no {NUMBER!r} or key of a "
                f"trial. The parameters are {list(space)}, and the columns {list(table.columns)}."
            )
    for name in sorted(needed):
        # A trial may fail before it has asked for all its parameters.
        rows = [
            row for row in new if name in row.point or not (columns.is_export and row.has_stopped)
        ]
        if not (lacking := [row for row in rows if name not in row.point]):
            continue
        if (header := columns.parameters.get(name)) is None:
            raise table.missing(name)
        if not (parents := _parents(name, rows, space)):
            cause = "is no value, and a row with no number needs every parameter"
            raise table.bad_cell(lacking[0].place, header, cause + _hint(name, space))
        cells = table.columns[header]
        lone = min((_alone_in_choice(lacking, parent, space) for parent in parents), key=len)
        for row in [] if columns.is_export else lone:
            if is_empty(cells[row.place]) and cells[row.place] is not ABSENT:
                cause = (
                    f"is no value. If it was forgotten, fill it in. If this choice of "
                    f"{parents[0]!r} has no such setting, write '-' there"
                )
                raise table.bad_cell(row.place, header, cause)


def _hint(name: str, space: SearchSpace) -> str:
    if {"None", "NA", "N/A", "n/a", "null"} & {*map(str, getattr(space[name], "choices", ()))}:
        return ". pandas reads choices such as 'None' as empty, unless keep_default_na=False"
    return ""


def _parents(name: str, rows: list[ResultRow], space: SearchSpace) -> list[str]:
    """The choices, and the counts that by being low or high, tell which rows have ``name``."""
    parents = []
    for other in sorted(space.keys() - {name}):
        # A row without the other parameter is in another branch too, and -1 is no choice.
        present = [row.point.get(other, -1) for row in rows if name in row.point]
        absent = [row.point.get(other, -1) for row in rows if name not in row.point]
        if not present or -1 in present or set(present) & set(absent):
            continue
        is_split = len(absent) > 1 and (max(absent) < min(present) or min(absent) > max(present))
        is_choice = isinstance(space[other], CategoricalDistribution) and -1 not in absent
        if is_choice or (isinstance(space[other], IntDistribution) and is_split):
            parents.append(other)
    return parents


def _alone_in_choice(rows: list[ResultRow], parent: str, space: SearchSpace) -> list[ResultRow]:
    """Those that no other row shares a choice with. A blank in one row is no sign of a branch.

    The choice None is the exception: where nothing was chosen, there is nothing to set.
    """
    if not isinstance(distribution := space[parent], CategoricalDistribution):
        return []
    counts = Counter(row.point[parent] for row in rows)
    lone = (row for row in rows if counts[row.point[parent]] == 1)
    return [row for row in lone if distribution.to_external_repr(row.point[parent]) is not None]
