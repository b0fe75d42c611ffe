"""How the model expects the objective to change with each parameter."""

from typing import TYPE_CHECKING, Any

from optuna import Study

from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._support.lazy import importing
from optuna_nsma.model import fit_model
from optuna_nsma.visualization._common import COLOURS, Detail, as_text, objective_names
from optuna_nsma.visualization._panels import Panels, message
from optuna_nsma.visualization._window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from optuna_nsma._adapters.effects import Effect
    from optuna_nsma._adapters.study_fit import StudyFit

_TITLE = "Effects of the parameters"
#: More panels would not be read.
_MAX_PANELS = 24
#: This many fit a card of the dashboard.
_MAX_STORED_PANELS = 6
_COLUMNS = 3
#: Points on a curve.
_STEPS = 41
#: The same in a journal, which keeps every figure that was ever stored.
_BRIEF_STEPS = 15
#: Every axis reaches from the best result to the one that is this far down the ranking: a quarter.
_BETTER_SHARE = 4
_BAND = "rgba(0,114,178,0.25)"


def plot_effects(study: Study) -> "Figure":
    """Plot each parameter's effect, the strongest first, with the others at the recommended trial.

    The band is two standard deviations. With several objectives, each has rows of its own, about
    the recommended trial that is best in it. This fits a model, as `optuna_nsma.fit_model` does.

    Examples:
        >>> figure = plot_effects(study)  # figure.show() opens it
    """
    return effects_figure(study, fit_if_possible(study), Detail())


def fit_if_possible(study: Study) -> "StudyFit | None":
    with importing("optuna_nsma._adapters.study_fit"):
        from optuna_nsma._adapters.study_fit import TooFewTrialsError
    try:
        return fit_model(study)._fit
    except TooFewTrialsError:
        return None


def effects_figure(study: Study, fit: "StudyFit | None", detail: Detail) -> "Figure":
    from optuna_nsma._adapters.effects import effects_about, recommended_for

    if fit is None:
        return message(_TITLE, "There are too few results for a model yet.")
    if not fit.recommended_with_values:
        return message(_TITLE, "No feasible trial has completed yet.")
    names, total = objective_names(study), len(fit.encoder.box.space)
    room = (_MAX_STORED_PANELS if detail.max_trials else _MAX_PANELS) // len(names)
    count = min(total, max(1, room))
    columns = 2 if count == 4 else min(count, _COLUMNS)
    if len(names) > 1:  # whole rows
        count -= count % columns
    about = [recommended_for(fit, objective) for objective in range(len(names))]
    if len(names) == 1:
        mean, std = (
            part.item()
            for part in fit.predict(fit.encoder.box.encode([fit.points[about[0].number]]))
        )
        title = f"Recommended: trial {about[0].number}, predicted {mean:.5g} ± {2 * std:.2g}"
    else:
        title = f"Recommended in each objective: trials {', '.join(str(t.number) for t in about)}"
    strongest = "the strongest first" if count == total else f"the strongest {count} of {total}"
    caveat = "Other values may be infeasible." if fit.has_constraints else ""
    title += f"<br><sup>One parameter at a time, {strongest}, ± 2 deviations. {caveat}</sup>"
    panels = Panels(title, detail, count * len(names), columns)
    for objective, name in enumerate(names):
        steps = _BRIEF_STEPS if detail.brief else _STEPS
        effects = effects_about(fit, about[objective], objective, steps)[:count]
        results = [trial.values[objective] for trial in fit.recommended_with_values]
        for panel, effect in enumerate(effects, objective * count):
            y_title = name if panel % columns == 0 else ""
            window = _window(effect, results, float(fit.signs[objective]))
            _draw(panels, panel, effect, y_title, window, about[objective].number)
    return panels.figure.update_layout(showlegend=False, margin_t=75)


def _window(effect: "Effect", results: list[float], sign: float) -> Window:
    """Holds this effect but for any cliff, and the better results, so a weak effect looks weak."""
    ranked, own = sorted(results, key=lambda value: sign * value), effect.own
    least = [ranked[0], ranked[len(ranked) // _BETTER_SHARE], effect.low[own], effect.high[own]]
    return Window.about_the_best([*effect.mean.tolist(), least[1]], sign).including(least)


def _draw(
    panels: Panels, panel: int, effect: "Effect", y_title: str, window: Window, recommended: int
) -> None:
    title = f"{as_text(effect.name)} = {as_text(effect.values[effect.own])}"
    if effect.trial != recommended:
        title += f" (trial {effect.trial})"
    if effect.scale == "category":
        x: list[Any] = list(range(len(effect.values)))
        ticks = {"tickvals": x, "ticktext": [as_text(value) for value in effect.values]}
        panels.axes(panel, title, y_title, Window(-0.3, len(x) - 0.7), window, **ticks)
    else:
        x = effect.values
        short = [float(f"{value:.5g}") for value in x]
        x = short if len(set(short)) == len(x) else x
        panels.axes(panel, title, y_title, None, window, type=effect.scale, nticks=4)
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
