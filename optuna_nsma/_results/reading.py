"""Reads and checks every row of a table of results."""

import math
from typing import Any

from optuna.trial import TrialState

from optuna_nsma._history.records import ERROR
from optuna_nsma._results.columns import Columns, state_in
from optuna_nsma._results.row import ResultRow, is_whole
from optuna_nsma._space.parameter import Parameter, Point, SearchSpace
from optuna_nsma._support.comparison import label_key
from optuna_nsma._tables.cells import (
    ABSENT,
    CellError,
    described,
    has_decimal_comma,
    is_blank,
    is_empty,
    number_or_nan,
    read_cell,
    read_number,
)
from optuna_nsma._tables.table import Table

#: A value may overshoot its range by this share of it. One further out is taken for a slip.
_OVERSHOOT = 0.05


class RowReader:
    """Reads the rows of ``table``.

    Args:
        table: The user's table.
        columns: What its columns hold.
        space: Every parameter that is known.
        tried: The points of the study's trials, by number. Their values are never refused.
    """

    def __init__(
        self, table: Table, columns: Columns, space: SearchSpace, tried: dict[int, Point]
    ) -> None:
        self._table, self._columns, self._space, self._tried = table, columns, space, tried
        self._ranges = {name: Parameter(space[name]) for name in columns.parameters}
        numeric = [*columns.parameters.values(), *columns.values, *filter(None, columns.errors)]
        cells = (cell for header in numeric for cell in table.columns[header])
        self._among_commas = any(map(has_decimal_comma, cells))

    def rows(self) -> list[ResultRow]:
        """All but the empty ones."""
        each = map(self._row, range(self._table.length), self._columns.labels.labels())
        rows = [
            row
            for row in each
            if row.number is not None or row.point or row.has_result or self._is_keyed(row)
        ]
        numbered = [(row, row.number) for row in rows if row.number is not None]
        self._check_distinct(numbered, "number", "For a replicate, leave the number empty.")
        if key := self._columns.key:
            for row in rows:
                if row.number is None and key not in row.labels:
                    raise ValueError(
                        f"{self._table.row_name(row.place)} has nothing in the column {key!r}, "
                        "which is the key. Give every row a value there."
                    )
            keyed = [(row, label_key(row.labels[key])) for row in rows if key in row.labels]
            self._check_distinct(keyed, f"key {key!r} of", "Give each row a key of its own.")
        return rows

    def _is_keyed(self, row: ResultRow) -> bool:
        """Whether it has a key and something else, which may be news for that key's trial."""
        has_more = len(row.labels) > 1 or not all(map(math.isnan, row.errors))
        return self._columns.key in row.labels and has_more

    def _check_distinct(self, named: list[tuple[ResultRow, Any]], kind: str, remedy: str) -> None:
        places: dict[Any, int] = {}
        for row, name in named:
            if (first := places.setdefault(name, row.place)) != row.place:
                raise ValueError(
                    f"Rows {first} and {row.place} of the table both have the {kind} {name!r}. "
                    + remedy
                )

    def _cell(self, place: int, header: Any) -> Any:
        return None if header is None else self._table.columns[header][place]

    def _row(self, place: int, labels: dict[str, Any]) -> ResultRow:
        columns, number = self._columns, self._trial_number(place)
        is_failed = [state_in(self._cell(place, h)) == TrialState.FAIL for h in columns.values]
        values = [
            math.nan if has_failed else self._number(place, header)
            for header, has_failed in zip(columns.values, is_failed, strict=True)
        ]
        if isinstance(error := labels.get(ERROR), str) and not math.isnan(number_or_nan(error)):
            labels[ERROR] = number_or_nan(error)
        row = ResultRow(
            place,
            number,
            {},
            values,
            [self._error(place, header) for header in columns.errors],
            labels,
            TrialState.FAIL if any(is_failed) else state_in(self._cell(place, columns.state)),
            tuple(index for index, has_failed in enumerate(is_failed) if has_failed),
            self._cell(place, columns.started),
        )
        return row._replace(point=self._point(row))

    def _point(self, row: ResultRow) -> Point:
        cells = {k: self._cell(row.place, header) for k, header in self._columns.parameters.items()}
        values = {name: self._value(row.place, name, row.number) for name in cells}
        point = {k: v for k, v in values.items() if cells[k] is not ABSENT and not math.isnan(v)}
        # Empty cells stand for the choice None only in a row that describes a run.
        is_new_result = row.number is None and row.has_result
        return point if is_new_result or not all(is_empty(cells[k]) for k in point) else {}

    def _number(self, place: int, header: Any) -> float:
        try:
            return read_number(self._cell(place, header), among_commas=self._among_commas)
        except CellError as error:
            raise self._table.bad_cell(place, header, error) from None

    def _trial_number(self, place: int) -> int | None:
        header = self._columns.number
        if is_blank(cell := self._cell(place, header)):
            return None
        if (number := number_or_nan(cell)) not in self._tried:
            cause = (
                "is no trial of this study. For a new trial, leave it empty. If the column has "
                f"numbers of your own, give key={header!r}"
            )
            raise self._table.bad_cell(place, header, cause)
        return int(number)

    def _error(self, place: int, header: Any) -> float:
        error = self._number(place, header)
        if error < 0 or math.isinf(error):
            raise self._table.bad_cell(place, header, "is no standard error: finite, and 0 or more")
        return error

    def _value(self, place: int, name: str, number: int | None) -> float:
        header, distribution = self._columns.parameters[name], self._space[name]
        cell, parameter = self._cell(place, header), self._ranges[name]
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
            cause = f"is outside {described(distribution)}. If that is what ran, widen the range"
            raise self._table.bad_cell(place, header, cause)
        return value


def check_state(table: Table, row: ResultRow) -> None:
    """Raise if the row's state and its results contradict each other."""
    if row.state == TrialState.FAIL and is_whole(row.values):
        raise ValueError(
            f"{table.row_name(row.place)} has a result, but its state says that it failed. "
            "Clear one of the two."
        )
    if row.state == TrialState.PRUNED and row.has_values and not is_whole(row.values):
        raise ValueError(
            f"{table.row_name(row.place)} was pruned, and has only some of its results. Give all "
            "of them, or none."
        )
