"""Predictions against results."""

from typing import TYPE_CHECKING

from optuna import Study

from optuna_nsma._history.records import MEAN, STD
from optuna_nsma._history.store import Store
from optuna_nsma.visualization._common import (
    COLOURS,
    GUIDE_LINE,
    Panels,
    by_source,
    has_result,
    per_objective,
)

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_Z_95 = 1.96


def plot_calibration(study: Study) -> "Figure":
    """What the model predicted for each completed trial, with 95% intervals, against its result.

    The intervals are for the noise-free objective, so noisy results fall outside them more often.
    """
    return calibration_figure(study, None)


def calibration_figure(study: Study, max_trials: int | None) -> "Figure":
    panels = Panels(study, "Calibration", "Observed {}", "Predicted {}")
    trials = [entry.trial for entry in Store(study).read().entries if has_result(entry.trial)]
    trials = [t for t in trials if {MEAN, STD} <= t.user_attrs.keys()][-(max_trials or 0) :]
    if not trials:
        return panels.message("No trial with a prediction has completed yet.")
    covered = 0
    for objective in range(panels.count):
        values = [trial.values[objective] for trial in trials]
        ends = [min(values), max(values)]
        line = GUIDE_LINE | {"dash": "dash"}
        panels.add(objective, "perfect prediction", x=ends, y=ends, mode="lines", line=line)
        for source, group in by_source(trials).items():
            observed = [trial.values[objective] for trial in group]
            means = [per_objective(trial, MEAN, objective) for trial in group]
            widths = [_Z_95 * per_objective(trial, STD, objective) for trial in group]
            covered += sum(abs(o - m) <= w for o, m, w in zip(observed, means, widths, strict=True))
            panels.add_trials(
                objective,
                source,
                group,
                x=observed,
                y=means,
                error_y={"array": widths, "thickness": 0.7, "width": 0},
                marker={"color": COLOURS[source], "size": 7},
            )
    total = len(trials) * panels.count
    title = f"Calibration: {covered} of {total} results are inside their 95% interval"
    return panels.figure.update_layout(title=title)
