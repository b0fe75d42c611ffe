"""What the figures share: colours, names, and text that stays text."""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.entry import enqueued_params
from optuna_nsma._history.records import NOTE, SOURCE
from optuna_nsma._report.view import View, state_of
from optuna_nsma._space.candidate import COVERAGE, FALLBACK, GLOBAL, LOCAL, RETRY, STARTUP
from optuna_nsma._support.words import shown

OTHER = "other"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    STARTUP: "#999999",
    LOCAL: "#0072B2",
    GLOBAL: "#E69F00",
    COVERAGE: "#56B4E9",
    FALLBACK: "#D55E00",
    RETRY: "#CC79A7",
    OTHER: "#009E73",
}
GREY = "#888888"
GUIDE_LINE = {"color": GREY, "width": 1.5}

#: A hover text with more parameters, or longer values, would leave the screen.
_HOVER_PARAMETERS = 12
_HOVER_WIDTH = 40


class Detail(NamedTuple):
    """How much a figure may hold. One that is stored must be small."""

    max_trials: int | None = None
    #: Rounded numbers, and no parameters in the hover text.
    brief: bool = False

    def latest(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        return trials[-(self.max_trials or 0) :]


def as_text(value: Any) -> str:
    text = shown(value, 5)
    return escaped(text if len(text) <= _HOVER_WIDTH else text[: _HOVER_WIDTH - 1] + "…")


def escaped(text: str) -> str:
    """Plotly reads labels as markup, and as TeX between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def contenders(trials: Sequence[FrozenTrial], objective: int) -> list[float]:
    """The values that an axis should be about: the feasible ones, if there are enough."""
    feasible = [trial for trial in trials if state_of(trial) != "infeasible"]
    return [trial.values[objective] for trial in (feasible if len(feasible) > 2 else trials)]


def has_result(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.COMPLETE and all(map(math.isfinite, trial.values))


def by_source(trials: Sequence[FrozenTrial]) -> dict[str, list[FrozenTrial]]:
    groups: dict[str, list[FrozenTrial]] = {source: [] for source in COLOURS}
    for trial in trials:
        groups.get(str(trial.user_attrs.get(SOURCE)), groups[OTHER]).append(trial)
    return groups


def per_objective(trial: FrozenTrial, key: str, objective: int) -> float:
    value = trial.user_attrs[key]
    return value[objective] if isinstance(value, list) else value


def describe(trial: FrozenTrial, view: View, detail: Detail) -> str:
    """The text that shows when the pointer is over a trial."""
    name = escaped(f"{view.terms.unit.title()} {view.terms.label(trial.number)}")
    if detail.brief:
        return name
    state = view.set_aside.get(trial.number) or state_of(trial)
    outcome = view.terms.states.get(state, state)
    if trial.values:
        values = ", ".join(map(as_text, trial.values))
        outcome = values if state == "complete" else f"{values} ({outcome})"
    params = [*(enqueued_params(trial) | trial.params | view.terms.columns(trial.number)).items()]
    lines = [f"{name}: {outcome}"]
    lines += [f"{as_text(name)} = {as_text(value)}" for name, value in params[:_HOVER_PARAMETERS]]
    if len(params) > _HOVER_PARAMETERS:
        lines.append(f"and {len(params) - _HOVER_PARAMETERS} more")
    if NOTE in trial.user_attrs:
        lines.append(as_text(trial.user_attrs[NOTE]))
    return "<br>".join(lines)
