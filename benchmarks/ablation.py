"""The adaptive strategy with one part switched off, named ``adaptive/<part>`` in the suites."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

from optuna_nsma._planning import adaptive
from optuna_nsma._planning.front import Region
from optuna_nsma._planning.progress import Progress
from optuna_nsma._surrogate import fit, priors

_PATCHES = {
    "no-global-front": (Progress, "global_slots", lambda *_: 0),
    "no-trust-region": (Progress, "trust_region", lambda _, x, *rest: Region.whole(len(x))),
    "no-trend": (priors, "_TREND_TABLE", priors._TREND_TABLE[[0, -2, -1]]),
    "no-warp": (fit, "_MIN_LEVELS_TO_BEND", float("inf")),
    "no-climb": (adaptive, "climbed", lambda merit, box, region, points, steps: points[:0]),
}


def ablated(part: str) -> AbstractContextManager[Any]:
    return patch.object(*_PATCHES[part]) if part else nullcontext()
