"""What a study shows, and what to do next."""

from copy import deepcopy
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._adapters.parts import library_prior
from optuna_nsma._history.confirmations import Confirmation
from optuna_nsma._report.analysis import Analysis
from optuna_nsma._report.facts import Facts
from optuna_nsma._report.finding import Finding
from optuna_nsma._report.findings import findings_of
from optuna_nsma._report.view import Progress, Section, View, as_html, as_lines
from optuna_nsma._support.words import Terms
from optuna_nsma.model import _declaration_of
from optuna_nsma.sampler import _cost_name_of, _settings_of
from optuna_nsma.visualization._effects import effects_figure
from optuna_nsma.visualization._panels import Detail
from optuna_nsma.visualization._results import results_figure, tradeoff_figure

__all__ = ["Confirmation", "Finding", "Progress", "Report", "explain"]

_WIDTH = 88


@dataclass(frozen=True, repr=False)
class Report:
    """The facts of a study, and then advice. Print it, show it in a notebook, or save its page.

    Args:
        findings: The advice, the most useful first.
        best: The trials to use, best first: up to five, or every best trade-off. Replicates are
            one setting, and the one with the middle result stands for them.
        importances: Each parameter's share of the variance of the model's prediction, as each alone
            crosses its range; the largest first. It is empty while there are too few results.
        counts: How many trials are "complete", "pruned", "failed", "infeasible" and "open". Each
            counts once.
        open: The settings of each running or waiting trial, by its number.
        progress: When the best came, and what the last third of the trials gained.
        confirmation: The last result of `confirm`, if there is one.

    Examples:
        >>> report = explain(study)
        >>> report.best[0].params == study.best_params, report.importances
        (True, {'x': 1.0})
    """

    findings: list[Finding]
    best: list[FrozenTrial] = field(default_factory=list)
    importances: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    open: dict[int, dict[str, Any]] = field(default_factory=dict)
    progress: Progress = field(default_factory=Progress)
    confirmation: Confirmation | None = None
    _facts: list[Section] = field(default_factory=list)
    _view: View | None = field(default=None, compare=False)

    @property
    def _sections(self) -> list[Section]:
        messages = [finding.message for finding in self.findings]
        return [*self._facts, Section("Advice", items=messages or ["Nothing else stands out."])]

    def __str__(self) -> str:
        parts = ([each.title, *as_lines(each, _WIDTH)] for each in self._sections)
        return "\n\n".join("\n".join(lines) for lines in parts)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return as_html(self._sections)

    def to_html(self, path: str | PathLike[str] | None = None) -> str:
        """Return the report as one page with figures, and write it to ``path`` if one is given.

        The page needs no network. Making it needs plotly.

        Examples:
            >>> explain(study).to_html().startswith("<!DOCTYPE html>")
            True
        """
        view = self._view
        figures = _page_figures(view) if view else []
        page = as_html(self._sections, (view and view.title) or "Report", figures)
        if path is not None:
            Path(path).write_text(page, encoding="utf-8")
        return page


def explain(study: Study) -> Report:
    """Report on any study, whichever sampler ran it. Nothing is written.

    Examples:
        >>> cut_short = optuna.create_study(sampler=NSMABatchSampler(seed=0))
        >>> cut_short.optimize(lambda t: (t.suggest_float("x", 3, 7) - 9) ** 2, n_trials=20)
        >>> explain(cut_short).findings[0].figures["suggested_range"]
        (3.0, 9.0)
    """
    if not isinstance(study, Study):
        raise TypeError(f"explain takes an Optuna study, not {study!r}.")
    return _report(study, Terms())


def _report(study: Study, terms: Terms) -> Report:
    settings = _settings_of(study)
    analysis = Analysis(study, _declaration_of(study))
    has_prior = bool(settings and library_prior(settings, study, analysis.snapshot))
    facts = Facts(analysis, terms)
    return Report(
        findings_of(analysis, facts.view.names, terms, _cost_name_of(study), has_prior),
        deepcopy(facts.best),
        facts.importances,
        facts.counts,
        facts.open,
        facts.progress,
        facts.confirmation,
        facts.sections(),
        facts.view,
    )


def _page_figures(view: View) -> list[str]:
    """Draw the figures of the page, each as HTML. The first brings Plotly's library with it."""
    figures = [results_figure(view, Detail())]
    if len(view.names) > 1:
        figures.append(tradeoff_figure(view, Detail()))
    figures.append(effects_figure(view, Detail()))
    return [
        figure.update_layout(template="plotly_white").to_html(
            full_html=False,
            include_plotlyjs=place == 0,
            div_id=f"figure-{place}",
            default_height="30rem",
            config={"displaylogo": False},
        )
        for place, figure in enumerate(figures)
    ]
