"""Results as people record them: in a table, not quite as asked, corrected, or withdrawn."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, check_distribution_compatibility

from optuna_nsma._arguments import checked_space
from optuna_nsma._history.amendments import WITHDRAWAL, fingerprint
from optuna_nsma._history.entry import pinned_point
from optuna_nsma._history.records import FORMAT_VERSION
from optuna_nsma._history.store import Store
from optuna_nsma._results.matching import numbered
from optuna_nsma._results.reading import RowReader, check_whole
from optuna_nsma._results.writing import Writer
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.parameter import SearchSpace, to_point
from optuna_nsma._space.tables import read_table
from optuna_nsma._support.checks import checked_int, is_list
from optuna_nsma.sampler import _settings_of

__all__ = ["add_results", "withdraw"]


def add_results(
    study: Study,
    table: Sequence[Mapping[str, Any]] | Any,
    *,
    values: str | Sequence[str],
    search_space: Mapping[str, BaseDistribution] | None = None,
    errors: str | Sequence[str | None] | None = None,
) -> None:
    """Put a table of results into a study.

    A row with a ``number`` completes that trial, or corrects it if it has finished. A row without
    one is a new trial. Parameter cells say what was run, a row with no result stays open, and
    other columns become user attributes. Every row is checked before any is written, and giving
    a table again changes nothing that is already in.

    ``study.best_trial`` does not see corrections. The sampler, `fit_model` and `explain` do.

    Args:
        study: Any study.
        table: A DataFrame, or a list of dicts.
        values: The column of the objective, or a list with that of each objective.
        search_space: The parameters' distributions. By default the sampler's, or the trials'.
        errors: The column of each objective's standard error. In a list, None is for no column.

    Raises:
        ValueError: A column is missing, or a cell cannot be read. Rows are counted from 0.

    Examples:
        >>> plate = optuna.create_study()
        >>> space = {"hours": optuna.distributions.IntDistribution(1, 24)}
        >>> rows = [{"Hours": "3", "loss": 0.7, "well": "A1"}, {"Hours": 8.0, "loss": "0,4"}]
        >>> add_results(plate, rows, values="loss", search_space=space)
        >>> plate.best_params
        {'hours': 8}
    """
    _check_study("add_results", study)
    names = _columns("values", values, len(study.directions))
    if None in names:
        raise TypeError(f"values must name a column for each objective, not {values!r}.")
    error_names = [None] * len(names) if errors is None else _columns("errors", errors, len(names))
    if not (read := read_table(table, "the table")).length:
        return
    entries, settings = Store(study).read().entries, _settings_of(study)
    known: SearchSpace = {}
    for entry in entries:
        known |= entry.amended.distributions
    given = settings.search_space if settings else None
    given = given if search_space is None else checked_space(search_space)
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

    tried = {
        e.number: pinned_point(e.stored, space) | to_point(e.amended.params, space) for e in entries
    }
    rows = RowReader(read, space, names, error_names, tried).rows()
    whole = [e.ranges for e in entries if e.outcome.ran_to_end and e.ranges]
    wanted = Declaration(dict(given or known), None)
    check_whole(read, rows, space, {k for k in wanted.varied if all(k in each for each in whole)})

    constraints_of = settings.constraints_of if settings and settings.constraints_func else None
    writer = Writer(study, space, wanted.constants, constraints_of)
    numbers = {row.place: row.number for row in rows} | numbered(rows, entries, space)
    by_number = {entry.number: entry for entry in entries}
    pairs = [(row, by_number[n]) for row in rows if (n := numbers[row.place]) is not None]
    changes = writer.changes(pairs, len(rows))
    changes += [writer.addition(row) for row in rows if numbers[row.place] is None]
    for change in changes:
        change()


def withdraw(study: Study, numbers: int | Iterable[int]) -> None:
    """Have the sampler, `fit_model`, `explain` and the figures ignore these trials' results.

    A corrected result from `add_results` restores a trial, and the same result again does not.
    ``study.best_trial`` still sees a withdrawn trial.

    Raises:
        ValueError: A number is no trial's, or its trial has no result yet. Nothing is written.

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
        if not entries[number].finished:
            raise ValueError(f"Trial {number} has no result yet, so there is none to withdraw.")
    for entry in map(entries.__getitem__, chosen):
        earlier = entry.amendments.withdrawn_results + entry.amendments.corrected_results
        results = [*dict.fromkeys([*earlier, fingerprint(entry.amended)])]
        record = {"format": FORMAT_VERSION, "results": results}
        study.set_user_attr(f"{WITHDRAWAL}{entry.number}", record)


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
