"""Every private name that a released pickle refers to. No other private name is promised."""

import sys

from optuna_nsma._nsma.options import SolverOptions

__all__ = ["Settings", "SolverOptions"]


class Settings:
    """Holds the sampler's arguments in a pickle of format 1."""


for _name in ("_options", "_settings"):
    sys.modules[f"optuna_nsma.{_name}"] = sys.modules[__name__]
