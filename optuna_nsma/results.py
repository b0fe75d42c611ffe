"""Results as people record them: in a table, not quite as asked, corrected, or withdrawn."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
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
from optuna_nsma._space.domain import Declaration
from optuna_nsma._space.parameter import SearchSpace, to_params, to_point
from optuna_nsma._support.checks import checked_int, is_list
from optuna_nsma._support.notes import logger
from optuna_nsma._support.words import listed_items
from optuna_nsma._tables import pairing
from optuna_nsma._tables.changes import Change, ChangeFinder
from optuna_nsma._tables.comparing import edits_in
from optuna_nsma._tables.reading import Results, check_complete, read_results
from optuna_nsma._tables.rows import ResultRow, check_state
from optuna_nsma._tables.table import read_table
from optuna_nsma._tables.writing import Writer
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
    has finished. Any other row is a new trial, unless an earlier call has added it. If it could
    also be a correction, the table is refused. Parameter cells say what was run, a row with no
    result stays open, and other columns become user attributes. Every row is checked before any
    is written.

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
    read = read_table(table, "the table")
    if not read.length:
        return Summary([], [], [], [], [])
    entries = Store(study).read().entries
    settings = _settings_of(study)
    given = settings.search_space if settings else None
    given = given if search_space is None else checked_space(search_space)
    space = _known_space(entries, given)
    declared = Declaration(dict(given or space), None, rows=getattr(settings, "candidates", None))

    tried = {
        e.number: pinned_point(e.stored, space) | to_point(e.amended.params, space) for e in entries
    }
    results = read_results(read, names, error_names, key, space, declared, tried)
    covers = partial(declared.covers, is_rounded=True)
    outside = [row.place for row in results.rows if not covers(to_params(row.point, space))]
    if outside:
        logger.warning(
            "Values outside the search space are in %s of the table. They teach the model, and "
            "are not recommended.",
            listed_items("row", outside),
        )
    constraints_of = settings.constraints_of if settings and settings.constraints_func else None
    writer = Writer(study, space, constraints_of)

    def apply(entries: Sequence[Entry], *, has_raced: bool) -> dict[str, list[int]]:
        pairs, doubles = _paired(results, entries, space, declared, has_raced)
        finder = ChangeFinder(results, writer, space, declared)
        changes = [finder.change(row, entry) for row, entry in pairs]
        if finder.outdated:
            logger.warning(
                "The table has old results of trials %s, whose corrections stand. To go back to "
                "one of those results, give its row alone.",
                finder.outdated,
            )
        if doubles:
            logger.warning("Trials %s are withdrawn, since earlier ones have their keys.", doubles)
            withdraw(study, doubles)
        numbers: dict[str, list[int]] = {field.name: [] for field in fields(Summary)}
        for change, pair in zip(changes, pairs, strict=True):
            numbers[change.kind].append(_written(change, *pair, finder, study))
        return numbers

    numbers = apply(entries, has_raced=False)
    # Storages cannot lock a key, so another process may have added the same rows meanwhile.
    entries = Store(study).read().entries
    if results.key and pairing.by_key(results, results.key, entries, True)[1]:
        added = set(numbers["added"])
        numbers = apply(entries, has_raced=True)
        numbers["added"] = [number for number in numbers["unchanged"] if number in added]
        numbers["unchanged"] = [number for number in numbers["unchanged"] if number not in added]
    return Summary(**numbers)


def _paired(
    results: Results,
    entries: Sequence[Entry],
    space: SearchSpace,
    declared: Declaration,
    has_raced: bool,
) -> tuple[list[tuple[ResultRow, Entry | None]], list[int]]:
    """Each row with its trial, or with None if it is new; and the trials that double another."""
    rows = results.rows
    doubles = list[int]()
    found = pairing.by_number(results, {entry.number: entry for entry in entries}, space)
    if results.is_export:
        rows = [edits_in(r, found[r.place].stored, space) if r.place in found else r for r in rows]
    if results.key:
        keyed, doubles = pairing.by_key(results, results.key, entries, has_raced)
        found |= keyed
    is_the_list = bool(declared.rows and declared.rows.are_all_among([row.point for row in rows]))
    taken = {entry.number for entry in found.values()}
    free = [
        e for e in entries if e.number not in taken and pairing.may_match_by_cells(e, is_the_list)
    ]
    found |= pairing.by_cells([r for r in rows if r.place not in found], free, space, results.key)
    # In the whole list of candidates, a row with no result and no trial has not been started.
    rows = [row for row in rows if row.place in found or row.has_result or not is_the_list]
    for row in rows:
        check_state(row)
    whole = [entry.ranges for entry in entries if entry.outcome.ran_to_end and entry.ranges]
    needed = {name for name in declared.varied if all(name in each for each in whole)}
    check_complete(results, [row for row in rows if row.place not in found], space, needed)
    return [(row, found.get(row.place)) for row in rows], doubles


def _known_space(entries: Sequence[Entry], given: Mapping[str, Any] | None) -> SearchSpace:
    known: SearchSpace = {}
    for entry in entries:
        known |= entry.amended.distributions
    space = known | dict(given or {})
    if not space:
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


def _written(
    change: Change, row: ResultRow, entry: Entry | None, finder: ChangeFinder, study: Study
) -> int:
    """Make the change. If another process gets to its trial first, work it out again."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return change.write()
        except (UpdateFinishedTrialError, StorageInternalError):
            if entry is None:
                raise
            change = finder.change(row, Store(study).read()[entry.number])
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
