"""Results and the best so far, batch by batch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from optuna_nsma._history.evidence import result_of
from optuna_nsma._history.records import BATCH
from optuna_nsma._history.store import Store
from optuna_nsma.visualization._common import COLOURS, GUIDE_LINE, Panels, by_source, has_result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot_batches(study: Study) -> "Figure":
    """Each completed trial's result by batch, coloured by its source, and the best so far.

    A trial outside any batch stands at its own number. An infeasible one is hollow.
    """
    return batches_figure(study, None)


def batches_figure(study: Study, max_trials: int | None) -> "Figure":
    panels = Panels(
        study, "Results by batch", "Batch (number of the trial that planned it)", "Observed {}"
    )
    trials = [entry.trial for entry in Store(study).read().entries if has_result(entry.trial)]
    if not trials:
        return panels.message("No trial has completed yet.")
    trials.sort(key=_position)
    if max_trials and len(trials) > max_trials:
        panels.figure.update_layout(title=f"Results by batch (latest {max_trials} trials)")
    for objective, direction in enumerate(study.directions):
        steps = _best_so_far(trials, objective, direction)
        line = GUIDE_LINE | {"shape": "hv"}
        panels.add(
            objective, "best so far", x=list(steps), y=list(steps.values()), mode="lines", line=line
        )
        for source, group in by_source(trials[-(max_trials or 0) :]).items():
            symbols = ["circle" if _feasible(trial) else "circle-open" for trial in group]
            panels.add_trials(
                objective,
                source,
                group,
                x=[_position(trial) for trial in group],
                y=[trial.values[objective] for trial in group],
                marker={"color": COLOURS[source], "size": 8, "symbol": symbols},
            )
    return panels.figure


def _position(trial: FrozenTrial) -> int:
    return trial.user_attrs.get(BATCH, trial.number)


def _feasible(trial: FrozenTrial) -> bool:
    return result_of(trial, claimed=False).feasible


def _best_so_far(
    trials: Sequence[FrozenTrial], objective: int, direction: StudyDirection
) -> dict[int, float]:
    """The best feasible value at each batch that improved it, and at the last batch."""
    sign = 1 if direction == StudyDirection.MINIMIZE else -1
    steps, best = {}, None
    for trial in filter(_feasible, trials):
        if best is None or sign * trial.values[objective] < sign * best:
            best = steps[_position(trial)] = trial.values[objective]
    return steps if best is None else steps | {_position(trials[-1]): best}
