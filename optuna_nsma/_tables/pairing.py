"""Says which trial each row is: by its number, by its key, or else by its cells."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.amendments import amended, fingerprint
from optuna_nsma._history.entry import Entry
from optuna_nsma._space.cells import exact_key, is_same_label, label_key
from optuna_nsma._space.parameter import TOLERANCE, Parameter, Point, SearchSpace, to_point
from optuna_nsma._tables.comparing import agrees, has_other_result, other_parameters, values_of
from optuna_nsma._tables.reading import NUMBER, Results
from optuna_nsma._tables.rows import ResultRow
from optuna_nsma._tables.table import plain_name

#: Rows and trials are compared closely only if their numbers agree in this many digits.
_ROUGH_DIGITS = 4
#: Time zones differ by multiples of the first, and by at most the second.
_ZONE_STEP = timedelta(minutes=15)
_WIDEST_ZONES = timedelta(hours=27)


def by_number(results: Results, entries: dict[int, Entry], space: SearchSpace) -> dict[int, Entry]:
    """The trial of each row that has a number, by the row's place."""
    _check_distinct(results.numbers, "number", "For a replicate, leave the number empty.")
    found = {place: entries[number] for place, number in results.numbers.items()}
    column = results.number_column
    starts = results.table.columns.get("datetime_start")
    for row in (row for row in results.rows if row.place in found):
        entry = found[row.place]
        # In place of a trial that we asked for, anything may have been run.
        is_free = column == NUMBER and not (results.is_export or entry.stored.state.is_finished())
        forms = (entry.amended, amended(entry.stored, None), entry.stored)
        if results.is_export and starts and _is_another_time(starts[row.place], entry.stored):
            evidence = "it started at another time"
        elif not is_free and all(_is_another_run(row, each, space) for each in forms):
            evidence = "its result and most of its parameters differ"
        else:
            continue
        raise ValueError(
            f"{row.name} has the number {entry.number}, but does not look like that trial of this "
            f"study: {evidence}. If the numbers are your own or another study's, drop the column "
            f"{column!r}, or give key={column!r}. If it is that trial, call the column {NUMBER!r}, "
            "and give its parameters and its result in separate calls."
        )
    return found


def _is_another_time(cell: Any, trial: FrozenTrial) -> bool:
    stated = label_key(cell)
    known = trial.datetime_start
    if not (isinstance(stated, datetime) and known) or stated.tzinfo:
        return False
    # A spreadsheet may keep only milliseconds, or minutes, and some databases only seconds.
    is_exact = stated.microsecond and known.microsecond
    apart = abs(stated - known)
    room = timedelta(milliseconds=1) if is_exact else timedelta(minutes=1)
    return apart > _WIDEST_ZONES or (apart + room) % _ZONE_STEP > 2 * room


def _is_another_run(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> bool:
    """A correction mends a slip. It does not change the result and most parameters at once."""
    known = to_point(trial.params, space)
    n_moved = 0
    for name in other_parameters(row, trial, space):
        parameter = Parameter(space[name])
        apart = abs(parameter.to_unit(row.point[name]) - parameter.to_unit(known[name]))
        n_moved += 1 if parameter.categorical or apart > TOLERANCE else 0
    is_new_result = has_other_result(row, trial) or (row.has_result and not trial.values)
    return is_new_result and 2 * n_moved > sum(not space[name].single() for name in known)


def _check_distinct(names: dict[int, Any], kind: str, remedy: str) -> None:
    places: dict[Any, int] = {}
    for place, name in names.items():
        first = places.setdefault(name, place)
        if first != place:
            raise ValueError(
                f"Rows {first} and {place} of the table both have the {kind} {name!r}. {remedy}"
            )


def by_key(
    results: Results, key: str, entries: Sequence[Entry], has_raced: bool
) -> tuple[dict[int, Entry], list[int]]:
    """The trial of each row whose key is known, and the trials that only double one of those.

    Two processes that add a row at once both add it. If we may be one of them, we ``has_raced``.
    """
    keys = {row.place: exact_key(row.labels[key]) for row in results.rows if key in row.labels}
    _check_distinct(keys, "key", "Give each row a key of its own.")
    holders = defaultdict(list)
    numbered = set(results.numbers.values())
    for entry in entries:
        if entry.number not in numbered and (label := _label(entry.amended, key)) is not None:
            holders[exact_key(label)].append(entry)
    found = {}
    doubles = []
    for row in (row for row in results.rows if row.place not in results.numbers):
        if row.place not in keys:
            raise ValueError(f"{row.name} has nothing in the column {key!r}, which is the key.")
        every = holders[keys[row.place]]
        if every:
            first, *others = [entry for entry in every if not entry.is_withdrawn] or every[:1]
            for other in others:
                is_copy = has_raced or fingerprint(other.amended) == fingerprint(first.amended)
                if not (other.is_listed and is_copy):
                    raise ValueError(
                        f"{row.name} has the key {row.labels[key]!r}, and so have the trials "
                        f"{first.number} and {other.number}. Give its number, or withdraw one."
                    )
            found[row.place] = first
            doubles += [other.number for other in others]
    return found, doubles


def _label(trial: FrozenTrial, key: str) -> Any:
    if key in trial.user_attrs:
        return trial.user_attrs[key]
    return next((v for k, v in trial.user_attrs.items() if plain_name(k) == plain_name(key)), None)


def by_cells(
    rows: list[ResultRow], entries: Sequence[Entry], space: SearchSpace, key: str | None
) -> dict[int, Entry]:
    """The trial of each row that says nothing but what that trial has, or fills in what it lacks.

    A trial stands for one row at most, so equal rows are replicates. Raises if a row that is left
    over could be a correction of a trial that is.
    """

    def settings(point: Point) -> Hashable:
        return frozenset((k, _rough([v])) for k, v in point.items() if not space[k].single())

    def is_that_trial(row: ResultRow, trial: FrozenTrial) -> bool:
        known = _label(trial, key) if key else None
        if not key or known is None:
            return agrees(row, trial, space)
        # A column of keys may have been retyped. But the texts "1.1" and "1.10" are two keys.
        are_texts = isinstance(known, str) and isinstance(row.labels[key], str)
        is_date = isinstance(label_key(row.labels[key]), datetime)
        return (is_date or not are_texts) and is_same_label(known, row.labels[key])

    count = len(rows[0].values) if rows else 0
    free = {entry.number: entry for entry in entries}
    alike: dict[Hashable, list[tuple[int, FrozenTrial]]] = defaultdict(list)
    for entry in entries if rows else ():
        for trial in (entry.amended, amended(entry.stored, None)):
            point = settings(to_point(trial.params, space))
            values = _rough(values_of(trial, count))
            for group in ((point,), (values,), (point, values)):
                alike[group].append((entry.number, trial))

    def left_over(*group: Hashable) -> Iterator[tuple[int, FrozenTrial]]:
        return (each for each in alike[group] if each[0] in free)

    found: dict[int, Entry] = {}
    for depth in (2, 1):  # first by settings and results, and then by settings alone
        for row in sorted(rows, key=lambda row: not row.has_result):
            trials = left_over(*(settings(row.point), _rough(row.values))[:depth])
            numbers = (number for number, trial in trials if is_that_trial(row, trial))
            if row.place not in found and (number := next(numbers, None)) is not None:
                found[row.place] = free.pop(number)

    for row in (row for row in rows if row.place not in found):
        # Either its result was mended, or one of its settings.
        with_result = left_over(_rough(row.values)) if row.has_values and found else ()
        for number, trial in chain(left_over(settings(row.point)), with_result):
            is_settled = free[number].is_withdrawn or (key and _label(trial, key) is not None)
            if not is_settled and len(other_parameters(row, trial, space)) <= max(
                1, len(row.point) / 2
            ):
                raise ValueError(
                    f"{row.name} is much like trial {number}, which the table lacks, so it could "
                    "be a correction or a replicate. Give key=, a column that identifies each row. "
                    "To bring one in, first give it with the rows as they were."
                )
    return found


def _rough(numbers: Sequence[float]) -> Hashable:
    return tuple(f"{number + 0.0:.{_ROUGH_DIGITS}g}" for number in numbers)


def may_match_by_cells(entry: Entry, is_the_list: bool) -> bool:
    """Trials that were asked for have numbers, unless the table is the whole list of candidates."""
    return entry.is_listed or (is_the_list and entry.stored.state != TrialState.WAITING)
