"""Says which trial each row of a table is, and refuses a table that could be read in two ways."""

from collections.abc import Sequence

from optuna.trial import TrialState

from optuna_nsma._history.entry import Entry
from optuna_nsma._results.columns import Columns
from optuna_nsma._results.comparing import other_labels
from optuna_nsma._results.matching import CellMatcher, by_key
from optuna_nsma._results.ownership import check_number, edits_in
from optuna_nsma._results.row import ResultRow
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._space.rows import Rows
from optuna_nsma._tables.table import Table


def paired(
    table: Table,
    columns: Columns,
    rows: list[ResultRow],
    entries: Sequence[Entry],
    space: SearchSpace,
    candidates: Rows | None,
) -> list[tuple[ResultRow, Entry | None]]:
    """Each row with its trial, or with None if it is new.

    If the table is the whole list of ``candidates``, a row with no result and no trial has not been
    started, and is left out.
    """
    by_number = {entry.number: entry for entry in entries}
    numbers = {row.place: row.number for row in rows if row.number is not None}
    for row in (row for row in rows if row.number is not None):
        check_number(table, columns, row, by_number[numbers[row.place]], space)
    if columns.is_export:
        rows = [
            row if row.number is None else edits_in(row, by_number[row.number].stored, space)
            for row in rows
        ]
    if columns.key:
        numbers |= by_key(table, rows, entries, columns.key)
    is_the_list = candidates is not None and candidates.are_all_among([row.point for row in rows])
    taken = set(numbers.values())
    matcher = CellMatcher(
        [row for row in rows if row.place not in numbers],
        [
            entry
            for entry in entries
            if entry.number not in taken
            and (entry.is_listed or (is_the_list and (entry.finished or _is_running(entry))))
        ],
        space,
    )
    numbers |= matcher.found
    if numbers:  # the table has been given before, so a row may have been edited since
        _refuse_lookalikes(table, matcher, columns.key)
    return [
        (row, by_number[numbers[row.place]] if row.place in numbers else None)
        for row in rows
        if row.place in numbers or row.has_result or not is_the_list
    ]


def _is_running(entry: Entry) -> bool:
    return entry.stored.state == TrialState.RUNNING


def _refuse_lookalikes(table: Table, matcher: CellMatcher, key: str | None) -> None:
    for row, trial in matcher.lookalikes:
        if key not in trial.user_attrs:
            name = other_labels(row, trial)[0]
            raise ValueError(
                f"{table.row_name(row.place)} has the parameters and the result of trial "
                f"{trial.number}, but {row.labels[name]!r} in the column {name!r}, where the trial "
                f"has {trial.user_attrs[name]!r}. If it is that trial, give the row its number. If "
                "it is a replicate, keep the old row in the table too. Or name a column that "
                "identifies the rows, as key."
            )
