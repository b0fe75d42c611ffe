"""Predictions against results."""

from typing import TYPE_CHECKING

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import INTERVAL, MEAN, STD
from optuna_nsma._history.store import Store
from optuna_nsma._report.view import View
from optuna_nsma._space.candidate import Z_95
from optuna_nsma.visualization._common import (
    COLOURS,
    GUIDE_LINE,
    Detail,
    as_text,
    by_source,
    contenders,
    has_result,
    per_objective,
)
from optuna_nsma.visualization._panels import Mark, Panels, Window, message

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot_calibration(study: Study) -> "Figure":
    """Plot what the model predicted for each completed trial against its result.

    A bar is the 95% interval of the result, noise included, from before the trial ran.

    Examples:
        >>> figure = plot_calibration(study)  # figure.show() opens it
    """
    return calibration_figure(View.of(study, Store(study).read()), Detail())


def calibration_figure(view: View, detail: Detail) -> "Figure":
    trials = [t for t in view.trials if has_result(t) and {MEAN, STD} <= t.user_attrs.keys()]
    trials = detail.latest(trials)
    if not trials:
        return message("Calibration", view, "No trial with a prediction has completed yet.")
    names = [*map(as_text, view.names)]
    marks = [{t.number: _mark(t, objective) for t in trials} for objective in range(len(names))]
    inside = [_is_inside(mark) for each in marks for mark in each.values()]
    title = f"Calibration: {sum(inside)} of {len(inside)} results in their 95% interval"
    panels = Panels(title, view, detail, len(names))
    for objective, (name, sign) in enumerate(zip(names, view.signs, strict=True)):
        every = (value for mark in marks[objective].values() for value in (mark.x, mark.y))
        window = Window.about_the_best(contenders(trials, objective), sign, every)
        panels.axes(objective, f"Observed {name}", f"Predicted {name}", window, window)
        ends, line = window.axis_range, GUIDE_LINE | {"dash": "dash"}
        panels.add(objective, "perfect prediction", x=ends, y=ends, mode="lines", line=line)
        for source, group in by_source(trials).items():
            chosen = [marks[objective][trial.number] for trial in group]
            panels.add_trials(objective, source, chosen, {"color": COLOURS[source], "size": 7})
    return panels.figure


def _mark(trial: FrozenTrial, objective: int) -> Mark:
    mean, std = (per_objective(trial, key, objective) for key in (MEAN, STD))
    # A trial that was planned in format 3 or earlier has only the noise-free deviation.
    interval = trial.user_attrs.get(INTERVAL, [mean - Z_95 * std, mean + Z_95 * std])
    low, high = interval[objective] if isinstance(interval[0], list) else interval
    return Mark(trial, trial.values[objective], mean, low, high)


def _is_inside(mark: Mark) -> bool:
    return mark.low is not None and mark.high is not None and mark.low <= mark.x <= mark.high
