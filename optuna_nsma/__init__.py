"""A batch Bayesian sampler for Optuna, for trials that are expensive and run in parallel."""

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma.sampler import NSMABatchSampler

__all__ = ["NSMABatchSampler", "SolverOptions"]
