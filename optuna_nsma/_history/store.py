"""Reads and writes a study's storage. Optuna's private names appear here and nowhere else."""

from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import Record, to_attributes
from optuna_nsma._history.snapshot import Snapshot

# Storages hand out the same object for a finished trial at every read, so it is parsed once.
_PARSED: WeakKeyDictionary[BaseStorage, dict[int, dict[int, Entry]]] = WeakKeyDictionary()


class Store:
    """Goes to the storage itself: under HyperbandPruner the study shows only one bracket."""

    def __init__(self, study: Study) -> None:
        self._study, self._storage, self._study_id = study, study._storage, study._study_id

    def read(self) -> Snapshot:
        return self._parse(self._storage.get_all_trials(self._study_id, deepcopy=False))

    def read_cached(self) -> Snapshot:
        """Possibly as old as this thread's last ``ask`` or ``tell``."""
        return self._parse(self._study._get_trials(deepcopy=False, use_cache=True))

    def _parse(self, trials: list[FrozenTrial]) -> Snapshot:
        parsed = _PARSED.setdefault(self._storage, {}).setdefault(self._study_id, {})
        entries = []
        for trial in trials:
            entry = parsed.get(trial._trial_id)
            if entry is None or entry.trial is not trial:
                entry = Entry(trial)
                if entry.finished:
                    parsed[trial._trial_id] = entry
            entries.append(entry)
        return Snapshot(entries)

    def write(self, trial: FrozenTrial, record: Record) -> None:
        for key, value in to_attributes(record, trial.number):
            self._storage.set_trial_system_attr(trial._trial_id, key, value)

    def label(self, trial: FrozenTrial, attributes: dict[str, Any]) -> None:
        for key, value in attributes.items():
            self._storage.set_trial_user_attr(trial._trial_id, key, value)
            # As `Trial.set_user_attr` does, so that the objective sees it too.
            trial.user_attrs[key] = value

    def set_study_attribute(self, key: str, value: str) -> None:
        self._storage.set_study_system_attr(self._study_id, key, value)

    def enqueue(self, params: dict[str, Any], attributes: dict[str, Any]) -> FrozenTrial:
        """`Study.enqueue_trial`, but returning the trial."""
        template = create_trial(
            state=TrialState.WAITING, system_attrs={"fixed_params": params}, user_attrs=attributes
        )
        return self._storage.get_trial(self._storage.create_new_trial(self._study_id, template))
