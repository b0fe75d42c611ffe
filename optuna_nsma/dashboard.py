"""Shows the sampler's figures in stock optuna-dashboard."""

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._support.lazy import load_extra
from optuna_nsma.visualization._publisher import publish_if_due

__all__ = ["DashboardCallback"]


class DashboardCallback:
    """A callback that stores the figures and the report of `explain`, for optuna-dashboard.

    Pass it to ``study.optimize(callbacks=...)``, in every worker.

    It publishes when the run ends, and before that as often as is cheap beside the trials. A
    failure to publish is logged, and never stops the study.

    Raises:
        ImportError: The ``dashboard`` extra is not installed.

    Examples:
        >>> watched = optuna.create_study(sampler=NSMABatchSampler())
        >>> callbacks = [DashboardCallback()]
        >>> watched.optimize(lambda trial: trial.suggest_float("x", 0, 1), 8, callbacks=callbacks)
    """

    def __init__(self) -> None:
        load_extra("plotly")
        load_extra("optuna_dashboard")

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        publish_if_due(study, trial)
