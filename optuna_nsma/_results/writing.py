"""Works out what each row of results changes in a study, and then makes those changes.

Each change is safe to make again, and the write that makes a result count comes last.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._history.amendments import CORRECTION, RECORDED, amended, fingerprint, record_of
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import CONSTRAINTS, ERROR, FORMAT_VERSION, LISTED
from optuna_nsma._history.result import errors_of
from optuna_nsma._history.store import Store
from optuna_nsma._results.matching import is_same_value
from optuna_nsma._results.reading import ResultRow
from optuna_nsma._space.parameter import Parameter, SearchSpace, to_point
from optuna_nsma._support.logging import logger

Change = Callable[[], Any]
ConstraintsOf = Callable[[FrozenTrial], list[float]]


class Writer:
    """Turns rows into changes. Nothing is written until a change is called.

    Args:
        study: The study.
        space: Every parameter that is known.
        constants: The parameters with one value, which a new trial has without a column.
        constraints_of: The sampler's ``constraints_func``, if it has one.
    """

    def __init__(
        self,
        study: Study,
        space: SearchSpace,
        constants: dict[str, Any],
        constraints_of: ConstraintsOf | None,
    ) -> None:
        self._study, self._store, self._space = study, Store(study), space
        self._constants, self._constraints_of = constants, constraints_of
        self._ranges = {name: Parameter(each) for name, each in space.items()}

    def addition(self, row: ResultRow) -> Change:
        """A new trial, in one write. It stays open if it lacks a value."""
        params, is_whole = self._constants | self._params(row), _is_whole(row.values)
        trial = create_trial(
            state=TrialState.COMPLETE if is_whole else TrialState.RUNNING,
            values=row.values if is_whole else None,
            params=self._legal(params),
            distributions={name: self._space[name] for name in params},
            user_attrs=row.labels | _error_attribute(row.errors),
            system_attrs={LISTED: FORMAT_VERSION},
        )
        trial.user_attrs |= self._recorded(trial, params, row.values)
        trial.system_attrs |= self._constraints(amended(trial, None))
        return partial(self._store.add, trial)

    def changes(self, pairs: list[tuple[ResultRow, Entry]], n_rows: int) -> list[Change]:
        """The changes to existing trials, from a table of ``n_rows``.

        A result that has been withdrawn never comes back. One that has been corrected does only
        from a table that holds nothing else, since a longer one is an old table given again.
        """
        changes: list[Change] = []
        returns: dict[int, Change] = {}
        for row, entry in pairs:
            wanted = self._merged(row, entry.amended)
            if not entry.stored.state.is_finished():
                if self._is_news(row, wanted, entry):
                    changes.append(partial(self._update, row, wanted, entry.stored))
            elif (new := fingerprint(wanted)) in entry.amendments.corrected_results:
                if (
                    new != fingerprint(entry.amended)
                    and new not in entry.amendments.withdrawn_results
                ):
                    returns[entry.number] = self._correction(row, wanted, entry)
            elif new != fingerprint(entry.amended):
                changes.append(self._correction(row, wanted, entry))
        if len(returns) == n_rows:
            return [*returns.values()]
        if returns:
            logger.warning(
                "The table has old results of trials %s, whose corrections stand. To go back to "
                "those results, give their rows alone.",
                [*returns],
            )
        return changes

    def _params(self, row: ResultRow) -> dict[str, Any]:
        return {name: self._space[name].to_external_repr(v) for name, v in row.point.items()}

    def _legal(self, params: dict[str, Any]) -> dict[str, Any]:
        """The nearest values that Optuna accepts: in the ranges, and on the steps."""
        point = to_point(params, self._space)
        return {
            k: self._space[k].to_external_repr(self._ranges[k].nearest(v)) for k, v in point.items()
        }

    def _recorded(
        self, trial: FrozenTrial, params: dict[str, Any], values: list[float]
    ) -> dict[str, Any]:
        """The attribute for what ``trial`` cannot hold itself, if there is any such thing."""
        record = record_of(trial, params, self._space, [] if _is_whole(values) else values)
        is_needed = record["params"] or "values" in record or RECORDED in trial.user_attrs
        return {RECORDED: record} if is_needed else {}

    def _constraints(self, trial: FrozenTrial) -> dict[str, Any]:
        if self._constraints_of and _is_whole(trial.values or []):
            return {CONSTRAINTS: self._constraints_of(trial)}
        return {}

    def _merged(self, row: ResultRow, trial: FrozenTrial) -> FrozenTrial:
        """``trial`` with the row's cells in place of its own. A blank cell changes nothing."""
        queued = trial.system_attrs.get("fixed_params", {})
        is_bare = not (trial.params and trial.state.is_finished())
        cells = self._params(row)
        if trial.params:  # a blank beside a branch not taken is not the choice None
            cells = {k: v for k, v in cells.items() if v is not None or k in trial.params}
        params = {k: v for k, v in queued.items() if is_bare and k in self._space}
        params |= trial.params | cells
        none, wanted = [math.nan] * len(row.values), copy(trial)
        values = _filled(row.values, trial.values if len(trial.values or ()) == len(none) else none)
        old_errors = errors_of(trial, len(none)) or none
        errors = _filled(row.errors, old_errors)
        wanted.params = params
        wanted.distributions = {k: trial.distributions.get(k) or self._space[k] for k in params}
        wanted.user_attrs = trial.user_attrs | row.labels
        if repr(errors) != repr(old_errors):
            wanted.user_attrs |= _error_attribute(errors)
        if row.has_result:
            if not params:
                raise ValueError(
                    f"Row {row.place} of the table has a result for trial {trial.number}, which "
                    "has no parameters, and the row gives none."
                )
            wanted.values = values
        return wanted

    def _is_news(self, row: ResultRow, wanted: FrozenTrial, entry: Entry) -> bool:
        if entry.stored.state == TrialState.WAITING:  # a worker may yet run it as queued
            return row.has_result
        if fingerprint(wanted) in entry.amendments.withdrawn_results:
            return False
        is_same = fingerprint(wanted) == fingerprint(entry.amended)
        return not is_same or wanted.user_attrs != entry.amended.user_attrs

    def _update(self, row: ResultRow, wanted: FrozenTrial, trial: FrozenTrial) -> None:
        if trial.state == TrialState.WAITING:
            self._store.start(trial)
        unset = {name: value for name, value in wanted.params.items() if name not in trial.params}
        trial = self._store.set_params(trial, self._legal(unset), self._space)
        values, old = wanted.values or [], trial.user_attrs
        attributes = {k: v for k, v in wanted.user_attrs.items() if k not in old or old[k] != v}
        self._store.label(copy(trial), attributes | self._recorded(trial, wanted.params, values))
        if _is_whole(values):
            self._study.tell(trial.number, values)

    def _correction(self, row: ResultRow, wanted: FrozenTrial, entry: Entry) -> Change:
        told, old = amended(entry.stored, None), entry.stored.user_attrs
        is_told = repr(wanted.values) == repr(told.values)
        values = [] if is_told else wanted.values or []
        record = record_of(told, wanted.params, wanted.distributions, values)
        record["user_attrs"] = {
            k: v for k, v in wanted.user_attrs.items() if k not in old or old[k] != v
        }
        replaced = [*entry.amendments.corrected_results, fingerprint(entry.amended)]
        record |= {"replaces": [*dict.fromkeys(replaced)]} | self._constraints(wanted)
        return partial(self._study.set_user_attr, f"{CORRECTION}{entry.number}", record)


def _is_whole(values: list[float]) -> bool:
    return bool(values) and not any(map(math.isnan, values))


def _filled(new: list[float], old: list[float]) -> list[float]:
    pairs = zip(new, old, strict=True)
    return [b if math.isnan(a) or is_same_value(a, b) else a for a, b in pairs]


def _error_attribute(errors: list[float]) -> dict[str, Any]:
    if all(map(math.isnan, errors)):
        return {}
    return {ERROR: errors[0] if len(errors) == 1 else [e if e == e else None for e in errors]}
