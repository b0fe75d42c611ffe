"""What planning produces and the storage keeps."""

from collections.abc import Sequence
from typing import NamedTuple

from optuna_nsma._space.parameter import Point
from optuna_nsma._support.notes import Remark

#: The values of the user attribute "nsma:source".
STARTUP = "startup"
GLOBAL = "global"
LOCAL = "local"
COVERAGE = "coverage"
FALLBACK = "fallback"
RETRY = "retry"
#: A 95% interval reaches this many deviations to each side.
Z_95 = 1.96


class Candidate(NamedTuple):
    """A point to evaluate. ``mean`` and ``std`` have one entry an objective, in its own units."""

    point: Point
    origin: str
    mean: list[float] | None = None
    std: list[float] | None = None
    #: The point has been tried before, because no other was left.
    repeat: bool = False
    #: What was guessed in planning it, and why it does not come from a front.
    notes: Sequence[Remark] = ()
    #: The ends of each objective's 95% interval, noise included.
    interval: list[list[float]] | None = None
    #: Its predicted cost, if the sampler has ``cost``.
    cost: float | None = None


class StoredFront(NamedTuple):
    """A thinned front. ``mean`` and ``std`` have one list an objective, in its own units."""

    origin: str
    mean: list[list[float]]
    std: list[list[float]]
    cluster: list[int]
    #: Each pick from it: its slot, and its deviations as they were when the front was solved.
    #: Format 1 lacks it.
    picks: Sequence[tuple[int, list[float]]] = ()
