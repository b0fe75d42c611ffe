"""Works out what each row of results changes in a study. Nothing is written here."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._history.amendments import amended, fingerprint
from optuna_nsma._history.entry import Entry
from optuna_nsma._results.comparing import agrees, has_other_result, other_parameters
from optuna_nsma._results.merging import merged
from optuna_nsma._results.row import ResultRow, is_whole
from optuna_nsma._results.writing import Writer
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._support.logging import logger

ADDED, COMPLETED, CORRECTED, UNCHANGED, LEFT_OPEN = KINDS = (
    "added",
    "completed",
    "corrected",
    "unchanged",
    "left_open",
)


class Change(NamedTuple):
    """What becomes of one ``row``. ``write`` makes it so, and returns the trial's number."""

    row: ResultRow
    kind: str
    write: Callable[[], int]


class ChangeFinder:
    """Turns rows into changes, each checked so that its write can succeed.

    Args:
        writer: Prepares the writes.
        space: Every parameter that is known.
        declared: The constant parameters, and the ``candidates`` if there are any.
        has_key: Whether rows are identified by a key. The table is then the record, and any
            difference from it is a correction.
        n_rows: How many rows the table has.
    """

    def __init__(
        self, writer: Writer, space: SearchSpace, declared: Declaration, has_key: bool, n_rows: int
    ) -> None:
        self._writer, self._space, self._declared = writer, space, declared
        self._has_key, self._n_rows = has_key, n_rows
        #: The corrected trials whose rows still say what was corrected.
        self.outdated: list[int] = []

    def change(self, row: ResultRow, entry: Entry | None) -> Change:
        if entry is None:
            bare = create_trial(state=TrialState.RUNNING)
            new = merged(row, bare, self._space, None)
            new.params = self._declared.constants | new.params
            new.distributions = {name: self._space[name] for name in new.params}
            closes = _closes(row, new)
            return Change(row, ADDED if closes else LEFT_OPEN, self._writer.addition(new, closes))
        current, is_open = entry.amended, not entry.stored.state.is_finished()
        wanted = merged(row, current, self._space, self._declared.rows)
        if row.has_values and not wanted.params:
            raise ValueError(
                f"Row {row.place} of the table has a result for trial {entry.number}, which has "
                "no parameters, and the row gives none."
            )
        closes, news = is_open and _closes(row, wanted), _differences(current, wanted)
        is_queued = entry.stored.state == TrialState.WAITING  # a worker may yet run it as queued
        if (
            not (news or closes)
            or (is_queued and not row.has_result)
            or self._is_old(row, wanted, entry)
        ):
            kind = LEFT_OPEN if is_open and not entry.is_withdrawn else UNCHANGED
            return Change(row, kind, lambda: entry.number)
        if is_open:
            write = self._writer.update(wanted, entry, closes)
            is_correction = bool(current.values) and has_other_result(row, current)
            kind = CORRECTED if is_correction else COMPLETED if closes else LEFT_OPEN
        else:
            write, kind = self._writer.correction(wanted, entry), CORRECTED
        if entry.is_withdrawn:
            write, news = self._writer.restoration(write, entry, self._has_key), [*news, "restored"]
        return Change(row, kind, partial(_logged, write, news) if kind == CORRECTED else write)

    def _is_old(self, row: ResultRow, wanted: FrozenTrial, entry: Entry) -> bool:
        """Whether the row says only what has since been withdrawn or corrected."""
        current, space = entry.amended, self._space
        if entry.is_withdrawn:
            is_first_result = row.has_values and not current.values
            is_other = has_other_result(row, current) or other_parameters(row, current, space)
            if not (is_first_result or (is_other and row.has_result)):
                return True
        if self._has_key or agrees(row, current, space):
            return False
        earlier = [amended(entry.stored, None)] + [entry.stored] * (not entry.is_listed)
        was_once_so = entry.stored.state.is_finished() and (
            any(agrees(row, trial, space) for trial in earlier)
            or fingerprint(current) != fingerprint(wanted) in entry.amendments.corrected_results
        )
        if not was_once_so:
            return False
        was_withdrawn = fingerprint(wanted) in entry.amendments.withdrawn_results
        if self._n_rows == 1 and not (entry.is_withdrawn or was_withdrawn):
            return False  # one row alone is meant, where a longer table is an old one given again
        self.outdated += [entry.number] * (not entry.is_withdrawn)
        return True


def _closes(row: ResultRow, trial: FrozenTrial) -> bool:
    return row.has_stopped or is_whole(trial.values)


def _differences(old: FrozenTrial, new: FrozenTrial) -> list[str]:
    """Each change in words, such as "'water' from 61 to 62"."""

    def cells(trial: FrozenTrial) -> dict[tuple[int, str], Any]:
        values = trial.values and [*map(float, trial.values)]
        result = values[0] if values and len(values) == 1 else values
        named = [trial.params, trial.user_attrs]
        return {(0, "the result"): result, (0, "the state"): trial.state.name} | {
            (kind, repr(k)): v for kind, each in enumerate(named, 1) for k, v in each.items()
        }

    before = cells(old)
    return [
        f"{key[1]} from {before.get(key)!r} to {value!r}"
        for key, value in cells(new).items()
        if key not in before or repr(before[key]) != repr(value)
    ]


def _logged(write: Callable[[], int], news: list[str]) -> int:
    logger.warning("Trial %d is corrected: %s.", number := write(), "; ".join(news))
    return number
