"""What trials have cost, in time or in a unit of the user's."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optuna.trial import FrozenTrial

from optuna_nsma._history.amendments import RECORDED
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import COST, Wait, from_attributes
from optuna_nsma._history.result import Outcome
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.cells import CellError, read_number
from optuna_nsma._space.domain import Declaration
from optuna_nsma._space.parameter import Parameter, external_value

#: The value of ``cost`` that stands for a trial's own running time, in seconds.
DURATION = "duration"
#: The key in a plan's state that says where its trials' costs are to be read.
COST_IN_STATE = "cost"

PriceFunction = Callable[[dict[str, Any]], float]


def recorded_cost(entry: Entry, name: str, now: float = math.nan) -> float:
    """The trial's duration, or its user attribute ``name``. NaN unless that is above 0.

    A running trial's duration is counted up to ``now``.
    """
    return _duration(entry, now) if name == DURATION else stated_cost(entry.trial, name)


def stated_cost(trial: FrozenTrial, name: str) -> float:
    """The user attribute ``name``, or NaN unless it is a finite number above 0."""
    cell = trial.user_attrs.get(name)
    try:
        cost = math.nan if isinstance(cell, bool) else read_number(cell)
    except CellError:
        return math.nan
    return cost if 0 < cost < math.inf else math.nan


def lacks_cost(trial: FrozenTrial, name: str | None) -> bool:
    """Whether ``name`` is an attribute that the user sets, and ``trial`` has no cost in it."""
    return (
        name is not None and name not in (DURATION, COST) and math.isnan(stated_cost(trial, name))
    )


def unpriced(entries: Sequence[Entry], name: str | None) -> list[int]:
    """The complete trials that should have stated a cost as ``name``, and did not."""
    if name is None:
        return []
    complete = (entry for entry in entries if entry.outcome is Outcome.COMPLETE)
    return [entry.number for entry in complete if lacks_cost(entry.trial, name)]


def _duration(entry: Entry, now: float) -> float:
    trial = entry.trial
    start, end = entry.span
    # A row of a table ends when it is typed in, and a dead trial when someone notices.
    is_typed_in = entry.is_listed or RECORDED in trial.user_attrs
    if is_typed_in or entry.outcome is Outcome.DIED:
        return math.nan
    seconds = (end if end < math.inf else now) - start
    wait = from_attributes(Wait, trial.system_attrs, trial.number)
    wait = wait or entry.header  # with no record of its wait, at least the time that it planned for
    # MySQL keeps whole seconds, so a short trial can seem shorter than its wait.
    if wait and (wait.seconds < seconds or not entry.finished):
        seconds -= wait.seconds
    return seconds if seconds > 0 else math.nan


def running_totals(entries: Sequence[Entry], name: str) -> dict[int, float]:
    """All that had been spent when each trial ended, by number. Failures have been paid for too."""
    totals = {}
    total = 0.0
    for entry in sorted((e for e in entries if e.finished), key=lambda entry: entry.span[1]):
        cost = recorded_cost(entry, name)
        total += 0.0 if math.isnan(cost) else cost
        totals[entry.number] = total
    return totals


def latest_start(snapshot: Snapshot) -> float:
    """When the newest trial began. It stands in for the present, in the storage's own time."""
    starts = (entry.span[0] for entry in snapshot.entries)
    return max(filter(math.isfinite, starts), default=math.nan)


def last_cost_name(snapshot: Snapshot) -> str | None:
    """Where the study's last plan read the costs, if it had any."""
    return snapshot.last_state.get(COST_IN_STATE)


def price_of(function: PriceFunction, declared: Declaration, params: Mapping[str, Any]) -> float:
    """Call the user's function with every declared parameter. One not in ``params`` is central."""
    whole = {
        name: params[name] if name in params else external_value(each, Parameter(each).at(0.5))
        for name, each in declared.space.items()
    }
    price = function(whole)
    if isinstance(price, bool) or not hasattr(price, "__float__"):
        raise TypeError(f"cost must return a number, but gave {price!r} for {whole!r}.")
    return float(price)
