"""The default strategy with one part taken away, named ``adaptive/<part>`` in the suites."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from optuna_nsma._planning import planner
from optuna_nsma._planning.adaptive import Adaptive
from optuna_nsma._surrogates.kinds import ROUGH, SMOOTH

_VARIANTS = {
    "": Adaptive(),
    "smooth-only": Adaptive(early=SMOOTH, rough=SMOOTH),
    "no-smooth": Adaptive(smooth=ROUGH),
    "no-early": Adaptive(early=ROUGH),
    "no-global-front": Adaptive(has_global_front=False),
}


def ablated(part: str) -> AbstractContextManager[Any]:
    return patch.object(planner, "DEFAULT_STRATEGY", _VARIANTS[part])
