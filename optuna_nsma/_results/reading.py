"""Reads and checks every row of a table of results."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.distributions import CategoricalDistribution, IntDistribution

from optuna_nsma._space.cells import CellError, has_decimal_comma, is_blank, read_cell, read_number
from optuna_nsma._space.parameter import Parameter, Point, SearchSpace
from optuna_nsma._space.tables import ABSENT, Table

NUMBER = "number"
#: A value may overshoot its range by this share of it. One further out is taken for a slip.
_OVERSHOOT = 0.05


class ResultRow(NamedTuple):
    """One row. Blank parameters are left out of ``point``, and blank numbers are NaN."""

    place: int
    number: int | None
    point: Point
    values: list[float]
    errors: list[float]
    labels: dict[str, Any]

    @property
    def has_result(self) -> bool:
        return not all(map(math.isnan, self.values))


class RowReader:
    """Reads the rows of ``table``.

    Args:
        table: The user's table.
        space: Every parameter that is known.
        values: The column of each objective.
        errors: The column of each one's standard error, or None.
        tried: The points of the study's trials, by number. Their values are never refused.
    """

    def __init__(
        self,
        table: Table,
        space: SearchSpace,
        values: Sequence[str],
        errors: Sequence[str | None],
        tried: dict[int, Point],
    ) -> None:
        self._table, self._space, self._tried = table, space, tried
        named = [*values, *filter(None, errors)]
        if shared := [name for name in named if name in space]:
            raise ValueError(f"{shared[0]!r} names a parameter, so it cannot hold results.")
        headers = table.headers(dict.fromkeys([*named, *space, NUMBER]))
        for name in named:
            if name not in headers:
                raise table.missing(name)
        self._values = [headers[name] for name in values]
        self._errors = [name and headers[name] for name in errors]
        self._number = None if NUMBER in (*space, *named) else headers.get(NUMBER)
        self._parameters = {name: headers[name] for name in space if name in headers}
        self._ranges = {name: Parameter(space[name]) for name in self._parameters}
        self._others = [header for header in table.columns if header not in headers.values()]
        cells = (cell for header in headers.values() for cell in table.columns[header])
        self._among_commas = any(map(has_decimal_comma, cells))

    def rows(self) -> list[ResultRow]:
        """All but the empty ones."""
        kept = [row for row in map(self._row, range(self._table.length)) if row]
        places: dict[int, int] = {}
        for row in kept:
            if row.number is not None and places.setdefault(row.number, row.place) != row.place:
                raise ValueError(
                    f"Rows {places[row.number]} and {row.place} of the table both have the number "
                    f"{row.number}. For a replicate, leave the number empty."
                )
        return kept

    def _row(self, place: int) -> ResultRow | None:
        number = self._trial_number(place)
        cells = {name: self._table.columns[h][place] for name, h in self._parameters.items()}
        values = [self._read(place, header) for header in self._values]
        point = {}
        if not all(map(is_blank, cells.values())) or (
            number is None and any(v == v for v in values)
        ):
            read = {name: self._value(place, name, number) for name in cells}
            point = {k: v for k, v in read.items() if cells[k] is not ABSENT and not math.isnan(v)}
        errors = [self._error(place, header) for header in self._errors]
        labels = self._table.labels(place, self._others)
        row = ResultRow(place, number, point, values, errors, labels)
        return row if number is not None or point or row.has_result else None

    def _read(self, place: int, header: Any) -> float:
        try:
            return read_number(self._table.columns[header][place], among_commas=self._among_commas)
        except CellError as error:
            raise self._table.bad_cell(place, header, error) from None

    def _trial_number(self, place: int) -> int | None:
        if self._number is None or math.isnan(number := self._read(place, self._number)):
            return None
        if number not in self._tried:
            cause = "is no trial of this study. For a new trial, leave it empty"
            raise self._table.bad_cell(place, self._number, cause)
        return int(number)

    def _error(self, place: int, header: Any) -> float:
        error = math.nan if header is None else self._read(place, header)
        if error < 0 or math.isinf(error):
            raise self._table.bad_cell(place, header, "is no standard error: finite, and 0 or more")
        return error

    def _value(self, place: int, name: str, number: int | None) -> float:
        header, distribution = self._parameters[name], self._space[name]
        cell, parameter = self._table.columns[header][place], self._ranges[name]
        try:
            value = read_cell(cell, distribution, among_commas=self._among_commas)
        except CellError as error:
            raise self._table.bad_cell(place, header, error) from None
        asked = math.nan if number is None else self._tried[number].get(name, math.nan)
        if parameter.is_same(value, asked):
            return asked
        if parameter.categorical or math.isnan(value) or parameter.low <= value <= parameter.high:
            return value
        if distribution.single() or abs(parameter.to_unit(value) - 0.5) > 0.5 + _OVERSHOOT:
            cause = f"is outside {distribution!r}. If that is what ran, give a wider search_space"
            raise self._table.bad_cell(place, header, cause)
        return value


def check_whole(table: Table, rows: list[ResultRow], space: SearchSpace, needed: set[str]) -> None:
    """Raise if a new trial lacks one of the ``needed`` parameters, unless by a branch."""
    new = [row for row in rows if row.number is None]
    for row in new:
        if not row.point:
            raise ValueError(
                f"Row {row.place} of the table has a result, but no {NUMBER!r} and no parameter. "
                f"The parameters are {list(space)}, and the columns {list(table.columns)}."
            )
    for name in sorted(needed):
        lacking = [row for row in new if name not in row.point]
        if lacking and table.header(name) is None:
            raise table.missing(name)
        if lacking and not _is_a_branch(name, new, space):
            cause = "is no value, and a row with no number needs every parameter"
            raise table.bad_cell(lacking[0].place, table.header(name), cause)


def _is_a_branch(name: str, rows: list[ResultRow], space: SearchSpace) -> bool:
    """Whether a choice, or a count's being low or high, tells which rows have ``name``."""
    for other in space.keys() - {name}:
        # A row without the other parameter is in another branch too, and -1 is no choice.
        present = [row.point.get(other, -1) for row in rows if name in row.point]
        absent = [row.point.get(other, -1) for row in rows if name not in row.point]
        if not present or -1 in present or set(present) & set(absent):
            continue
        is_split = len(absent) > 1 and (max(absent) < min(present) or min(absent) > max(present))
        if isinstance(space[other], CategoricalDistribution) and -1 not in absent:
            return True
        if isinstance(space[other], IntDistribution) and is_split:
            return True
    return False
