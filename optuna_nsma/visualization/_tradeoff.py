"""The trade-off found so far between several objectives."""

from itertools import combinations, islice
from typing import TYPE_CHECKING

import numpy as np
from optuna import Study

from optuna_nsma._history.result import signs_of
from optuna_nsma._observations import non_dominated
from optuna_nsma._space.candidate import LOCAL, STARTUP
from optuna_nsma.visualization._common import (
    COLOURS,
    Detail,
    contenders,
    is_feasible,
    objective_names,
    trials_with_results,
)
from optuna_nsma.visualization._panels import Mark, Panels, message
from optuna_nsma.visualization._window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: Every pair of four objectives.
_MAX_PAIRS = 6
_COLUMNS = 3


def tradeoff_figure(study: Study, detail: Detail) -> "Figure":
    if not (trials := trials_with_results(study)):
        return message("Trade-off", "No trial has completed yet.")
    names, signs = objective_names(study), signs_of(study)
    feasible = list(filter(is_feasible, trials))
    values = np.reshape([trial.values for trial in feasible], (-1, len(names))) * signs
    unbeaten = {tuple(values[row]) for row in non_dominated(values)} if feasible else set()
    best = [trial for trial, row in zip(feasible, values, strict=True) if tuple(row) in unbeaten]
    title, numbers = f"Trade-off so far: {len(best)} unbeaten trials", {t.number for t in best}
    best, rest = detail.latest(best), detail.latest([t for t in trials if t.number not in numbers])
    windows = [
        Window.about_the_best(
            contenders(trials, objective), sign, (trial.values[objective] for trial in rest)
        ).including(trial.values[objective] for trial in best)
        for objective, sign in enumerate(signs.tolist())
    ]
    pairs = list(islice(combinations(range(len(names)), 2), _MAX_PAIRS))
    panels = Panels(title, detail, len(pairs), min(len(pairs), _COLUMNS))
    for panel, (x, y) in enumerate(pairs):
        panels.axes(panel, names[x], names[y], windows[x], windows[y])
        for name, group, marker in (
            ("beaten in every objective", rest, {"color": COLOURS[STARTUP], "size": 6}),
            ("unbeaten and feasible", best, {"color": COLOURS[LOCAL], "size": 9}),
        ):
            marks = [Mark(trial, trial.values[x], trial.values[y]) for trial in group]
            panels.add_trials(panel, name, marks, marker)
    return panels.figure
