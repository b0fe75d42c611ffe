"""Plotly figures of what the sampler did. They read the storage alone: no sampler, no refit."""

from optuna_nsma.visualization._batches import plot_batches
from optuna_nsma.visualization._calibration import plot_calibration
from optuna_nsma.visualization._front import plot_front

__all__ = ["plot_batches", "plot_calibration", "plot_front"]
