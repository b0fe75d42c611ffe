"""When a trial ran, in seconds since the epoch.

Optuna gives local times with no zone. Their difference is an hour out across a change to or from
summer time, and in autumn the times of one hour occur twice.
"""

import math
import time
from datetime import datetime

from optuna.trial import FrozenTrial

from optuna_nsma._history.records import Times, from_attributes

#: Our own record of a time is of the same moment as Optuna's if it is this close, in seconds.
_SAME_MOMENT = 600.0


def span_of(trial: FrozenTrial) -> tuple[float, float]:
    """Its start and its end, each infinite until it has happened.

    If a time occurred twice, and we did not record which it was, the shortest span is taken.
    """
    recorded = from_attributes(Times, trial.system_attrs, trial.number) or Times()
    starts = _moments(trial.datetime_start, recorded.start)
    ends = _moments(trial.datetime_complete, recorded.end)
    spans = [(start, end) for start in starts for end in ends if start <= end]
    return min(spans, key=lambda span: span[1] - span[0], default=(starts[0], ends[0]))


def stamped(trial: FrozenTrial) -> Times:
    """The record for a trial that starts now, or that ends now if it has started."""
    recorded = from_attributes(Times, trial.system_attrs, trial.number)
    return recorded._replace(end=time.time()) if recorded else Times(start=time.time())


def _moments(local: datetime | None, recorded: float | None) -> list[float]:
    if local is None:
        return [math.inf]
    moments = [local.timestamp(), local.replace(fold=1).timestamp()]
    known = [each for each in moments if recorded and abs(each - recorded) < _SAME_MOMENT]
    return known or moments
