"""Reads an experiment and its sheet into a study in memory."""

import math
import warnings
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import optuna
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._command.experiment import Experiment, beyond
from optuna_nsma._command.sheet import read_sheet
from optuna_nsma._history.records import FORMAT_VERSION, LISTED
from optuna_nsma._results.columns import state_column, state_in
from optuna_nsma._tables.cells import CellError, is_blank, is_empty, read_number
from optuna_nsma._tables.table import Table, plain_name
from optuna_nsma.results import add_results, withdraw
from optuna_nsma.sampler import NSMABatchSampler

#: Reading a longer list takes more than some seconds in each call.
MAX_CANDIDATES = 200_000
#: The user attribute with a row's measurements that have limits.
_LIMITED = "limited measurements"
#: The one with its cost. The column itself may be an objective, or be called "duration".
_COST = "cost of the row"
#: Headers that `add_results` reads as its own. With a space, they cannot be the experiment's.
_NUMBER, _STATE = " number", " state"


class Campaign:
    """An ``experiment``, and the sheet of its results at ``path``. Bad input raises ValueError."""

    def __init__(self, experiment: Experiment, path: Path) -> None:
        self.experiment = experiment
        #: What the user should know of how the sheet was read.
        self.notices: list[str] = []
        self.sheet = read_sheet(
            path,
            [*experiment.space, *experiment.measured],
            numeric=[*experiment.numeric, *experiment.measured],
            choices=experiment.choices,
            worksheet=experiment.worksheet,
        )
        self._candidates = self._read_candidates()
        listed = self._candidates.columns if self._candidates else ()
        #: The other columns of the list of candidates, such as a name.
        self.labels: list[str] = [name for name in listed if name not in experiment.space]
        self._results = self._read_results()

    def study_to_continue(self, batch_size: int) -> optuna.Study:
        """Rows under way come last, where the sampler expects running trials."""
        study, has_ended = self._new_study(batch_size), self._have_ended()
        order = sorted(range(self._results.length), key=lambda row: not has_ended[row])
        table = _taken(self._results, order)
        for _ in order:
            study.add_trial(_placeholder())
        self._add(study, table, range(table.length))
        return study

    def study_to_report(self) -> optuna.Study:
        """Each trial has its row's number, so that findings and figures speak of the sheet."""
        study, numbers = self._new_study(None), range(self.sheet.n_rows + 1)
        for _ in numbers:
            study.add_trial(_placeholder())
        rows = self._results.row_numbers or []
        self._add(study, self._results, rows)
        withdraw(study, sorted({*numbers} - {*compress(rows, self._have_ended())}))
        return study

    @property
    def counts(self) -> tuple[int, int]:
        """How many rows have a result, and how many are under way."""
        has_ended = self._have_ended()
        return sum(has_ended), len(has_ended) - sum(has_ended)

    def in_own_words(self, error: ValueError) -> ValueError:
        """An error of the sampler's, about the files and not about its arguments."""
        if self._candidates and self._candidates.title in str(error):
            return error
        is_about_limits = "parameter_constraints" in str(error)
        cause = "No settings were found that meet the linear_limits." if is_about_limits else error
        return ValueError(f"{self.experiment.path}: {cause}")

    def _new_study(self, batch_size: int | None) -> optuna.Study:
        experiment = self.experiment

        def limits(trial: FrozenTrial) -> list[float]:
            pairs = zip(trial.user_attrs[_LIMITED], experiment.limits.values(), strict=True)
            return [each for value, bounds in pairs for each in beyond(value, *bounds)]

        try:
            sampler = NSMABatchSampler(
                batch_size=batch_size,
                seed=experiment.seed,
                search_space=experiment.space,
                constraints_func=limits if experiment.limits else None,
                parameter_constraints=experiment.excess if experiment.linear_limits else None,
                mixtures=experiment.mixtures or None,
                candidates=self._candidates,
                cost=_COST if experiment.cost else None,
            )
        except ValueError as error:
            raise self.in_own_words(error) from None
        study = optuna.create_study(directions=[*experiment.directions.values()], sampler=sampler)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            study.set_metric_names([*experiment.directions])
        return study

    def _add(self, study: optuna.Study, table: Table, numbers: Sequence[int]) -> None:
        objectives = [*self.experiment.directions]
        errors = [*map(self.experiment.errors.get, objectives)]
        table = table._replace(columns=table.columns | {_NUMBER: [*numbers]})
        add_results(study, table, values=objectives, errors=errors)

    def _read_candidates(self) -> Table | None:
        experiment = self.experiment
        if (path := experiment.candidates) is None:
            return None
        if not path.exists():
            raise ValueError(f"{experiment.path}: candidates names {path}, which does not exist.")
        if self.sheet.path.exists() and path.samefile(self.sheet.path):
            raise ValueError(
                f"{experiment.path}: candidates names the sheet of results, where a row with no "
                "result is under way. Keep the list in a file of its own."
            )
        varied = [name for name, each in experiment.space.items() if not each.single()]
        table = read_sheet(
            path,
            varied,
            numeric=experiment.numeric,
            choices=experiment.choices,
            max_rows=MAX_CANDIDATES,
        ).table
        names = {v: k for k, v in table.headers(experiment.space).items()}
        measured = {*map(plain_name, [*experiment.measured, _STATE, _NUMBER])}
        kept = [k for k in table.columns if k in names or plain_name(k) not in measured]
        return table._replace(columns={names.get(k, k): table.columns[k] for k in kept})

    def _read_results(self) -> Table:
        """The columns that play a part, under the experiment's names, for the rows that do."""
        experiment, table = self.experiment, self.sheet.table
        headers = table.headers([*experiment.space, *experiment.measured, *self.labels])
        if (state := state_column(table.without(headers.values()))) is not None:
            headers[_STATE] = state
        table = table._replace(columns={k: table.columns[v] for k, v in headers.items()})
        used = [name for name in table.columns if name not in self.labels]
        rows = (
            i for i in range(table.length) if not all(is_empty(table.columns[k][i]) for k in used)
        )
        table = _taken(table, [*rows])
        for name, each in experiment.space.items():
            choices = {str(choice).casefold() for choice in getattr(each, "choices", ())}
            for row, cell in enumerate(table.columns.get(name, ())):
                if is_blank(cell) and (is_empty(cell) or cell.strip().casefold() not in choices):
                    raise ValueError(
                        f"{table.row_name(row)} has no value in the column {name!r}. Fill it in, "
                        "or delete the row."
                    )
        if experiment.cost:
            costs = (self._measurement(table, row, experiment.cost) for row in range(table.length))
            table.columns[_COST] = [None if math.isnan(cost) else cost for cost in costs]
        table.columns[_LIMITED] = [self._limited(table, row) for row in range(table.length)]
        return table

    def _measurement(self, table: Table, row: int, name: str) -> float:
        """The number in a measured column, or NaN if the cell is blank or says "failed"."""
        if state_in(cell := table.columns[name][row]) == TrialState.FAIL:
            return math.nan
        try:
            return read_number(cell, among_commas=self._has_commas)
        except CellError as error:
            raise table.bad_cell(row, name, error) from None

    def _limited(self, table: Table, row: int) -> list[float] | None:
        """The row's measurements that have limits. If one is missing, its results must wait."""
        names = [*self.experiment.limits]
        values = [self._measurement(table, row, name) for name in names]
        if not (
            missing := [k for k, value in zip(names, values, strict=True) if math.isnan(value)]
        ):
            return values
        results = [table.columns[name] for name in self.experiment.directions]
        if not any(is_blank(each[row]) or state_in(each[row]) for each in results):
            is_failed = any(state_in(table.columns[name][row]) for name in missing)
            for each in results:
                each[row] = "failed" if is_failed else None
            fate = "as failed" if is_failed else "as under way until it has one"
            self.notices.append(
                f"{table.row_name(row)} has no {missing[0]!r}, so it counts {fate}."
            )
        return None

    @property
    def _has_commas(self) -> bool:
        return bool(self.sheet.dialect and self.sheet.dialect.decimal_mark == ",")

    def _have_ended(self) -> list[bool]:
        """For each row, whether it has a result, or says that it failed."""
        columns, stopped = self._results.columns, (TrialState.FAIL, TrialState.PRUNED)
        results = zip(*(columns.get(name, ()) for name in self.experiment.directions), strict=True)
        states = columns.get(_STATE) or [None] * self._results.length
        return [
            not all(map(is_blank, cells)) or state_in(state) in stopped
            for cells, state in zip(results, states, strict=True)
        ]


def _placeholder() -> FrozenTrial:
    """A trial for a row to fill in. No worker holds it, so it is never presumed dead."""
    return create_trial(state=TrialState.RUNNING, system_attrs={LISTED: FORMAT_VERSION})


def _taken(table: Table, rows: list[int]) -> Table:
    columns = {name: [cells[row] for row in rows] for name, cells in table.columns.items()}
    return Table(table.title, columns, len(rows), [*map(table.row_number, rows)])
