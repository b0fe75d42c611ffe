"""Works out what each row of results changes in a study. Nothing is written here."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._history.amendments import amended, fingerprint
from optuna_nsma._history.entry import Entry
from optuna_nsma._space.cells import is_same_label
from optuna_nsma._space.domain import Declaration
from optuna_nsma._space.parameter import SearchSpace, to_point
from optuna_nsma._support.notes import logger
from optuna_nsma._tables.comparing import agrees, has_other_result, merged, other_parameters
from optuna_nsma._tables.reading import Results
from optuna_nsma._tables.rows import ResultRow, is_whole
from optuna_nsma._tables.writing import Writer


class Change(NamedTuple):
    """What becomes of a row: a field of `Summary`. ``write`` makes it so, and gives the number."""

    kind: str
    write: Callable[[], int]


class ChangeFinder:
    """Turns the rows of ``results`` into changes, each checked so that its write can succeed."""

    def __init__(
        self, results: Results, writer: Writer, space: SearchSpace, declared: Declaration
    ) -> None:
        self._results = results
        self._writer = writer
        self._space = space
        self._declared = declared
        #: The corrected trials whose rows still say what was corrected.
        self.outdated: list[int] = []

    def change(self, row: ResultRow, entry: Entry | None) -> Change:
        current = entry.amended if entry else create_trial(state=TrialState.RUNNING)
        wanted = merged(row, current, self._space)
        closes = row.has_stopped or is_whole(wanted.values)
        if entry is None:
            wanted.params = self._declared.constants | wanted.params
            wanted.distributions = {name: self._space[name] for name in wanted.params}
            wanted.system_attrs = self._results.constraints(row)
            return Change("added" if closes else "left_open", self._writer.addition(wanted, closes))
        if row.has_values and not wanted.params:
            raise ValueError(
                f"{row.name} has a result, but neither it nor its trial has parameters."
            )
        wanted.user_attrs |= self._labels_of_other_candidate(current, wanted)
        is_open = not entry.stored.state.is_finished()
        news = _differences(current, wanted)
        is_queued = entry.stored.state == TrialState.WAITING  # a worker may yet run it as queued
        has_news = (news or (is_open and closes)) and (row.has_result or not is_queued)
        if not has_news or self._is_old(row, wanted, entry):
            kind = "left_open" if is_open and not entry.is_withdrawn else "unchanged"
            return Change(kind, lambda: entry.number)
        write = (
            self._writer.update(wanted, entry, closes)
            if is_open
            else self._writer.correction(wanted, entry)
        )
        if entry.is_withdrawn and self._results.key:
            write = partial(self._writer.forget_withdrawal, write)
        if is_open and not (current.values and has_other_result(row, current)):
            return Change("completed" if closes else "left_open", write)
        return Change("corrected", partial(_logged, write, news))

    def _is_old(self, row: ResultRow, wanted: FrozenTrial, entry: Entry) -> bool:
        """Whether the row says only what has since been withdrawn or corrected."""
        current = entry.amended
        space = self._space
        is_other = has_other_result(row, current) or other_parameters(row, current, space)
        is_new_result = (row.has_values and not current.values) or (is_other and row.has_result)
        if entry.is_withdrawn and not is_new_result:
            return True
        if self._results.key or not entry.stored.state.is_finished() or agrees(row, current, space):
            return False
        earlier = [amended(entry.stored, None)]
        if not entry.is_listed:
            earlier.append(entry.stored)
        replaced = set(entry.amendments.corrected_results) - {fingerprint(current)}
        if not (
            fingerprint(wanted) in replaced or any(agrees(row, each, space) for each in earlier)
        ):
            return False
        if entry.is_withdrawn:
            return True
        if (
            len(self._results.rows) == 1
            and fingerprint(wanted) not in entry.amendments.withdrawn_results
        ):
            return False  # one row alone is meant, where a longer table is an old one given again
        self.outdated.append(entry.number)
        return True

    def _labels_of_other_candidate(self, trial: FrozenTrial, wanted: FrozenTrial) -> dict[str, Any]:
        """The labels to change, if another of the ``candidates`` ran in the trial's place."""
        rows = self._declared.rows
        if not (rows and rows.label_names and trial.params):
            return {}
        before, after = (to_point(each.params, rows.space) for each in (trial, wanted))
        if rows.is_same_setting(before, after):
            return {}
        old = rows.labels_of(rows.matched(before, trial.user_attrs))
        stale = [k for k, v in old.items() if is_same_label(wanted.user_attrs.get(k), v)]
        stated = {k: v for k, v in wanted.user_attrs.items() if k not in stale}
        return dict.fromkeys(stale) | rows.labels_of(rows.matched(after, stated)) | stated


def _differences(old: FrozenTrial, new: FrozenTrial) -> list[str]:
    """Each change in words, such as "'water' from 61 to 62"."""
    results: list[list[Any]] = [[*map(float, each.values or ())] or [None] for each in (old, new)]
    triples: list[tuple[Any, ...]] = [
        ("the result", *(each[0] if len(each) == 1 else each for each in results))
    ]
    triples.append(("the state", old.state.name, new.state.name))
    for before, after in ((old.params, new.params), (old.user_attrs, new.user_attrs)):
        triples += [(repr(name), before.get(name), value) for name, value in after.items()]
    return [f"{name} from {a!r} to {b!r}" for name, a, b in triples if repr(a) != repr(b)]


def _logged(write: Callable[[], int], news: list[str]) -> int:
    number = write()
    logger.warning("Trial %d is corrected: %s.", number, "; ".join(news))
    return number
