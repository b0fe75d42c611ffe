"""An experiment and its sheet, as typed rows and as a study in memory."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import optuna
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_nsma._command.drafting import identifiers_in
from optuna_nsma._command.experiment import read_experiment
from optuna_nsma._command.sheet import Sheet
from optuna_nsma._history.records import CONSTRAINTS, FORMAT_VERSION, LISTED
from optuna_nsma._history.store import Store
from optuna_nsma._space.cells import CellError, NotAChoiceError, read_cell, tidied
from optuna_nsma._space.domain import Declaration
from optuna_nsma._space.mixture import Mixture
from optuna_nsma._support.words import listed_items
from optuna_nsma._tables import rows
from optuna_nsma._tables.comparing import merged
from optuna_nsma._tables.table import Table
from optuna_nsma.sampler import NSMABatchSampler

#: Reading a longer list takes more than some seconds in each call.
_MAX_CANDIDATES = 200_000
#: The user attribute with a row's cost. Its column may be an objective, or be called "duration".
_COST = "cost of the row"


class Run(NamedTuple):
    """A row as a ``trial``. The user knows it by its ``label``, and by any ``identifier``."""

    label: str
    identifier: str
    trial: FrozenTrial
    #: Its labels as a candidate, and what was measured for the limits.
    cells: dict[str, Any]


class Campaign:
    """The experiment in ``file``, and its results at ``path``. Bad input raises ValueError."""

    def __init__(self, file: Path, path: Path) -> None:
        self.file = file
        self.experiment = experiment = read_experiment(file)
        names: dict[str, list[Any]] = experiment.choices | {
            name: [] for name in experiment.measured
        }
        self.sheet = Sheet(path, names, experiment.encoding, experiment.worksheet)
        self.notices = self.sheet.notices
        self._candidates = self._read_candidates()
        listed = self._candidates.columns if self._candidates else ()
        #: The other columns of the list of candidates, such as a name.
        self.labels: list[str] = [name for name in listed if name not in experiment.space]
        runs = [run for table in self.sheet.tables for run in self._read_runs(table)]
        #: By the numbers of their trials. Those under way are last, where the sampler expects them.
        self.runs = sorted(runs, key=lambda run: not run.trial.state.is_finished())
        today = Declaration(experiment.space, None)
        outside = [r.label for r in runs if not today.covers(r.trial.params, is_rounded=True)]
        if outside:
            self.notices.append(
                f"Settings that {file} does not have are in {listed_items('row', outside, str)}. "
                "They still teach the model, but are not suggested. If one is a slip, correct it."
            )

    def study(self, batch_size: int | None) -> optuna.Study:
        experiment = self.experiment
        try:
            sampler = NSMABatchSampler(
                batch_size=batch_size,
                seed=experiment.seed,
                search_space=experiment.space,
                parameter_constraints=experiment.excess if experiment.linear_limits else None,
                mixtures=[Mixture(*dict(each).values()) for each in experiment.mixtures] or None,
                candidates=self._candidates,
                cost=_COST if experiment.cost else None,
            )
        except ValueError as error:
            raise self.in_own_words(error) from None
        directions: list[Any] = [*experiment.objectives.values()]
        study = optuna.create_study(
            study_name=self.sheet.path.name, directions=directions, sampler=sampler
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            study.set_metric_names([*experiment.objectives])
        for run in self.runs:
            Store(study).add(run.trial)
        return study

    def in_own_words(self, error: ValueError) -> ValueError:
        """An error of the sampler's, about the files and not about its arguments."""
        if self._candidates and self._candidates.title in str(error):
            return error
        is_about_limits = "parameter_constraints" in str(error)
        cause = "No settings were found that meet the linear_limits." if is_about_limits else error
        return ValueError(f"{self.file}: {cause}")

    def _read_candidates(self) -> Table | None:
        experiment = self.experiment
        if not experiment.candidates:
            return None
        path = self.file.parent / experiment.candidates
        if not path.exists():
            raise ValueError(f"{self.file}: candidates names {path}, which does not exist.")
        if self.sheet.path.exists() and path.samefile(self.sheet.path):
            raise ValueError(f"{self.file}: candidates names the results. Give it its own file.")
        varied = {k: v for k, v in experiment.choices.items() if not experiment.space[k].single()}
        sheet = Sheet(path, varied, experiment.encoding, max_rows=_MAX_CANDIDATES)
        self.notices += sheet.notices
        table = sheet.tables[0] if sheet.tables else Table(str(path), {}, [])
        table = table.without(table.headers(experiment.measured).values())
        names = {header: name for name, header in table.headers(experiment.space).items()}
        return table._replace(columns={names.get(k, k): v for k, v in table.columns.items()})

    def _read_runs(self, table: Table) -> Iterator[Run]:
        experiment = self.experiment
        headers = table.headers([*experiment.space, *experiment.measured, *self.labels])
        cells = {name: table.columns[header] for name, header in headers.items()}
        columns = rows.Columns(
            {name: headers[name] for name in experiment.space},
            [headers[name] for name in experiment.objectives],
            [headers.get(experiment.errors.get(name, "")) for name in experiment.objectives],
            rows.state_column(table.without(headers.values())),
            table._replace(columns={name: cells[name] for name in self.labels if name in cells}),
        )
        space = {k: _with_dropped_choices(each, cells[k]) for k, each in experiment.space.items()}
        measured = {k: table.read(headers[k], rows.read_measured) for k in experiment.measured}
        worksheet = f" of {table.title.rpartition(' in ')[0]}" if self.sheet.tables[1:] else ""
        identifiers = identifiers_in(table.without(headers.values()))
        for row in rows.read_rows(table, columns, space):
            numbers = {name: column[row.place] for name, column in measured.items()}
            if not (row.point or row.has_result) and all(map(math.isnan, numbers.values())):
                continue
            lacking = [name for name in space if name not in row.point]
            if lacking:
                raise ValueError(f"{row.name} has no value in the column {lacking[0]!r}.")
            rows.check_state(row)
            unmeasured = [name for name in experiment.limits if math.isnan(numbers[name])]
            if unmeasured and rows.is_whole(row.values):
                state = rows.state_in(cells[unmeasured[0]][row.place])
                fate = "as failed" if state else "as under way until it has one"
                self.notices.append(f"{row.name} has no {unmeasured[0]!r}, so it counts {fate}.")
                row = row._replace(values=[math.nan] * len(row.values), state=state)
            trial = merged(row, create_trial(state=TrialState.RUNNING), space)
            trial.system_attrs[LISTED] = FORMAT_VERSION  # so no worker is presumed to have died
            if experiment.limits and not unmeasured:
                excesses = (limit.excess(numbers[k]) for k, limit in experiment.limits.items())
                trial.system_attrs[CONSTRAINTS] = [*chain(*excesses)]
            if experiment.cost and not math.isnan(numbers[experiment.cost]):
                trial.user_attrs[_COST] = numbers[experiment.cost]
            shown = {k: trial.user_attrs[k] for k in self.labels if k in trial.user_attrs}
            limited = (k for k in experiment.limits if k not in experiment.objectives)
            shown |= {name: numbers[name] for name in limited if name not in unmeasured}
            label = f"{table.row_numbers[row.place]}{worksheet}"
            yield Run(label, identifiers[row.place], trial, shown)


def _with_dropped_choices(distribution: Any, cells: list[Any]) -> Any:
    """Add any further choices that a column has, since their rows are results all the same."""
    if not isinstance(distribution, CategoricalDistribution):
        return distribution
    dropped = set()
    for cell in set(cells):
        with suppress(CellError):  # which reading the column will report
            try:
                read_cell(cell, distribution)
            except NotAChoiceError:
                dropped.add(tidied(cell))
    return CategoricalDistribution([*distribution.choices, *sorted(dropped)])
