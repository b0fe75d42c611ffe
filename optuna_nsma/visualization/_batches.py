"""Results and the best so far, batch by batch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import BATCH
from optuna_nsma._history.result import signs_of
from optuna_nsma.visualization._common import (
    COLOURS,
    GUIDE_LINE,
    Detail,
    as_text,
    by_source,
    contenders,
    is_feasible,
    objective_names,
    trials_with_results,
)
from optuna_nsma.visualization._panels import Mark, Panels, message
from optuna_nsma.visualization._window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot_batches(study: Study) -> "Figure":
    """Plot each completed trial's result by batch, coloured by its source, and the best so far.

    A trial outside any batch stands at its own number. An infeasible one is a red cross.

    Examples:
        >>> figure = plot_batches(study)  # figure.show() opens it
    """
    return batches_figure(study, Detail())


def batches_figure(study: Study, detail: Detail) -> "Figure":
    title, trials = "Results by batch", sorted(trials_with_results(study), key=_position)
    if not trials:
        return message(title, "No trial has completed yet.")
    shown, names, signs = detail.latest(trials), objective_names(study), signs_of(study).tolist()
    bests = [_best_so_far(trials, objective, sign) for objective, sign in enumerate(signs)]
    if not bests[0]:
        title += ": none is feasible yet"
    elif len(names) == 1:
        title += f": the best is {as_text([*bests[0].values()][-1])}"
    if len(shown) < len(trials):
        title += f" (latest {len(shown)} trials)"
    panels = Panels(title, detail, len(names))
    for objective, (name, sign, steps) in enumerate(zip(names, signs, bests, strict=True)):
        every = (trial.values[objective] for trial in shown)
        window = Window.about_the_best(contenders(shown, objective), sign, every)
        window = window.including([*steps.values()][-1:])
        panels.axes(
            objective, "Batch (the trial that planned it)", f"Observed {name}", None, window
        )
        x, y, line = list(steps), list(steps.values()), GUIDE_LINE | {"shape": "hv"}
        panels.add(objective, "best so far", x=x, y=y, mode="lines", line=line)
        for source, group in by_source(shown).items():
            marks = [Mark(trial, _position(trial), trial.values[objective]) for trial in group]
            panels.add_trials(objective, source, marks, {"color": COLOURS[source], "size": 8})
    return panels.figure


def _position(trial: FrozenTrial) -> int:
    return trial.user_attrs.get(BATCH, trial.number)


def _best_so_far(trials: Sequence[FrozenTrial], objective: int, sign: float) -> dict[int, float]:
    """The best feasible value at each batch that improved it, and at the last batch."""
    steps, best = {}, None
    for trial in filter(is_feasible, trials):
        if best is None or sign * trial.values[objective] < sign * best:
            best = steps[_position(trial)] = trial.values[objective]
    return steps if best is None else steps | {_position(trials[-1]): best}
