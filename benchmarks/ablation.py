"""The default strategy with one part taken away, named ``adaptive/<part>`` in the suites."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from optuna_nsma._planning import planner
from optuna_nsma._planning.adaptive import Adaptive
from optuna_nsma._surrogates.kinds import BROAD, ROUGH, SMOOTH

_VARIANTS = {
    "": Adaptive(),
    "smooth-only": Adaptive(rough=SMOOTH, broad=SMOOTH),
    "no-smooth": Adaptive(smooth=ROUGH),
    "no-rough": Adaptive(rough=BROAD),
    "no-global-front": Adaptive(has_global_front=False),
}


def ablated(part: str) -> AbstractContextManager[Any]:
    return patch.object(planner, "DEFAULT_STRATEGY", _VARIANTS[part])
