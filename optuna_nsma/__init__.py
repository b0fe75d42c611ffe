"""A batch Bayesian sampler for Optuna, for trials that are expensive and run in parallel."""

from optuna_nsma._support.process import guarded_imports

with guarded_imports():
    from optuna_nsma._confirm import confirm
    from optuna_nsma._nsma.solver import SolverOptions
    from optuna_nsma._space.mixture import Mixture
    from optuna_nsma.model import StudyModel, fit_model
    from optuna_nsma.report import explain
    from optuna_nsma.results import add_results, withdraw
    from optuna_nsma.sampler import NSMABatchSampler

__version__ = "0.6.0"

__all__ = [
    "Mixture",
    "NSMABatchSampler",
    "SolverOptions",
    "StudyModel",
    "__version__",
    "add_results",
    "confirm",
    "explain",
    "fit_model",
    "withdraw",
]
