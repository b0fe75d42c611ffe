"""Where pickles of release 0.1.0 look for `SolverOptions`."""

from optuna_nsma._nsma.options import SolverOptions

__all__ = ["SolverOptions"]
