"""Finds the trial that a row with no ``number`` stands for: by its key, or else by its cells."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.amendments import amended
from optuna_nsma._history.entry import Entry
from optuna_nsma._results.comparing import (
    has_other_result,
    other_labels,
    other_parameters,
    values_of,
)
from optuna_nsma._results.row import ResultRow
from optuna_nsma._space.parameter import Point, SearchSpace, to_point
from optuna_nsma._support.comparison import MOST_ROUNDING, label_key, number_key
from optuna_nsma._support.lazy import importing
from optuna_nsma._tables.table import Table, plain_name

#: In the search for near trials: stands in for 0 under a logarithm, and parts numbers by sign.
_TINY, _SIGN_GAP = 1e-300, 1e4


def by_key(
    table: Table, rows: list[ResultRow], entries: Sequence[Entry], key: str
) -> dict[int, int]:
    """The number of the trial that has each row's key as a user attribute, by the row's place."""
    is_key = cache(lambda name: plain_name(name) == plain_name(key))
    holders: dict[Hashable, dict[int, Entry]] = defaultdict(dict)
    for entry in entries:
        for name in filter(is_key, entry.amended.user_attrs):
            holders[label_key(entry.amended.user_attrs[name])][entry.number] = entry
    found, given = {}, {row.number: row for row in rows}
    for row in (row for row in rows if key in row.labels):
        every = holders.get(label_key(row.labels[key]), {})
        counted = [n for n, entry in every.items() if not entry.is_withdrawn] or [*every][-1:]
        if row.number is not None or not (free := [n for n in counted if n not in given]):
            continue
        if len(free) > 1:
            raise ValueError(
                f"{table.row_name(row.place)} has the key {row.labels[key]!r}, and so have the "
                f"trials {free}. Give the row the number of one, or withdraw the others."
            )
        found[row.place] = free[0]
    return found


class _Form(NamedTuple):
    """A trial as it is now, or as it was before a correction."""

    number: int
    trial: FrozenTrial
    point: Point
    values: list[float]


class CellMatcher:
    """Pairs rows with ``entries`` that have the same parameters, and no other result or label.

    Each trial stands for one row at most, so equal rows are replicates.
    """

    def __init__(self, rows: list[ResultRow], entries: Sequence[Entry], space: SearchSpace) -> None:
        self._rows, self._space = sorted(rows, key=lambda row: not row.has_result), space
        self._taken: set[int] = set()
        #: The trial of each row that has one, by the row's place.
        self.found: dict[int, int] = {}
        #: Rows with no trial, each with one that differs from it only in its labels.
        self.lookalikes: list[tuple[ResultRow, FrozenTrial]] = []
        if not (rows and entries):
            return
        forms = [
            _Form(entry.number, trial, self._varied(to_point(trial.params, space)), values)
            for was_corrected in (False, True)
            for entry in entries
            if not was_corrected or entry.amendments.correction
            for trial in [amended(entry.stored, None) if was_corrected else entry.amended]
            for values in [values_of(trial, len(rows[0].values))]
        ]
        self._match_exactly(forms)
        self._match_nearly([form for form in forms if form.number not in self._taken])

    def _varied(self, point: Point) -> Point:
        return {name: v for name, v in sorted(point.items()) if not self._space[name].single()}

    def _take(self, row: ResultRow, stack: list[_Form]) -> bool:
        while stack and stack[-1].number in self._taken:
            stack.pop()
        if stack:
            self.found[row.place] = number = stack.pop().number
            self._taken.add(number)
        return row.place in self.found

    def _stacks(self, forms: list[_Form], names: list[str]) -> dict[Hashable, list[_Form]]:
        """Groups of equal trials, each with its oldest last."""
        stacks = defaultdict(list)
        for form in reversed(forms):
            trial = form.trial
            stacks[_cells(form.point, form.values, trial.state, trial.user_attrs, names)].append(
                form
            )
        return stacks

    def _shared_labels(self, forms: list[_Form]) -> list[str]:
        known = {name for form in forms for name in form.trial.user_attrs}
        return sorted(known & {name for row in self._rows for name in row.labels})

    def _match_exactly(self, forms: list[_Form]) -> None:
        stacks = self._stacks(forms, names := self._shared_labels(forms))
        for row in self._rows:
            cells = _cells(self._varied(row.point), row.values, row.state, row.labels, names)
            self._take(row, stacks.get(cells, []))

    def _match_nearly(self, forms: list[_Form]) -> None:
        """A row may be rounded, and may fill in, or lack, a value or a label of its trial."""
        stacks = [*self._stacks(forms, self._shared_labels(forms)).values()]
        index, doubts = _NearIndex([stack[-1] for stack in stacks]), []
        for row in (row for row in self._rows if row.place not in self.found):
            lookalike = None
            for place in index.near(self._varied(row.point), row.values):
                if not (stack := stacks[place]):
                    continue
                trial = stack[-1].trial
                if has_other_result(row, trial) or other_parameters(row, trial, self._space):
                    continue
                if other_labels(row, trial):
                    lookalike = lookalike or (stack if trial.values and row.has_values else None)
                elif self._take(row, stack):
                    break
            doubts += [(row, lookalike)] if lookalike and row.place not in self.found else []
        for row, stack in doubts:
            if free := next((form for form in stack if form.number not in self._taken), None):
                self.lookalikes.append((row, free.trial))


def _cells(
    point: Point,
    values: list[float],
    state: TrialState | None,
    labels: dict[str, Any],
    names: list[str],
) -> Hashable:
    numbers = map(number_key, [*point.values(), *values])
    stopped = state if state in (TrialState.FAIL, TrialState.PRUNED) else None
    return *point, *numbers, stopped, *(label_key(labels.get(name)) for name in names)


class _NearIndex:
    """Finds the trials whose parameters and results are within rounding of a row's.

    Comparing each row with each trial would take minutes on a long table.
    """

    def __init__(self, forms: list[_Form]) -> None:
        self._forms = forms
        self._groups: dict[tuple[str, ...], dict[tuple[bool, ...], list[int]]] = defaultdict(dict)
        for place, form in enumerate(forms):
            self._groups[tuple(form.point)].setdefault(_known(form.values), []).append(place)
        self._trees: dict[Hashable, Any] = {}

    def near(self, point: Point, values: list[float]) -> Iterator[int]:
        """The trials that share the most results with the row come first, and then the oldest."""
        groups = self._groups[tuple(point)]
        shared = {known: np.logical_and(known, _known(values)) for known in groups}
        for known in sorted(groups, key=lambda each: -shared[each].sum()):
            places, both = groups[known], shared[known]
            if (key := (tuple(point), known, both.tobytes())) not in self._trees:
                with importing("scipy.spatial"):
                    from scipy.spatial import KDTree
                forms = (self._forms[place] for place in places)
                self._trees[key] = KDTree([_logs(each.point, each.values, both) for each in forms])
            found = self._trees[key].query_ball_point(
                _logs(point, values, both), 2 * MOST_ROUNDING, p=np.inf
            )
            yield from sorted((places[i] for i in found), key=lambda i: self._forms[i].number)


def _known(values: list[float]) -> tuple[bool, ...]:
    return tuple(not math.isnan(value) for value in values)


def _logs(point: Point, values: list[float], used: np.ndarray) -> np.ndarray:
    """Coordinates in which a distance is a relative difference."""
    numbers = np.nan_to_num(np.hstack([0.0, [*point.values()], np.compress(used, values)]))
    return np.log(np.abs(numbers) + _TINY) + _SIGN_GAP * (numbers < 0)
