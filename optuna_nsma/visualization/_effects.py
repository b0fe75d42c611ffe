"""How the model expects the objective to change with each parameter."""

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna import Study

from optuna_nsma._report.analysis import Analysis
from optuna_nsma._report.sweeps import Effect, effects_about, recommended_for
from optuna_nsma._report.view import View
from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._support.words import about, shown
from optuna_nsma.model import _declaration_of
from optuna_nsma.visualization._panels import (
    COLOURS,
    Detail,
    Panels,
    Window,
    as_text,
    escaped,
    message,
)

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


_TITLE = "Effects of the parameters"
#: More panels would not be read.
_MAX_PANELS = 24
#: A card of the dashboard has room for this many rows of them.
_MAX_STORED_ROWS = 2
#: There are three columns of panels, or two if a name is longer than this.
_LONG_NAME = 16
#: A choice's label is broken into lines of this many letters.
_TICK_WIDTH = 12
#: Points on a curve.
_STEPS = 41
#: The same in a journal, which keeps every figure that was ever stored.
_BRIEF_STEPS = 15
#: Every axis reaches from the best result to the one that is this far down the ranking: a quarter.
_BETTER_SHARE = 4
_BAND = "rgba(0,114,178,0.25)"


def plot_effects(study: Study) -> "Figure":
    """Plot each parameter's effect, with the others at the recommended trial.

    The order is that of `Report.importances`, up to 24 panels. The band is two standard deviations.
    A parameter of another branch is swept about that branch's best trial. Predictions are cut off
    at the worst result, and at 0 or 1 if no result has passed that. With several objectives, each
    has rows of its own, about the recommended trial that is best in it. This fits a model.

    Examples:
        >>> figure = plot_effects(study)  # figure.show() opens it
    """
    analysis = Analysis(study, _declaration_of(study))
    view = View.of(study, analysis.snapshot)
    return effects_figure(
        replace(view, fit=analysis.fit, importances=analysis.importances), Detail()
    )


def effects_figure(view: View, detail: Detail) -> "Figure":
    fit = view.fit
    terms = view.terms
    names = [*view.importances]
    if fit is None:
        return message(_TITLE, view, "There are too few results for a model yet.")
    if not fit.recommended_with_values:
        return message(_TITLE, view, f"No {terms.unit} within the limits has completed yet.")
    columns = 2 if max(map(len, names)) > _LONG_NAME or len(names) == 4 else 3
    room = _MAX_STORED_ROWS * columns if detail.max_trials else _MAX_PANELS
    count = min(len(names), max(1, room // len(view.names)))
    columns = min(columns, count)
    if len(view.names) > 1:  # whole rows
        count -= count % columns
    anchors = [recommended_for(fit, objective) for objective in range(len(view.names))]
    if len(view.names) == 1:
        # The report's first trial may be a replicate of that one, or have been confirmed.
        first = (t for t in fit.recommended_with_values if t.number in view.best[:1])
        anchors = [next(first, anchors[0])]
        mean, std = fit.predict(fit.encoder.box.encode([fit.points[anchors[0].number]]))
        predicted = f"predicted {mean.item():.5g} ± {2 * std.item():.2g}"
        title = f"Recommended: {escaped(terms.named(anchors[0].number))}, {predicted}"
    else:
        labels = escaped(", ".join(terms.label(trial.number) for trial in anchors))
        title = f"Recommended in each objective: {terms.unit}s {labels}"
    note = "Each parameter alone" if count == len(names) else f"The first {count} of {len(names)}"
    note += ", by importance, ± 2 deviations."
    if fit.has_constraints:
        note += " Limits are not shown."
    panels = Panels(title, view, detail, count * len(view.names), columns, note)
    for objective, (name, anchor) in enumerate(zip(view.names, anchors, strict=True)):
        steps = _BRIEF_STEPS if detail.brief else _STEPS
        effects = effects_about(fit, names[:count], anchor, objective, steps)
        results = [trial.values[objective] for trial in fit.recommended_with_values]
        for panel, effect in enumerate(effects, objective * count):
            x_title = f"{as_text(effect.name)}<br>{as_text(effect.values[effect.own])}"
            if effect.trial != anchor.number:
                x_title += f" in {escaped(terms.named(effect.trial))}"
            y_title = as_text(name) if panel % columns == 0 else ""
            window = _window(effect, results, view.signs[objective])
            _draw(panels, panel, effect, x_title, y_title, window)
    return panels.figure.update_layout(showlegend=False)


def _window(effect: Effect, results: list[float], sign: float) -> Window:
    """Holds this effect but for any cliff, and the better results, so a weak effect looks weak."""
    ranked = sorted(results, key=lambda value: sign * value)
    own = effect.own
    least = [ranked[0], ranked[len(ranked) // _BETTER_SHARE], effect.low[own], effect.high[own]]
    return Window.about_the_best([*effect.mean.tolist(), least[1]], sign).including(least)


def _log_ticks(low: float, high: float) -> dict[str, Any]:
    """Up to four round values. Plotly's own are bare digits between the powers of ten."""
    places = np.geomspace(low, high, 9)[[1, 4, 7]]
    powers = 10.0 ** np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
    values = powers[:: -(-len(powers) // 4)] if len(powers) > 1 else places
    texts = [about(value) for value in values]
    return {"tickvals": [*map(float, texts)], "ticktext": texts}


def _draw(
    panels: Panels, panel: int, effect: Effect, title: str, y_title: str, window: Window
) -> None:
    if effect.scale == "category":
        x: list[Any] = list(range(len(effect.values)))
        lines = (
            textwrap.wrap(shown(value, 5), _TICK_WIDTH, max_lines=3) for value in effect.values
        )
        texts = ["<br>".join(map(escaped, each)) for each in lines]
        ticks: dict[str, Any] = {"tickvals": x, "ticktext": texts}
        panels.axes(panel, title, y_title, Window(-0.3, len(x) - 0.7), window, **ticks)
    else:
        x = effect.values
        short = [float(f"{value:.5g}") for value in x]
        x = short if len(set(short)) == len(x) else x
        ticks = _log_ticks(x[0], x[-1]) if effect.scale == "log" else {"nticks": 4}
        panels.axes(panel, title, y_title, None, window, type=effect.scale, **ticks)
    parts = (
        effect.mean,
        effect.low,
        effect.high,
        effect.high - effect.mean,
        effect.mean - effect.low,
    )
    mean, low, high, above, below = (panels.numbers(panel, 1, part.tolist()) for part in parts)
    colour = {"color": COLOURS[LOCAL]}
    if effect.scale == "category":
        bars = {"array": above, "arrayminus": below, "color": _BAND, "thickness": 10, "width": 0}
        panels.add(panel, "predicted", x=x, y=mean, mode="markers", marker=colour, error_y=bars)
    else:
        band: dict[str, Any] = {"fill": "toself", "fillcolor": _BAND, "hoverinfo": "skip"}
        panels.add(panel, "band", x=x + x[::-1], y=low + high[::-1], mode="none", **band)
        panels.add(panel, "predicted", x=x, y=mean, mode="lines", line=colour)
    star = {"symbol": "star", "size": 12, "color": COLOURS[GLOBAL]}
    own = slice(effect.own, effect.own + 1)
    panels.add(panel, "recommended", x=x[own], y=mean[own], mode="markers", marker=star)
