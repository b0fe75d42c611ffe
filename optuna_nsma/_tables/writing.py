"""Prepares the writes that put results into a study.

Whatever can fail is done in preparing. Each write is safe to make again, and the part that makes
a result count comes last.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._history import amendments
from optuna_nsma._history.amendments import RECORDED, amended, fingerprint, record_of
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import CONSTRAINTS, FORMAT_VERSION, LISTED, Failure
from optuna_nsma._history.store import Store, check_storable
from optuna_nsma._space.parameter import Parameter, SearchSpace, to_point
from optuna_nsma._tables.rows import is_whole

#: Makes a change, and returns the number of its trial.
Write = Callable[[], int]
ConstraintsOf = Callable[[FrozenTrial], list[float]]


class Writer:
    """Prepares writes. Each method takes a trial as it should be, and returns a `Write`."""

    def __init__(
        self, study: Study, space: SearchSpace, constraints_of: ConstraintsOf | None
    ) -> None:
        self._study = study
        self._store = Store(study)
        self._space = space
        self._constraints_of = constraints_of
        self._ranges = {name: Parameter(each) for name, each in space.items()}
        check_storable(self._store.dialect, dict.fromkeys(space), "parameter")

    def addition(self, wanted: FrozenTrial, closes: bool) -> Write:
        """A new trial, in one write."""
        trial = create_trial(
            state=_stored_state(wanted) if closes else TrialState.RUNNING,
            values=wanted.values if is_whole(wanted.values) else None,
            params=self._legal(wanted.params),
            distributions=wanted.distributions,
            user_attrs=wanted.user_attrs,
            system_attrs={LISTED: FORMAT_VERSION}
            | (wanted.system_attrs or self._constraints(wanted)),
        )
        trial.user_attrs = trial.user_attrs | self._recorded(trial, wanted)
        check_storable(self._store.dialect, trial.user_attrs, "column")
        return partial(self._store.add, trial)

    def update(self, wanted: FrozenTrial, entry: Entry, closes: bool) -> Write:
        """Prepare to give new values to a trial that has not finished."""
        check_storable(self._store.dialect, wanted.user_attrs, "column")
        constraints = self._constraints(wanted).get(CONSTRAINTS)
        return partial(self._update, wanted, entry.stored, constraints, closes)

    def correction(self, wanted: FrozenTrial, entry: Entry) -> Write:
        """Prepare to give new values to a finished trial. They are kept beside it."""
        told = amended(entry.stored, None)
        old = entry.stored.user_attrs
        is_told = repr((wanted.state, wanted.values)) == repr((told.state, told.values))
        values = [] if is_told else wanted.values or []
        record = record_of(told, wanted.params, wanted.distributions, values)
        if not is_told and wanted.state != TrialState.COMPLETE:
            record["state"] = wanted.state.name
        record["user_attrs"] = _changed(wanted.user_attrs, old)
        replaced = [*entry.amendments.corrected_results, fingerprint(entry.amended)]
        record |= {"replaces": [*dict.fromkeys(replaced)]} | self._constraints(wanted)
        name = f"{amendments.CORRECTION}{entry.number}"
        check_storable(self._store.dialect, {name: record}, "correction")
        return partial(self._set_on_study, entry.number, name, record)

    def forget_withdrawal(self, write: Write) -> int:
        """Make ``write``, and let any earlier result of its trial count again, if it returns."""
        number = write()
        record = {"format": FORMAT_VERSION, "results": []}
        return self._set_on_study(number, f"{amendments.WITHDRAWAL}{number}", record)

    def _set_on_study(self, number: int, name: str, record: dict[str, Any]) -> int:
        self._study.set_user_attr(name, record)
        return number

    def _legal(self, params: dict[str, Any]) -> dict[str, Any]:
        """The nearest values that Optuna accepts: in the ranges, and on the steps."""
        point = to_point(params, self._space)
        return {
            k: self._space[k].to_external_repr(self._ranges[k].nearest(v)) for k, v in point.items()
        }

    def _recorded(self, trial: FrozenTrial, wanted: FrozenTrial) -> dict[str, Any]:
        """The attribute for what ``trial`` cannot hold itself, if there is any such thing."""
        partial_values = [] if is_whole(wanted.values) else wanted.values or []
        record = record_of(trial, wanted.params, self._space, partial_values)
        is_needed = record["params"] or "values" in record or RECORDED in trial.user_attrs
        return {RECORDED: record} if is_needed else {}

    def _constraints(self, trial: FrozenTrial) -> dict[str, Any]:
        if self._constraints_of and is_whole(trial.values):
            return {CONSTRAINTS: self._constraints_of(trial)}
        return {}

    def _update(
        self, wanted: FrozenTrial, trial: FrozenTrial, constraints: list[float] | None, closes: bool
    ) -> int:
        store = self._store
        if trial.state == TrialState.WAITING:
            store.set_state(trial, TrialState.RUNNING)
        unset = {name: value for name, value in wanted.params.items() if name not in trial.params}
        trial = store.set_params(trial, self._legal(unset), self._space)
        attributes = _changed(wanted.user_attrs, trial.user_attrs) | self._recorded(trial, wanted)
        store.label(copy(trial), attributes)
        if not closes:
            return trial.number
        state = _stored_state(wanted)
        if state == TrialState.COMPLETE and constraints is None:
            # Through the study, since another sampler may have work to do at a trial's end.
            told = self._study.tell(trial.number, wanted.values, skip_if_finished=True)
            if told.values != wanted.values:
                raise UpdateFinishedTrialError(f"Trial {trial.number} was told another result.")
            return trial.number
        if constraints is not None:
            store.set_constraints(trial, constraints)
        if state == TrialState.FAIL:
            store.write(trial, Failure())
        store.set_state(trial, state, wanted.values if is_whole(wanted.values) else None)
        return trial.number


def _stored_state(closed: FrozenTrial) -> TrialState:
    """The state to store. Optuna has a trial with only some of its values as failed."""
    is_partial = closed.state == TrialState.COMPLETE and not is_whole(closed.values)
    return TrialState.FAIL if is_partial else closed.state


def _changed(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in new.items() if name not in old or old[name] != value}
