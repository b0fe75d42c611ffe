"""Rounds a suggestion to digits that a person can weigh out, and keeps it within its limits."""

import math
from typing import Any

from optuna.distributions import FloatDistribution

from optuna_nsma._command.experiment import Experiment
from optuna_nsma._space.mixture import Mixture

#: A range keeps 100 to 1,000 values, which is as finely as most settings can be made.
_DIGITS = 3
#: More are used only if fewer would break a limit.
_MOST_DIGITS = 10
#: Drops the last bits of a sum or a step, as in 0.30000000000000004.
_CLEAN = 12


def rounded(params: dict[str, Any], experiment: Experiment) -> dict[str, Any]:
    if experiment.candidates:  # the list's own numbers
        return params
    for digits in range(_DIGITS, _MOST_DIGITS):
        short = {k: _short(v, experiment.space[k], digits) for k, v in params.items()}
        are_whole = [_make_up_total(short, each, experiment) for each in experiment.mixtures]
        if all(are_whole) and max(experiment.excess(short), default=0) <= 0:
            return short
    return params


def _short(value: Any, distribution: Any, digits: int) -> Any:
    if not isinstance(distribution, FloatDistribution) or distribution.single():
        return value
    if distribution.step:
        return _clean(value)
    size = distribution.high - distribution.low
    size = min(size, value) if distribution.log else size
    short = round(value, digits - math.ceil(math.log10(size)))
    return min(max(short, distribution.low), distribution.high)


def _clean(value: float) -> float:
    return float(f"{value:.{_CLEAN}g}")


def _make_up_total(params: dict[str, Any], mixture: Mixture, experiment: Experiment) -> bool:
    """Give what rounding has lost to the largest ingredient that can take it, if any can."""
    lost = round(mixture.total - sum(params[name] for name in mixture.names), _CLEAN)
    for name in sorted(mixture.names, key=lambda name: -params[name]) if lost else ():
        each: Any = experiment.space[name]
        if params[name] and not each.step and each.low <= params[name] + lost <= each.high:
            params[name] = _clean(params[name] + lost)
            return True
    return not lost
