"""The default strategy with one part taken away, named ``adaptive/<part>`` in the suites."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from optuna_nsma._planning.adaptive import Adaptive
from optuna_nsma._planning.planner import STRATEGIES
from optuna_nsma._surrogate.kinds import BROAD, ROUGH, SMOOTH

_VARIANTS = {
    "": Adaptive(),
    "smooth-only": Adaptive(rough=SMOOTH, broad=SMOOTH),
    "no-smooth": Adaptive(smooth=ROUGH),
    "no-rough": Adaptive(rough=BROAD),
    "no-global-front": Adaptive(has_global_front=False),
}


def ablated(part: str) -> AbstractContextManager[Any]:
    return patch.dict(STRATEGIES, adaptive=_VARIANTS[part])
