"""What is so of a study, whatever is advised: its best settings, its counts and its progress."""

from collections import defaultdict
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from optuna_nsma._history.confirmations import Confirmation, last_confirmation
from optuna_nsma._history.store import Store
from optuna_nsma._report.analysis import Analysis
from optuna_nsma._report.progress import History, gain_in_words
from optuna_nsma._report.view import Progress, Section, View, state_of
from optuna_nsma._space.parameter import to_params
from optuna_nsma._support.words import Terms, counted, listed, quoted, shown

#: With one objective, the best settings that a report has.
_N_BEST = 5
#: A longer table would not be read.
_MAX_ROWS = 30
_STATES = ("complete", "pruned", "failed", "infeasible", "open")


class Setting(NamedTuple):
    """The ``replicates`` of one setting. ``trial`` is the one with the middle result."""

    trial: FrozenTrial
    replicates: list[int]


def best_settings(analysis: Analysis) -> list[Setting]:
    """The distinct settings of the recommended trials, best first."""
    entries = {entry.number: entry for entry in analysis.snapshot.entries}
    replicates = defaultdict(list)
    for number in analysis.judged:
        if entries[number].result.has_finite_values:
            replicates[entries[number].key_in(analysis.domain)].append(number)
    found = []
    for trial in analysis.recommended:
        numbers = replicates.pop(entries[trial.number].key_in(analysis.domain), None)
        if numbers:
            # With no parameter that varies, there is no setting to speak of.
            numbers = numbers if analysis.domain.space else [trial.number]
            by_result = sorted(numbers, key=lambda number: entries[number].result.values)
            middle = copy(entries[by_result[(len(numbers) - 1) // 2]].trial)
            middle.params, middle.distributions = trial.params, trial.distributions
            found.append(Setting(middle, numbers))
    return found


class Facts:
    """The fields of a `Report` but its findings, and the sections that say them."""

    def __init__(self, analysis: Analysis, terms: Terms) -> None:
        self._analysis = analysis
        self._terms = terms
        snapshot = analysis.snapshot
        fit = analysis.fit
        settings = best_settings(analysis)
        is_single = len(analysis.signs) == 1
        self.progress = self._progress(settings[:1] if is_single else settings)
        self._settings = settings[:_N_BEST] if is_single else settings
        params = {number: each.trial.params for each in settings for number in each.replicates}
        self.confirmation = last_confirmation(Store(analysis.study), params)
        if self.confirmation:
            self._settings = _led_by_the_winner(settings, self.confirmation)[:_N_BEST]
        self.best = [each.trial for each in self._settings]
        set_aside = dict.fromkeys(fit.left_out if fit else (), "outside the limits")
        set_aside |= {each.number: "possible slip" for each in analysis.suspects}
        view = View.of(analysis.study, snapshot, terms)
        if fit and fit.changed_at:
            earlier = (trial.number for trial in view.trials if trial.number < fit.changed_at)
            set_aside |= dict.fromkeys(earlier, "before the change")
        self.view = replace(
            view,
            fit=fit,
            importances=analysis.importances,
            best=[number for each in self._settings for number in each.replicates],
            set_aside=set_aside,
        )
        states = [*map(state_of, view.trials)]
        self.counts = {state: states.count(state) for state in _STATES}
        is_sound = analysis.n_results >= analysis.n_needed and any(analysis.importances.values())
        self.importances = dict(analysis.importances) if is_sound else {}
        self.open = {
            entry.number: to_params(entry.planned, analysis.domain.space)
            | entry.enqueued
            | entry.trial.params
            for entry in snapshot.unfinished
        }

    def _progress(self, leaders: list[Setting]) -> Progress:
        history = History.of(self._analysis)
        n_last = -(-len(history.values) // 3)
        if not leaders:
            return Progress(None, 0, n_last, None)
        number = max(min(each.replicates) for each in leaders)
        later = (e for e in self._analysis.snapshot.entries if e.number > number)
        n_since = sum(entry.finished and not entry.is_withdrawn for entry in later)
        return Progress(number, n_since, n_last, history.gain(n_last))

    def sections(self) -> list[Section]:
        units = f"{self._terms.unit}s"
        sections = []
        if self.confirmation:
            sections.append(Section("Confirmed on fresh repeats", [str(self.confirmation)]))
        sections.append(self._best_section())
        if self.importances:
            meaning = (
                "A parameter's share is its part in how much the model's prediction varies, as "
                "each alone crosses its range."
            )
            rows = [[shown(name), f"{share:.0%}"] for name, share in self.importances.items()]
            sections.append(_tabled("What mattered", [meaning], ["parameter", "share"], rows))
        sections.append(Section("Progress", self._progress_lines()))
        if self.open:
            rows_of = {self._terms.label(number): params for number, params in self.open.items()}
            sections.append(self._table(f"The {units} under way", [], rows_of))
        return sections

    def _best_section(self) -> Section:
        terms = self._terms
        view = self.view
        fit = self._analysis.fit
        title = f"The best {terms.unit}s" if len(view.names) == 1 else "The best trade-offs"
        if not self._settings:
            return Section(title, [f"No {terms.unit} has every result and is within every limit."])
        trials = {t.number: t for t in view.trials}
        is_noisy = bool(fit and any(fit.noises))
        rows = {}
        results = {}
        for trial, replicates in self._settings:
            label = ", ".join(map(terms.label, replicates[:3]))
            label += f" and {len(replicates) - 3} more" if replicates[3:] else ""
            means = np.mean([trials[number].values for number in replicates], axis=0).tolist()
            results[label] = dict(zip(view.names, means, strict=True))
            if is_noisy:
                expected = (self._analysis.judged[trial.number] * view.signs).tolist()
                pairs = zip(view.names, expected, strict=True)
                results[label] |= {f"expected {name}": shown(value, 4) for name, value in pairs}
            rows[label] = trial.params | terms.columns(trial.number)
        notes = []
        if is_noisy:
            notes.append("Results are noisy, so these are chosen by what the model expects.")
        if any(each.replicates[1:] for each in self._settings):
            notes.append("The result of replicates is their mean.")
        if len(view.names) == 1 and len(self._analysis.judged) > _N_BEST and not self.confirmation:
            notes.append(f"The best of many flatters itself. {terms.if_flattered}")
        return self._table(title, [" ".join(notes)] if notes else [], rows, results)

    def _progress_lines(self) -> list[str]:
        terms = self._terms
        number, n_since, n_last, gain = self.progress
        parts = [f"{n} {terms.states.get(state, state)}" for state, n in self.counts.items() if n]
        total = counted(sum(self.counts.values()), terms.unit)
        lines = [f"{total}: {listed(parts)}." if parts else f"No {terms.unit} has run yet."]
        if terms.stated_limits:
            lines[0] += f" The limits: {listed(terms.stated_limits)}."
        elif broken := self._constraint_names():
            lines[0] += f" Broken constraints: {listed(broken)}."
        if number is not None:
            what = "The best" if len(self.view.names) == 1 else "The latest of the best trade-offs"
            lines.append(f"{what} came in {terms.named(number)}, with {n_since} more since.")
            if gain is not None:
                last = f"The last third, {counted(n_last, terms.unit)},"
                lines[1] += f" {last} {gain_in_words(self._analysis, gain)}."
        return lines

    def _constraint_names(self) -> list[str]:
        """The names of the broken constraints, less those that have only an index."""
        constraints = (entry.result.constraints for entry in self._analysis.snapshot.entries)
        broken = {name for each in constraints for name, value in each.items() if value > 0}
        return [quoted(name) for name in sorted(broken) if not name.isdecimal()]

    def _table(
        self,
        title: str,
        notes: list[str],
        settings: dict[str, dict[str, Any]],
        results: dict[str, dict[str, Any]] | None = None,
    ) -> Section:
        """A row for each label of ``settings``, with its ``results`` first."""
        header = [self._terms.unit]
        rows = [[label] for label in settings]
        for part in filter(None, [results, settings]):
            names = [*dict.fromkeys(name for cells in part.values() for name in cells)]
            header += map(shown, names)
            for row, cells in zip(rows, part.values(), strict=True):
                row += (shown(cells.get(name, "")) for name in names)
        return _tabled(title, notes, header, rows)


def _tabled(title: str, notes: list[str], header: list[str], rows: list[list[str]]) -> Section:
    if len(rows) > _MAX_ROWS:
        title += f" ({_MAX_ROWS} of {len(rows)})"
    return Section(title, notes, [header, *rows[:_MAX_ROWS]])


def _led_by_the_winner(settings: list[Setting], confirmation: Confirmation) -> list[Setting]:
    """Put the confirmed setting first, unless a better one has been found since the check."""
    if not set(settings[0].replicates) & set(confirmation.finalists):
        return settings
    return sorted(settings, key=lambda each: confirmation.trial not in each.replicates)
