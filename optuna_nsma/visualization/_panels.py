"""What the figures share: panels, colours, marks for trials, and text that stays text."""

import html
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.entry import enqueued_params
from optuna_nsma._history.records import NOTE, SOURCE
from optuna_nsma._report.view import View, state_of
from optuna_nsma._space.candidate import COVERAGE, FALLBACK, GLOBAL, LOCAL, RETRY, STARTUP
from optuna_nsma._support.process import load_extra
from optuna_nsma._support.words import counted, shown

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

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
#: An axis holds this best share of the values.
_BULK = 0.6
#: And any others within this many times their spread.
_REACH = 3.0
#: Arrows for the rest stand this share of the axis beyond it.
_PADDING = 0.07

_FLAWED = {"color": "#E0301E", "symbol": "x", "size": 9}
_POINTING = {(0, 1): "up", (0, -1): "down", (1, 0): "right", (-1, 0): "left"}
_POINTING |= {(1, 1): "ne", (1, -1): "se", (-1, 1): "nw", (-1, -1): "sw"}
_ROW_PIXELS = 260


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
    """Escape ``text``, which Plotly would read as markup, or as TeX between dollar signs."""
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


class Window(NamedTuple):
    low: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Window":
        values = list(values)
        return cls(min(values), max(values))

    @classmethod
    def about_the_best(
        cls, values: Sequence[float], sign: float, others: Iterable[float] = ()
    ) -> "Window":
        """A window about the better ``values``.

        Lower is better if ``sign`` is 1. ``others`` count only if they are near enough.
        """
        levels = np.unique(sign * np.array(values))
        bulk = levels[int(np.ceil(_BULK * (len(levels) - 1)))]
        reach = _REACH * (bulk - levels[0]) if len(levels) > 1 else np.inf
        every = np.append(levels, sign * np.array(list(others)))
        return cls.of(
            (sign * every[(every >= levels[0] - reach) & (every <= bulk + reach)]).tolist()
        )

    def including(self, values: Iterable[float]) -> "Window":
        return Window.of([*self, *values])

    @property
    def span(self) -> float:
        return self.high - self.low or abs(self.low) or 1.0

    @property
    def axis_range(self) -> list[float]:
        return [self.low - 1.6 * _PADDING * self.span, self.high + 1.6 * _PADDING * self.span]

    def side(self, value: float) -> int:
        """-1 below the axis, 0 on it and 1 above."""
        low, high = self.axis_range
        return int(value > high) - int(value < low)

    def shown(self, value: float) -> float:
        """Where ``value`` is drawn: in the margin, if it is outside the window."""
        side = self.side(value)
        if not side:
            return value
        return (self.high if side > 0 else self.low) + side * _PADDING * self.span

    def rounded(self, values: Iterable[float]) -> list[float]:
        """Round ``values`` to what can be seen, since a stored figure should be small."""
        digits = 4 - int(np.floor(np.log10(min(self.span, 1e300))))
        return [round(float(value), digits) for value in values]


class Mark(NamedTuple):
    trial: FrozenTrial
    x: float
    y: float
    #: The ends of its error bar.
    low: float | None = None
    high: float | None = None


class Panels:
    """A figure of ``count`` panels, numbered row by row, with a ``note`` under its ``title``."""

    def __init__(
        self,
        title: str,
        view: View,
        detail: Detail,
        count: int = 1,
        columns: int | None = None,
        note: str = "",
    ) -> None:
        self._view = view
        self._columns = columns = columns or count
        self._detail = detail
        rows = -(-count // columns)
        self.figure: Figure = load_extra("plotly.subplots").make_subplots(
            rows, columns, horizontal_spacing=0.34 / columns, vertical_spacing=0.6 / rows
        )
        self._in_legend: set[str] = set()
        self._windows: dict[int, tuple[Window | None, Window | None]] = {}
        self.figure.update_layout(
            title=heading(title, view, note),
            hovermode="closest",
            # The toolbar stands in the right margin, clear of the title.
            modebar={"orientation": "v"},
            margin={"t": 70, "r": 45, "l": 60, "b": 60},
            legend={
                "orientation": "h",
                "yref": "container",
                "y": 0,
                "yanchor": "bottom",
                "font": {"size": 11},
            },
            height=140 + _ROW_PIXELS * rows if rows > 2 else None,
        )

    def axes(
        self,
        panel: int,
        x_title: str,
        y_title: str,
        x_window: Window | None = None,
        y_window: Window | None = None,
        **x_axis: Any,
    ) -> None:
        self._windows[panel] = x_window, y_window
        for axis, title, window, more in (
            ("x", x_title, x_window, x_axis),
            ("y", y_title, y_window, {}),
        ):
            self.figure.layout[f"{axis}axis{panel + 1}"].update(
                title={"text": title, "standoff": 6, "font": {"size": 12}},
                range=window and window.axis_range,
                exponentformat="e",
                automargin=True,
                zeroline=False,
                **more,
            )

    def add(self, panel: int, name: str, *, listed: bool = True, **trace: Any) -> None:
        if len(trace["x"]):
            row, column = divmod(panel, self._columns)
            is_new = listed and name not in self._in_legend
            self.figure.add_scatter(
                name=name, legendgroup=name, showlegend=is_new, row=row + 1, col=column + 1, **trace
            )
            self._in_legend |= {name} if listed else set()

    def add_trials(
        self,
        panel: int,
        name: str,
        marks: Sequence[Mark],
        marker: dict[str, Any],
        *,
        judged: bool = True,
    ) -> None:
        """Draw trials on a panel.

        If ``judged``, a trial that does not count is a cross. One out of range has an arrow.
        """
        windows = self._windows[panel]
        groups: dict[tuple[str, str | None], list[Mark]] = defaultdict(list)
        for mark in marks:
            across, up = (w.side(v) if w else 0 for w, v in zip(windows, mark[1:3], strict=True))
            flaw = flaw_of(mark.trial, self._view) if judged else ""
            groups[flaw, None].append(mark)
            if across or up:
                x, y = (w.shown(v) if w else v for w, v in zip(windows, mark[1:3], strict=True))
                groups[flaw, _POINTING[across, up]].append(Mark(mark.trial, x, y))
        for (flaw, pointing), group in groups.items():
            label, style = (flaw, _FLAWED) if flaw else (name, marker)
            if pointing:
                label = f"{flaw}, off scale" if flaw else "off scale"
                colour = _FLAWED["color"] if flaw else GREY
                style = {"color": colour, "symbol": f"triangle-{pointing}-open", "size": 9}
            self._add_marks(panel, label, group, style)

    def _add_marks(self, panel: int, name: str, marks: list[Mark], marker: dict[str, Any]) -> None:
        trials, x, y, _, _ = zip(*marks, strict=True)
        above = [mark.high - mark.y for mark in marks if mark.high is not None]
        below = [mark.y - mark.low for mark in marks if mark.low is not None]
        bars = {
            "array": self.numbers(panel, 1, above),
            "arrayminus": self.numbers(panel, 1, below),
            "thickness": 0.7,
            "width": 0,
            "color": marker["color"],
        }
        self.add(
            panel,
            name,
            x=self.numbers(panel, 0, x),
            y=self.numbers(panel, 1, y),
            mode="markers",
            marker=marker,
            error_y=bars if above else None,
            hovertext=[describe(trial, self._view, self._detail) for trial in trials],
            hoverinfo="text+y" if self._detail.brief else "text",
        )

    def numbers(self, panel: int, axis: int, values: Sequence[Any]) -> Any:
        """The ``values`` that are not None; rounded, if the figure is to be brief."""
        window = self._windows[panel][axis]
        values = [v for v in values if v is not None]
        return window.rounded(values) if window and self._detail.brief else values


def flaw_of(trial: FrozenTrial, view: View) -> str:
    """Why the trial's result does not count, or an empty string if it does."""
    if state_of(trial) == "infeasible":
        return view.terms.states.get("infeasible", "infeasible")
    return view.set_aside.get(trial.number, "")


def heading(title: str, view: View, note: str = "") -> dict[str, Any]:
    """A figure's title. A stored figure grows old, so each says of how many trials it is."""
    text = f"{title}<br><sup>Of {counted(len(view.trials), view.terms.unit)}. {note}</sup>"
    return {"text": text, "x": 0.02, "font": {"size": 15}}


def message(title: str, view: View, text: str) -> "Figure":
    figure = Panels(title, view, Detail()).figure
    figure.add_annotation(
        text=text, x=0.5, y=0.5, xref="paper", yref="paper", showarrow=False, font_size=14
    )
    return figure.update_xaxes(visible=False).update_yaxes(visible=False)
