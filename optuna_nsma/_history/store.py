"""Reads and writes a study's storage. The private attributes of a study are used here alone."""

import json
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study, load_study
from optuna.pruners import PatientPruner, WilcoxonPruner
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import InMemoryStorage, RDBStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._history.amendments import Amendments, amendments_in
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import CONSTRAINTS, ENQUEUED, Record, to_attributes
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.parameter import SearchSpace

#: Optuna's limit on a name, which SQLite alone does not enforce.
_MAX_NAME = 512
#: MySQL's limit on the text column that holds a value's JSON.
_MAX_MYSQL_VALUE = 65_535
_MYSQL = ("mysql", "mariadb")
#: How much of a long name an error shows.
_SHOWN = 40


@dataclass
class _Parsed:
    """A cache of parsed trials. A storage hands out the same object until a trial changes."""

    entries: dict[int, Entry] = field(default_factory=dict)
    ranges: dict[frozenset[Any], SearchSpace] = field(default_factory=dict)
    #: The last snapshot, with the amendments that it was read under.
    last: tuple[Snapshot, dict[int, Amendments] | None] | None = None
    #: As of the last whole read.
    amendments: dict[int, Amendments] | None = None

    def snapshot(self, trials: list[FrozenTrial], *, is_fresh: bool) -> Snapshot:
        """The last one if nothing has changed, with all that it has worked out."""
        amendments = self.amendments
        last, last_amendments = self.last or (None, None)
        # Most trials are the objects that they were at the last read, and need no closer look.
        known = last.entries if last and amendments == last_amendments else []
        pairs = zip(known, trials, strict=False)
        entries = [each if each.stored is trial else self.entry(trial) for each, trial in pairs]
        entries += map(self.entry, trials[len(entries) :])
        if not (last and last.is_fresh == is_fresh and last.entries == entries):
            last = Snapshot(entries, is_fresh=is_fresh)
        self.last = last, amendments
        return last

    def entry(self, trial: FrozenTrial) -> Entry:
        entry = self.entries.get(trial.number)
        amendments = (self.amendments or {}).get(trial.number, _NO_AMENDMENTS)
        if not (entry and entry.stored is trial and entry.amendments == amendments):
            entry = self.entries[trial.number] = Entry(trial, amendments, self._shared)
        return entry

    def _shared(self, ranges: SearchSpace) -> SearchSpace:
        with suppress(TypeError):  # a choice that cannot be hashed
            return self.ranges.setdefault(frozenset(ranges.items()), dict(ranges))
        return dict(ranges)


_NO_AMENDMENTS = Amendments()
_PARSED: WeakKeyDictionary[Study, _Parsed] = WeakKeyDictionary()


class Store:
    """Goes to the storage itself: under HyperbandPruner the study shows only one bracket."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._storage = study._storage
        self._study_id = study._study_id

    def read(self) -> Snapshot:
        trials = self._storage.get_all_trials(self._study_id, deepcopy=False)
        return self._parse(trials, rereads_amendments=True)

    def peek(self) -> Snapshot:
        """Read the study, with no query if it is a database whose cache ``ask`` has just filled.

        A query fetches every unfinished trial again, which is most of the cost of a wide batch.
        """
        cache = getattr(self._storage, "_studies", {}).get(self._study_id)
        trials = getattr(cache, "trials", None)
        if not isinstance(trials, dict):
            return self.read()
        return self._parse([trial for _, trial in sorted(trials.copy().items())], is_fresh=False)

    def refresh(self, snapshot: Snapshot, entries: list[Entry]) -> Snapshot:
        """``snapshot`` with only these trials read again."""
        newer = {each.number: self._storage.get_trial(each.trial._trial_id) for each in entries}
        trials = [newer.get(entry.number, entry.stored) for entry in snapshot.entries]
        return self._parse(trials, is_fresh=False)

    def read_cached(self) -> Snapshot:
        """Read the study as it may have been at this thread's last ``ask`` or ``tell``."""
        return self._parse(self._study._get_trials(deepcopy=False, use_cache=True))

    def _parse(
        self, trials: list[FrozenTrial], *, is_fresh: bool = True, rereads_amendments: bool = False
    ) -> Snapshot:
        whole_study = getattr(self._study, "_study", self._study)
        parsed = _PARSED.get(whole_study) or _PARSED.setdefault(whole_study, _Parsed())
        if rereads_amendments or parsed.amendments is None:
            parsed.amendments = amendments_in(self._storage.get_study_user_attrs(self._study_id))
        return parsed.snapshot(trials, is_fresh=is_fresh)

    def fixed_params(self) -> dict[str, Any]:
        return self.unwrapped_sampler()[1]

    def unwrapped_sampler(self) -> tuple[BaseSampler, dict[str, Any]]:
        """The sampler within any `PartialFixedSampler`, and the values that those fix."""
        sampler: Any = self._study.sampler
        fixed: dict[str, Any] = {}
        while isinstance(sampler, PartialFixedSampler):
            fixed = sampler._fixed_params | fixed
            sampler = sampler._base_sampler
        return sampler, fixed

    @property
    def prunes_by_example(self) -> bool:
        pruner: Any = self._study.pruner
        while isinstance(pruner, PatientPruner):
            pruner = pruner._wrapped_pruner
        return isinstance(pruner, WilcoxonPruner)

    def reports_examples(self, snapshot: Snapshot) -> bool:
        """Whether steps are examples. A study that was loaded has no pruner, so trials say so."""
        return self.prunes_by_example or snapshot.has_examples

    def write(self, trial: FrozenTrial, record: Record) -> None:
        for key, value in to_attributes(record, trial.number):
            self._storage.set_trial_system_attr(trial._trial_id, key, value)

    def set_params(
        self, trial: FrozenTrial, params: dict[str, Any], space: SearchSpace
    ) -> FrozenTrial:
        for name, value in params.items():
            internal = space[name].to_internal_repr(value)
            self._storage.set_trial_param(trial._trial_id, name, internal, space[name])
        return self._storage.get_trial(trial._trial_id)

    def add(self, trial: FrozenTrial) -> int:
        """`Study.add_trial` for a trial that has been checked. Returns its number."""
        trial_id = self._storage.create_new_trial(self._study_id, trial)
        return self._storage.get_trial(trial_id).number

    def set_state(
        self, trial: FrozenTrial, state: TrialState, values: list[float] | None = None
    ) -> None:
        self._storage.set_trial_state_values(trial._trial_id, state, values)

    def set_constraints(self, trial: FrozenTrial, values: list[float] | None) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, CONSTRAINTS, values)

    def label(self, trial: FrozenTrial, attributes: dict[str, Any]) -> None:
        for key, value in attributes.items():
            self._storage.set_trial_user_attr(trial._trial_id, key, value)
            # As `Trial.set_user_attr` does, so that the objective sees it too.
            trial.user_attrs[key] = value

    @property
    def overwrites(self) -> bool:
        """Whether setting an attribute surely frees its old value.

        A journal keeps every value that an attribute has had, and a proxy may hide one.
        """
        return self.dialect is not None or isinstance(self._storage, InMemoryStorage)

    @property
    def dialect(self) -> str | None:
        """The kind of SQL database, such as "sqlite", if the storage is one."""
        backend = getattr(self._storage, "_backend", self._storage)
        return backend.engine.dialect.name if isinstance(backend, RDBStorage) else None

    def study_attributes(self) -> dict[str, Any]:
        return self._storage.get_study_system_attrs(self._study_id)

    def study_attribute(self, key: str) -> Any:
        return self.study_attributes().get(key)

    def set_study_attribute(self, key: str, value: Any) -> None:
        self._storage.set_study_system_attr(self._study_id, key, value)

    def enqueue(self, params: dict[str, Any], attributes: dict[str, Any]) -> FrozenTrial:
        """`Study.enqueue_trial`, but returning the trial."""
        template = create_trial(
            state=TrialState.WAITING, system_attrs={ENQUEUED: params}, user_attrs=attributes
        )
        return self._storage.get_trial(self._storage.create_new_trial(self._study_id, template))

    @contextmanager
    def rehearsal(self, sampler: BaseSampler) -> Iterator[Study]:
        """A copy in memory, on which ``sampler`` can be asked without starting real trials.

        What the sampler notes on the study itself, such as its place in a sequence, is kept.
        """
        storage = InMemoryStorage()
        noted = self.study_attributes()
        copy_id = storage.create_new_study(self._study.directions, self._study.study_name)
        for key, value in noted.items():
            storage.set_study_system_attr(copy_id, key, value)
        for entry in self.read().entries:
            # Without its waiting trials the copy has new ones to hand out.
            waiting = entry.trial.state == TrialState.WAITING
            storage.create_new_trial(
                copy_id, create_trial(state=TrialState.FAIL) if waiting else entry.trial
            )
        yield load_study(study_name=None, storage=storage, sampler=sampler)
        for key, value in storage.get_study_system_attrs(copy_id).items():
            if value != noted.get(key):
                self._storage.set_study_system_attr(self._study_id, key, value)


def check_storable(dialect: str | None, named: Mapping[str, Any], kind: str) -> None:
    """Raise if a database of this SQL ``dialect`` would refuse, cut or confuse any of ``named``."""
    if dialect in (None, "sqlite"):
        return
    seen: dict[str, str] = {}
    for name, value in named.items():
        if len(name) > _MAX_NAME or "\0" in name:
            raise ValueError(
                f"The database cannot hold the name of the {kind} {name[:_SHOWN]!r}. Give it one "
                f"of at most {_MAX_NAME} characters, with no NUL among them."
            )
        if dialect not in _MYSQL:
            continue
        if len(json.dumps(value)) > _MAX_MYSQL_VALUE:
            raise ValueError(
                f"The {kind} {name!r} has a value that is too long for MySQL, which holds "
                f"{_MAX_MYSQL_VALUE:,} bytes. Shorten it, or leave it out."
            )
        other = seen.setdefault(_as_mysql_compares(name), name)
        if other != name:
            raise ValueError(
                f"MySQL ignores case and accents, so it takes the {kind}s {other!r} and {name!r} "
                "for one. Rename either."
            )


def _as_mysql_compares(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.rstrip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
