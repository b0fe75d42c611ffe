"""The best result so far, against what has been spent."""

from typing import TYPE_CHECKING

import numpy as np
from optuna import Study

from optuna_nsma._history.costs import DURATION, recorded_cost
from optuna_nsma._history.result import signs_of
from optuna_nsma._history.store import Store
from optuna_nsma.visualization._common import (
    COLOURS,
    GUIDE_LINE,
    Detail,
    as_text,
    by_source,
    contenders,
    has_result,
    is_feasible,
    objective_names,
)
from optuna_nsma.visualization._panels import Mark, Panels, message
from optuna_nsma.visualization._window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_TITLE = "Best result against the cost spent"


def cost_figure(study: Study, cost_name: str, detail: Detail) -> "Figure":
    """Trials count in the order in which they ended. Pruned and failed ones have been paid for."""
    entries = Store(study).read().entries
    ended = sorted((e for e in entries if e.trial.datetime_complete), key=lambda e: e.span[1])
    totals = np.nancumsum([recorded_cost(entry, cost_name) for entry in ended])
    spent = {entry.number: total for entry, total in zip(ended, totals.tolist(), strict=True)}
    if not (trials := [entry.trial for entry in ended if has_result(entry.trial)]):
        return message(_TITLE, "No trial has completed yet.")
    names, shown = objective_names(study), detail.latest(trials)
    unit = "seconds" if cost_name == DURATION else as_text(cost_name.removeprefix("nsma:"))
    panels = Panels(_TITLE, detail, len(names))
    for objective, (name, sign) in enumerate(zip(names, signs_of(study).tolist(), strict=True)):
        every = (trial.values[objective] for trial in shown)
        window = Window.about_the_best(contenders(trials, objective), sign, every)
        panels.axes(objective, f"Total spent ({unit})", name, None, window)
        if feasible := [*filter(is_feasible, trials)]:
            best = np.minimum.accumulate([sign * trial.values[objective] for trial in feasible])
            steps = np.flatnonzero(np.diff(best, prepend=np.inf))[-len(shown) :]
            x = [*(spent[feasible[step].number] for step in steps), float(totals[-1])]
            y, line = (sign * best[[*steps, -1]]).tolist(), GUIDE_LINE | {"shape": "hv"}
            panels.add(objective, "best so far", x=x, y=y, mode="lines", line=line)
        for source, group in by_source(shown).items():
            marks = [Mark(trial, spent[trial.number], trial.values[objective]) for trial in group]
            panels.add_trials(objective, source, marks, {"color": COLOURS[source], "size": 7})
    return panels.figure
