"""What a report and its figures show of a study, and its sections as text and as HTML."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, NamedTuple

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._history.result import result_of, signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._support.words import Terms

#: A table with at most this many rows is turned on its side, if it would be too wide.
_MAX_TURNED = 6


class Progress(NamedTuple):
    """How a study has gone.

    Attributes:
        best_trial: The first trial with the best settings, or the latest with a best trade-off.
        n_since: How many trials have finished since.
        n_last: How many trials the last third is.
        gain: What they gained: in the objective's units, or as a share of the hypervolume for two
            to five objectives. It is None if no earlier trial has a result.

    Examples:
        >>> explain(study).progress.n_last
        7
    """

    best_trial: int | None = None
    n_since: int = 0
    n_last: int = 0
    gain: float | None = None


class Section(NamedTuple):
    """A part of a report: ``paragraphs``, then a ``table`` under its header, then ``items``."""

    title: str
    paragraphs: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    items: Sequence[str] = ()


@dataclass(frozen=True)
class View:
    """A study's ``trials``, less the withdrawn ones, and its objectives' ``names`` and ``signs``.

    Args:
        fit: The model behind the report, if there is one.
        importances: Each parameter's share by that model, the largest first.
        best: The numbers of the best trials, replicates included.
        set_aside: The trials whose results do not count, each with the reason.
    """

    title: str
    trials: list[FrozenTrial]
    names: list[str]
    signs: list[float]
    terms: Terms
    fit: StudyFit | None = None
    importances: Mapping[str, float] = field(default_factory=dict)
    best: Sequence[int] = ()
    set_aside: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, snapshot: Snapshot, terms: Terms | None = None) -> "View":
        count = len(study.directions)
        numbered = [f"objective {index}" for index in range(count)] if count > 1 else ["value"]
        trials = [entry.trial for entry in snapshot.entries if not entry.is_withdrawn]
        names = study.metric_names or numbered
        signs = signs_of(study).tolist()
        return cls(study.study_name, trials, names, signs, terms or Terms())


def state_of(trial: FrozenTrial) -> str:
    """One of "complete", "pruned", "failed", "infeasible" and "open"."""
    if not trial.state.is_finished():
        return "open"
    result = result_of(trial, claimed=False)
    if not result.feasible or (result.is_unchecked and trial.state == TrialState.COMPLETE):
        return "infeasible"
    return "failed" if trial.state == TrialState.FAIL else trial.state.name.lower()


def as_lines(section: Section, width: int) -> list[str]:
    """Write a section as text.

    All but the title. Lines are at most ``width`` long, unless a table or a word is longer.
    """
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    lines = [line for each in section.paragraphs for line in textwrap.wrap(each, width, **options)]
    table = _aligned(section.table)
    if table and len(section.table) <= _MAX_TURNED and max(map(len, table)) > width:
        table = _aligned([*zip(*section.table, strict=True)])
    options |= {"initial_indent": "- ", "subsequent_indent": "  "}
    items = [line for each in section.items for line in textwrap.wrap(each, width, **options)]
    return lines + table + items


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def as_html(sections: Sequence[Section], title: str = "", figures: Sequence[str] = ()) -> str:
    """A whole page if it has a ``title``, and otherwise a part for a notebook."""
    from jinja2 import Template

    source = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = Template(source, autoescape=True, trim_blocks=True)
    return template.render(sections=sections, title=title, figures=figures)
