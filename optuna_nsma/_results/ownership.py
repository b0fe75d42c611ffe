"""Checks that a row's ``number`` is this study's, and reads Optuna's own exports as edits."""

import math
from datetime import datetime, timedelta

from optuna.trial import FrozenTrial

from optuna_nsma._history.amendments import amended
from optuna_nsma._history.entry import Entry
from optuna_nsma._results.columns import NUMBER, Columns
from optuna_nsma._results.comparing import has_other_result, other_parameters, values_of
from optuna_nsma._results.row import ResultRow
from optuna_nsma._space.parameter import Parameter, SearchSpace, to_point
from optuna_nsma._space.rounding import TOLERANCE
from optuna_nsma._support.comparison import is_same_label, is_same_number, label_key
from optuna_nsma._tables.table import Table


def check_number(
    table: Table, columns: Columns, row: ResultRow, entry: Entry, space: SearchSpace
) -> None:
    """Raise if the row looks like another run that happens to have this trial's number.

    A correction mends a slip. It does not change the result and most parameters at once.
    """
    if _started_at_another_time(row, entry.stored):
        evidence = "it started at another time"
    elif all(_is_another_run(row, each, space) for each in _forms(entry)):
        is_plainly_ours = columns.number == NUMBER and not columns.is_export
        if is_plainly_ours and not entry.stored.state.is_finished():
            return  # something else was run in its place
        evidence = "most of its parameters differ"
    else:
        return
    raise ValueError(
        f"{table.row_name(row.place)} has the number {row.number}, but does not look like that "
        f"trial of this study: {evidence}. If the numbers are your own or another study's, drop "
        f"the column {columns.number!r}, or give key={columns.number!r}. If it is that trial, call "
        f"the column {NUMBER!r}, and give its parameters and its result in separate calls."
    )


def _forms(entry: Entry) -> list[FrozenTrial]:
    return [entry.amended, amended(entry.stored, None), entry.stored]


def _started_at_another_time(row: ResultRow, trial: FrozenTrial) -> bool:
    stated, known = label_key(row.started), trial.datetime_start
    if not (isinstance(stated, datetime) and known) or stated.tzinfo:
        return False
    # A spreadsheet may keep only milliseconds, or minutes, and some databases only seconds.
    is_exact = stated.microsecond and known.microsecond
    return abs(stated - known) > (timedelta(milliseconds=1) if is_exact else timedelta(minutes=1))


def _is_another_run(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> bool:
    known, moved = to_point(trial.params, space), 0
    for name in other_parameters(row, trial, space):
        parameter = Parameter(space[name])
        apart = abs(parameter.to_unit(row.point[name]) - parameter.to_unit(known[name]))
        moved += parameter.categorical or apart > TOLERANCE
    is_new_result = has_other_result(row, trial) or (row.has_result and not trial.values)
    return is_new_result and 2 * moved > sum(not space[name].single() for name in known)


def edits_in(row: ResultRow, stored: FrozenTrial, space: SearchSpace) -> ResultRow:
    """An exported row, less the cells that are as Optuna wrote them.

    Optuna knows nothing of corrections, so such cells would undo them.
    """
    point, attributes = to_point(stored.params, space), stored.user_attrs
    pairs = zip(row.values, values_of(stored, len(row.values)), strict=True)
    return row._replace(
        point={k: v for k, v in row.point.items() if not is_same_number(v, point.get(k, math.nan))},
        values=[math.nan if is_same_number(new, old) else new for new, old in pairs],
        labels={k: v for k, v in row.labels.items() if not is_same_label(v, attributes.get(k))},
        state=None if row.state == stored.state else row.state,
    )
