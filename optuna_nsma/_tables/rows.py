"""Parses a table of results into typed rows. `add_results` and the command both start here."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from optuna.trial import TrialState

from optuna_nsma._space import cells
from optuna_nsma._space.parameter import Parameter, Point, SearchSpace
from optuna_nsma._tables.table import Table

_STATES = {state.name.lower(): state for state in TrialState}
_STATES |= {"completed": TrialState.COMPLETE, "failed": TrialState.FAIL}
#: A setting is a slip if it lies beyond its range and all other values by this many times their
#: span. One that is nearer may be from a range that has since been narrowed. Chosen.
_SLIP = 3


class Columns(NamedTuple):
    """The headers of a table of results, by what they hold. None is for no column."""

    parameters: dict[str, Any]
    values: list[Any]
    errors: list[Any]
    state: Any
    #: The columns that become user attributes, under those attributes' names.
    labels: Table


class ResultRow(NamedTuple):
    """What a row states. Blank parameters are left out of ``point``, and blank numbers are NaN."""

    #: Its index in the table, and what errors call it.
    place: int
    name: str
    point: Point
    values: list[float]
    errors: list[float]
    labels: dict[str, Any]
    #: How the run ended, if the row says so.
    state: TrialState | None
    #: The objectives whose cells say "failed".
    failed: list[int]

    @property
    def has_values(self) -> bool:
        return not all(map(math.isnan, self.values))

    @property
    def has_stopped(self) -> bool:
        return self.state in (TrialState.FAIL, TrialState.PRUNED)

    @property
    def has_result(self) -> bool:
        return self.has_values or self.has_stopped


def is_whole(values: Sequence[float] | None) -> bool:
    """Whether every objective has a value."""
    return bool(values) and not any(map(math.isnan, values or ()))


def state_in(cell: Any) -> TrialState | None:
    """The state that a cell names, as in "PRUNED" or "failed"."""
    text = cell.name if isinstance(cell, TrialState) else cell
    return _STATES.get(cells.tidied(text).removeprefix("trialstate."))


def state_column(table: Table) -> Any:
    """The column "state", unless it is the user's own: "solid" and "liquid", say."""
    header = table.headers(["state"]).get("state")
    column = enumerate(table.columns[header] if header else ())
    states = {row: state_in(cell) for row, cell in column if not cells.is_blank(cell)}
    others = [row for row, state in states.items() if state is None]
    if others and {TrialState.FAIL, TrialState.PRUNED} & set(states.values()):
        cause = "is not COMPLETE, FAIL, PRUNED or RUNNING, though other cells there are"
        raise table.bad_cell(
            others[0], header, f"{cause}. If it is a column of your own, rename it"
        )
    return None if others else header


def read_measured(cell: Any, marks: str) -> float:
    """A number, or NaN if the cell is blank or says "failed"."""
    return math.nan if state_in(cell) == TrialState.FAIL else cells.read_number(cell, marks)


def _read_error(cell: Any, marks: str) -> float:
    error = read_measured(cell, marks)
    if error < 0 or math.isinf(error):
        raise cells.CellError("is no standard error: finite, and 0 or more")
    return error


def read_rows(
    table: Table, columns: Columns, space: SearchSpace, tried: Sequence[Point] = ()
) -> list[ResultRow]:
    """Every row, empty ones too. A value that is among the ``tried`` points is never a slip."""
    table = table.with_marks_of([*columns.parameters.values(), *columns.values])
    settings = {}
    for name, header in columns.parameters.items():
        settings[name] = table.read(header, partial(cells.read_cell, distribution=space[name]))
        known = [point[name] for point in tried if name in point]
        _check_for_slips(table, header, settings[name], known, space[name])
    values = [table.read(header, read_measured) for header in columns.values]
    unstated = [math.nan] * table.length
    errors = [table.read(header, _read_error) if header else unstated for header in columns.errors]

    rows = []
    written = {k: table.columns[header] for k, header in columns.parameters.items()}
    for place, labels in enumerate(columns.labels.labels()):
        stated = [state_in(table.columns[header][place]) for header in columns.values]
        failed = [index for index, state in enumerate(stated) if state == TrialState.FAIL]
        state = state_in(table.columns[columns.state][place]) if columns.state else None
        given = [k for k, v in written.items() if v[place] is not cells.ABSENT]
        row = ResultRow(
            place,
            table.row_name(place),
            {k: settings[k][place] for k in given if not math.isnan(settings[k][place])},
            [column[place] for column in values],
            [column[place] for column in errors],
            labels,
            TrialState.FAIL if failed else state,
            failed,
        )
        rows.append(row)
    return rows


def _check_for_slips(
    table: Table, header: Any, values: list[float], known: list[float], distribution: Any
) -> None:
    parameter = Parameter(distribution)
    usual = [parameter.low, parameter.high, *known]
    ordered = sorted([*usual[:2], *{value for value in [*known, *values] if not math.isnan(value)}])
    for end, *others in (ordered, ordered[::-1]):
        unit, nearest, farthest = map(parameter.to_unit, (end, others[0], others[-1]))
        if end not in usual and abs(unit - nearest) > _SLIP * abs(nearest - farthest):
            cause = f"is outside {cells.described(distribution)}, and far from every other value"
            remedy = "If it is right, widen the range"
            raise table.bad_cell(values.index(end), header, f"{cause}. {remedy}")


def check_state(row: ResultRow) -> None:
    """Raise if the row's state and its results contradict each other."""
    if row.state == TrialState.FAIL and is_whole(row.values):
        raise ValueError(f"{row.name} has a result, but says that it failed. Clear one of the two.")
    if row.state == TrialState.PRUNED and row.has_values and not is_whole(row.values):
        raise ValueError(f"{row.name} was pruned with only some results. Give them all, or none.")
