"""Plotly figures of a study. They need no sampler, and only `plot_effects` fits a model."""

from optuna_nsma.visualization._effects import plot_effects
from optuna_nsma.visualization._front import plot_front
from optuna_nsma.visualization._results import plot_batches, plot_calibration

__all__ = ["plot_batches", "plot_calibration", "plot_effects", "plot_front"]
