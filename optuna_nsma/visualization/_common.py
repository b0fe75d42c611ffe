"""What the figures share: one panel an objective, colours, and safe hover text."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.records import NOTE, SOURCE
from optuna_nsma._space.candidate import FALLBACK, GLOBAL, LOCAL, RETRY, STARTUP
from optuna_nsma._support.lazy import load_extra

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

OTHER = "other"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    STARTUP: "#999999",
    LOCAL: "#0072B2",
    GLOBAL: "#E69F00",
    FALLBACK: "#D55E00",
    RETRY: "#CC79A7",
    OTHER: "#009E73",
}
GUIDE_LINE = {"color": "#888888", "width": 1.5}

_HOVER_PARAMETERS, _HOVER_WIDTH = 12, 40


def as_text(value: Any) -> str:
    """Plotly reads labels as markup, and as TeX between dollar signs."""
    text = f"{value:.5g}" if isinstance(value, float) else str(value)
    text = text if len(text) <= _HOVER_WIDTH else text[: _HOVER_WIDTH - 1] + "…"
    return html.escape(text, quote=False).replace("$", "&#36;")


class Panels:
    """A figure with a panel for each objective. Axis titles name it at ``{}``."""

    def __init__(self, study: Study, title: str, x_title: str, y_title: str) -> None:
        self.count = count = len(study.directions)
        self.figure: Figure = load_extra("plotly.subplots").make_subplots(
            cols=count, horizontal_spacing=0.25 / count
        )
        self._in_legend: set[str] = set()
        names = study.metric_names or [f"objective {index}" for index in range(count)]
        for index, name in enumerate(names if count > 1 or study.metric_names else ["value"]):
            self.figure.update_xaxes(title=x_title.format(as_text(name)), col=index + 1)
            self.figure.update_yaxes(title=y_title.format(as_text(name)), col=index + 1)
        axes = {"exponentformat": "e", "automargin": True, "zeroline": False}
        self.figure.update_xaxes(axes).update_yaxes(axes)
        self.figure.update_layout(
            title=title,
            hovermode="closest",
            margin={"t": 50, "r": 30},
            legend={"orientation": "h", "y": -0.2},
        )

    def add(self, objective: int, name: str, **trace: Any) -> None:
        if len(trace["x"]):
            self.figure.add_scatter(
                name=name,
                legendgroup=name,
                showlegend=name not in self._in_legend,
                row=1,
                col=objective + 1,
                **trace,
            )
            self._in_legend.add(name)

    def add_trials(
        self, objective: int, name: str, trials: Sequence[FrozenTrial], **trace: Any
    ) -> None:
        hover = [_describe(trial) for trial in trials]
        self.add(objective, name, hovertext=hover, hoverinfo="text", **{"mode": "markers"} | trace)

    def message(self, text: str) -> "Figure":
        self.figure.add_annotation(
            text=text, x=0.5, y=0.5, xref="paper", yref="paper", showarrow=False, font_size=15
        )
        return self.figure.update_xaxes(visible=False).update_yaxes(visible=False)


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


def _describe(trial: FrozenTrial) -> str:
    outcome = trial.state.name.lower()
    if trial.state == TrialState.COMPLETE:
        outcome = ", ".join(map(as_text, trial.values))
    params = list((trial.system_attrs.get("fixed_params", {}) | trial.params).items())
    lines = [f"Trial {trial.number}: {outcome}"]
    lines += [f"{as_text(name)} = {as_text(value)}" for name, value in params[:_HOVER_PARAMETERS]]
    if len(params) > _HOVER_PARAMETERS:
        lines.append(f"and {len(params) - _HOVER_PARAMETERS} more")
    if NOTE in trial.user_attrs:
        lines.append(as_text(trial.user_attrs[NOTE]))
    return "<br>".join(lines)
