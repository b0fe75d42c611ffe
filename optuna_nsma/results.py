"""Results as people record them: in a table, not quite as asked, corrected, or withdrawn."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, check_distribution_compatibility
from optuna.exceptions import StorageInternalError, UpdateFinishedTrialError
from optuna.trial import TrialState

from optuna_nsma._arguments import checked_space
from optuna_nsma._history.amendments import WITHDRAWAL, fingerprint
from optuna_nsma._history.entry import Entry, pinned_point
from optuna_nsma._history.records import FORMAT_VERSION
from optuna_nsma._history.store import Store
from optuna_nsma._results.changes import KINDS, Change, ChangeFinder
from optuna_nsma._results.columns import columns_of
from optuna_nsma._results.completeness import check_complete
from optuna_nsma._results.pairing import paired
from optuna_nsma._results.reading import RowReader, check_state
from optuna_nsma._results.writing import Writer
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.parameter import SearchSpace, to_point
from optuna_nsma._support.checks import checked_int, is_list
from optuna_nsma._support.logging import logger
from optuna_nsma._tables.table import read_table
from optuna_nsma.sampler import _settings_of

__all__ = ["Summary", "add_results", "withdraw"]

#: How often a row is tried while another process is writing to its trial. One of the two wins each
#: clash, and a trial takes only a few writes.
_ATTEMPTS = 8


@dataclass(frozen=True)
class Summary:
    """What `add_results` did. Each row's trial is in one of these lists of trial numbers.

    Args:
        added: New trials that have ended.
        completed: Trials that were running or queued, and have now ended.
        corrected: Trials whose result, parameters or other columns were changed.
        unchanged: Trials that had ended or been withdrawn, and are as they were.
        left_open: Trials, new or not, that still wait for a result.

    Examples:
        >>> print(add_results(study, [{"x": 2.5, "loss": 0.25}], values="loss"))
        1 added, 0 completed, 0 corrected, 0 unchanged, 0 left open
    """

    added: list[int]
    completed: list[int]
    corrected: list[int]
    unchanged: list[int]
    left_open: list[int]

    def __str__(self) -> str:
        names = (field.name for field in fields(self))
        return ", ".join(f"{len(getattr(self, name))} {name.replace('_', ' ')}" for name in names)


def add_results(
    study: Study,
    table: Sequence[Mapping[str, Any]] | Any,
    *,
    values: str | Sequence[str],
    search_space: Mapping[str, BaseDistribution] | None = None,
    errors: str | Sequence[str | None] | None = None,
    key: str | None = None,
) -> Summary:
    """Put a table of results into a study, and return a summary of what changed.

    A row with the ``number`` or the ``key`` of a trial completes that trial, or corrects it if it
    has finished. Any other row is a new trial, unless an earlier call has added it. Parameter
    cells say what was run, a row with no result stays open, and other columns become user
    attributes. Every row is checked before any is written.

    ``study.best_trial`` does not see corrections. The sampler, `fit_model` and `explain` do.

    Args:
        study: Any study.
        table: A DataFrame, or a list of dicts.
        values: The column of the objective, or a list with that of each objective.
        search_space: The parameters' distributions. By default the sampler's, or the trials'.
        errors: The column of each objective's standard error. In a list, None is for no column.
        key: A column of your own that identifies each row from one call to the next.

    Raises:
        ValueError: A column is missing, or the table could be read in two ways. Nothing is
            written. Rows are counted from 0.

    Examples:
        >>> plate = optuna.create_study()
        >>> space = {"hours": optuna.distributions.IntDistribution(1, 24)}
        >>> rows = [{"Hours": "3", "loss": 0.7, "well": "A1"}, {"Hours": 8.0, "loss": "0,4"}]
        >>> add_results(plate, rows, values="loss", search_space=space).added
        [0, 1]
        >>> plate.best_params
        {'hours': 8}
    """
    _check_study("add_results", study)
    names = _columns("values", values, len(study.directions))
    if None in names:
        raise TypeError(f"values must name a column for each objective, not {values!r}.")
    error_names = [None] * len(names) if errors is None else _columns("errors", errors, len(names))
    if not isinstance(key, str | None):
        raise TypeError(f"key must be a column's name, not {key!r}.")
    if not (read := read_table(table, "the table")).length:
        return Summary([], [], [], [], [])
    entries, settings = Store(study).read().entries, _settings_of(study)
    given = settings.search_space if settings else None
    given = given if search_space is None else checked_space(search_space)
    space = _known_space(entries, given)
    declared = Declaration(dict(given or space), None, rows=getattr(settings, "candidates", None))

    columns = columns_of(read, space, names, error_names, key)
    tried = {
        e.number: pinned_point(e.stored, space) | to_point(e.amended.params, space) for e in entries
    }
    rows = RowReader(read, columns, space, tried).rows()
    pairs = paired(read, columns, rows, entries, space, declared.rows)
    for row, _ in pairs:
        check_state(read, row)
    whole = [e.ranges for e in entries if e.outcome.ran_to_end and e.ranges]
    needed = {name for name in declared.varied if all(name in each for each in whole)}
    check_complete(read, columns, [row for row, entry in pairs if not entry], space, needed)

    constraints_of = settings.constraints_of if settings and settings.constraints_func else None
    writer = Writer(study, space, constraints_of)
    finder = ChangeFinder(writer, space, declared, key is not None, len(rows))
    changes = [(finder.change(row, entry), entry) for row, entry in pairs]
    if finder.outdated:
        logger.warning(
            "The table has old results of trials %s, whose corrections stand. To go back to one "
            "of those results, give its row alone.",
            finder.outdated,
        )
    numbers: dict[str, list[int]] = {kind: [] for kind in KINDS}
    for change, entry in changes:
        numbers[change.kind].append(_written(change, entry, finder, study))
    return Summary(**numbers)


def _known_space(entries: Sequence[Entry], given: Mapping[str, Any] | None) -> SearchSpace:
    known: SearchSpace = {}
    for entry in entries:
        known |= entry.amended.distributions
    if not (space := known | dict(given or {})):
        raise ValueError(
            "add_results does not know the parameters: the study has no trial with any, and its "
            "sampler has no search_space. Give search_space."
        )
    for name in known:
        try:
            check_distribution_compatibility(known[name], space[name])
        except ValueError as error:
            raise ValueError(
                f"search_space differs from the trials' in {name!r}: {error}"
            ) from None
    return space


def _written(change: Change, entry: Entry | None, finder: ChangeFinder, study: Study) -> int:
    """Make the change. If another process gets to its trial first, work it out again."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return change.write()
        except (UpdateFinishedTrialError, StorageInternalError):
            if entry is None:
                raise
            change = finder.change(change.row, Store(study).read()[entry.number])
    return change.write()


def withdraw(study: Study, numbers: int | Iterable[int]) -> None:
    """Have the sampler, `fit_model`, `explain` and the figures ignore these trials' results.

    A trial that is still open is cancelled: Optuna has it as failed, and its point is not blamed. A
    new result from `add_results` restores a trial, and the same result again does not.
    ``study.best_trial`` still sees a withdrawn trial.

    Raises:
        ValueError: A number is no trial's. Nothing is written.

    Examples:
        >>> slip = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
        >>> slip.optimize(lambda t: t.suggest_float("x", 1, 2) * (t.number != 3), n_trials=10)
        >>> withdraw(slip, [3])
        >>> slip.best_value, fit_model(slip).recommend()[0].value > 1
        (0.0, True)
    """
    _check_study("withdraw", study)
    entries = {entry.number: entry for entry in Store(study).read().entries}
    listed = numbers if is_list(numbers) else [numbers]
    chosen = [checked_int("A trial's number", number, 0) for number in listed]
    for number in chosen:
        if number not in entries:
            raise ValueError(f"The study has no trial {number}.")
    for entry in map(entries.__getitem__, chosen):
        earlier = entry.amendments.withdrawn_results + entry.amendments.corrected_results
        results = [*dict.fromkeys([*earlier, fingerprint(entry.amended)])]
        record = {"format": FORMAT_VERSION, "results": results}
        study.set_user_attr(f"{WITHDRAWAL}{entry.number}", record)
        if not entry.stored.state.is_finished():
            with suppress(UpdateFinishedTrialError):  # a result that has just come in counts
                if entry.stored.state == TrialState.WAITING:  # Optuna needs it to have started
                    Store(study).set_state(entry.stored, TrialState.RUNNING)
                Store(study).set_state(entry.stored, TrialState.FAIL)


def _check_study(function: str, study: object) -> None:
    if not isinstance(study, Study):
        raise TypeError(f"{function} takes an Optuna study, not {study!r}.")


def _columns(argument: str, given: Any, n_objectives: int) -> list[Any]:
    names = list(given) if is_list(given) else [given]
    if not all(isinstance(name, str | None) for name in names):
        raise TypeError(f"{argument} must be a column's name or a list of them, not {given!r}.")
    if len(names) != n_objectives:
        raise ValueError(
            f"{argument} names {len(names)} columns, and the study has {n_objectives} objectives."
        )
    return names
