"""Shows the sampler's figures in stock optuna-dashboard."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import BATCH
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._support.lazy import load_extra
from optuna_nsma._support.logging import logger
from optuna_nsma.visualization._batches import batches_figure
from optuna_nsma.visualization._calibration import calibration_figure
from optuna_nsma.visualization._front import front_figure

__all__ = ["DashboardCallback"]

# `optuna_dashboard.save_plotly_graph_object` cuts a figure into many attributes, and workers that
# write at once, or die half way, leave a mixture. We store the same thing as one piece.
_FIGURE_KEY = "dashboard:plot_data:nsma-{}:0"
_MAX_BYTES = 65_000  # what one attribute holds on MySQL
_MAX_TRIALS = 256
_UNBATCHED_INTERVAL = 5


class DashboardCallback:
    """Publishes the three figures about once a batch. Pass it to ``study.optimize(callbacks=...)``.

    Every worker may have one. A failure to publish is logged, and never stops the study.

    Raises:
        ImportError: The ``dashboard`` extra is not installed.
    """

    def __init__(self) -> None:
        load_extra("plotly")
        load_extra("optuna_dashboard")

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        try:
            store = Store(study)
            snapshot = store.read()
            batch = trial.user_attrs.get(BATCH)
            if not any(holder.number == batch for _, holder in snapshot.batches):
                batch = None
            if _is_due(snapshot, trial.number, batch):
                for name, draw in (
                    ("front", partial(front_figure, study, batch)),
                    ("batches", partial(batches_figure, study)),
                    ("calibration", partial(calibration_figure, study)),
                ):
                    store.set_study_attribute(_FIGURE_KEY.format(name), _serialised(draw))
        except Exception as error:
            logger.warning("Could not publish the dashboard figures: %r", error)


def _is_due(snapshot: Snapshot, number: int, batch: int | None) -> bool:
    """Whether this trial was the last to finish of its batch, or of a parallel run."""
    if batch is None:
        return number % _UNBATCHED_INTERVAL == 0
    members = [entry for entry in snapshot.entries if entry.trial.user_attrs.get(BATCH) == batch]
    if not all(entry.finished for entry in members):
        return False
    superseded = snapshot.batches[-1][1].number != batch
    run_ended = snapshot.workers > 1 and not snapshot.live
    return superseded or run_ended or len(members) >= len(snapshot[batch].plan().candidates)


def _serialised(draw: Callable[[int], Any]) -> str:
    """The figure with as many trials as fit in one attribute."""
    trials = _MAX_TRIALS
    while trials:
        figure = json.loads(draw(trials).to_json())
        figure["layout"].pop("template", None)
        text = json.dumps(figure, separators=(",", ":"))
        if (size := len(json.dumps(text))) <= _MAX_BYTES:
            return text
        trials = int(0.9 * trials * _MAX_BYTES / size)
    raise ValueError("the figure is too large to store")
