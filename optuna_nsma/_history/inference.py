"""Works out the search space from the trials so far."""

from itertools import pairwise
from typing import Any

from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.parameter import SearchSpace

_RECENT_TRIALS = 16


def known_parameters(snapshot: Snapshot) -> SearchSpace:
    """Every parameter of a finished trial, in the order first asked for, at its latest range.

    Empty until one trial has run to its end, since any other may have stopped half way.
    """
    space: SearchSpace = {}
    if any(entry.whole for entry in snapshot.entries):
        for entry in snapshot.entries:
            if entry.finished:
                space.update(entry.trial.distributions)
    return space


def infer_space(snapshot: Snapshot) -> SearchSpace:
    """A range that changed once is the new range. One that keeps changing is the hull of all."""
    recent: list[SearchSpace] = []
    for entry in reversed(snapshot.entries):
        # A retry carries the ranges of its day, which may be long gone.
        if entry.trial.distributions and "retry_history" not in entry.trial.system_attrs:
            recent.append(dict(entry.trial.distributions))
            if len(recent) == _RECENT_TRIALS:
                break
    space = known_parameters(snapshot)
    for name in space:
        ranges = [distributions[name] for distributions in recent if name in distributions]
        if sum(newer != older for newer, older in pairwise(ranges)) > 1:
            every = (entry.trial.distributions.get(name) for entry in snapshot.entries)
            space[name] = _hull([distribution for distribution in every if distribution])
        elif ranges:
            space[name] = ranges[0]
    return {name: distribution for name, distribution in space.items() if not distribution.single()}


def _hull(ranges: list[Any]) -> BaseDistribution:
    last = ranges[-1]
    if not isinstance(last, FloatDistribution | IntDistribution):
        return last
    ranges = [each for each in ranges if type(each) is type(last) and each.log == last.log]
    low, high = min(each.low for each in ranges), max(each.high for each in ranges)
    one_grid = all((each.low, each.step) == (low, last.step) for each in ranges)
    if isinstance(last, IntDistribution):
        return IntDistribution(low, high, log=last.log, step=last.step if one_grid else 1)
    return FloatDistribution(low, high, log=last.log, step=last.step if one_grid else None)
