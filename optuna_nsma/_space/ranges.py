"""Learns how a parameter's range depends on the other parameters."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from optuna_nsma._space.branches import simplest_tree
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.parameter import Parameter

#: The most parameters that a bound's law may depend on. Chosen.
_MAX_TERMS = 8
#: The share of a bound's variance that a law must explain. Chosen.
_EXPLAINED = 0.98

#: From the columns' own values (N, d) to a bound (N,). No closure, since it may be pickled.
_Bound = Callable[[np.ndarray], np.ndarray]


class DependentRanges:
    """Moves points into the ranges that the objective will give them.

    Args:
        domain: Names the parameters whose ranges depend on others.
        layout: Each parameter's name, map and columns.
        visits: Past trials, oldest first.
        x: Their encodings (N, d).
        present: Whether each has the parameter behind each column (N, d).
        discrete: Columns of categories and integers (d,).
    """

    def __init__(
        self,
        domain: Domain,
        layout: Sequence[tuple[str, Parameter, slice]],
        visits: Sequence[Visit],
        x: np.ndarray,
        present: np.ndarray,
        discrete: np.ndarray,
    ) -> None:
        self._layout = layout
        self._rules: list[tuple[Parameter, int, _RangeRule]] = []
        for name, parameter, columns in layout:
            if name not in domain.dependent or name in domain.pinned:
                continue
            kind = type(domain.space[name])
            rows = [i for i, visit in enumerate(visits) if type(visit.ranges.get(name)) is kind]
            if rows:
                inputs = np.asarray(present[rows].all(axis=0))
                inputs[columns] = False
                ranges = [visits[row].ranges[name] for row in rows]
                rule = _RangeRule(self._in_own_units(x[rows]), ranges, inputs, discrete)
                self._rules.append((parameter, columns.start, rule))

    def __bool__(self) -> bool:
        return bool(self._rules)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        if not self._rules:
            return x
        values = self._in_own_units(x)
        x = x.copy()
        for _ in self._rules:  # one range may depend on another, in an order that is not known
            before = values.copy()
            for parameter, column, rule in self._rules:
                legal = rule.nearest(values[:, column], values).clip(parameter.low, parameter.high)
                moved = ~np.isclose(legal, values[:, column], rtol=1e-13, atol=0)
                values[moved, column] = legal[moved]
                x[moved, column] = parameter.to_unit(legal[moved])
            if (values == before).all():
                break
        return x

    def _in_own_units(self, x: np.ndarray) -> np.ndarray:
        values = x.copy()
        for _, parameter, columns in self._layout:
            if not parameter.categorical:
                values[:, columns] = parameter.from_unit(x[:, columns].clip(0, 1))
        return values.clip(-1e100, 1e100)


class _RangeRule:
    """One parameter's bounds, each a sparse linear or power law, and a tree for what that leaves.

    Args:
        values: Past trials (N, d), oldest first, with numbers in their own units.
        ranges: The parameter's distribution in each.
        inputs: The columns (d,) that it may depend on.
        discrete: Columns of categories and integers (d,).
    """

    def __init__(
        self, values: np.ndarray, ranges: Sequence[Any], inputs: np.ndarray, discrete: np.ndarray
    ) -> None:
        self._step = ranges[-1].step
        bounds = np.array([(each.low, each.high) for each in ranges], dtype=float).T
        self._low, self._high = (_fit_bound(values, each, inputs, discrete) for each in bounds)
        self._varies = np.ptp(bounds, axis=1) > 0

    def nearest(self, own: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The legal values closest to ``own`` (N,) at the points ``values`` (N, d)."""
        low = self._low(values)
        high = self._high(values)
        if not self._step:
            # Rounding must not carry a value over a bound that is only predicted.
            above, below = 1e-9 * (high - low) * self._varies[:, None]
            return np.minimum(np.maximum(own, low + above), high - below)
        levels = np.minimum(np.rint((own - low) / self._step), np.rint((high - low) / self._step))
        return low + np.maximum(levels, 0) * self._step


def _fit_bound(
    values: np.ndarray, bound: np.ndarray, inputs: np.ndarray, discrete: np.ndarray
) -> _Bound:
    if np.ptp(bound) == 0:
        return partial(_plane, bound[0], values[0], [], np.zeros(0))
    laws = [_linear(values, bound, inputs)]
    if (bound > 0).all():
        in_logs = _linear(_log(values), np.log(bound), inputs & (values > 0).all(axis=0))
        laws.append(partial(_power_law, in_logs))
    law = min(laws, key=lambda law: np.abs(law(values) - bound).max())
    residual = bound - law(values)
    size = np.ptp(bound)
    if np.abs(residual).max() < 1e-10 * size:
        return law
    tree = simplest_tree(values, (residual / size).round(12), inputs, discrete)
    return partial(_corrected, law, size, tree)


def _power_law(in_logs: _Bound, points: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(in_logs(_log(points)), 700))


def _corrected(law: _Bound, size: float, tree: _Bound, points: np.ndarray) -> np.ndarray:
    return law(points) + size * tree(points)


def _plane(
    mean: float, centre: np.ndarray, columns: list[int], slopes: np.ndarray, points: np.ndarray
) -> np.ndarray:
    return mean + (points - centre)[:, columns] @ slopes


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-300))


def _linear(values: np.ndarray, target: np.ndarray, inputs: np.ndarray) -> _Bound:
    """Greedy least squares on a few columns. A constant, unless it explains nearly everything."""
    centre = values.mean(axis=0)
    mean = target.mean()
    scale = np.abs(values).max(axis=0) + 1e-300
    centred = (values - centre) / scale
    total = ((target - mean) ** 2).sum()
    columns: list[int] = []
    best = (columns, np.zeros(0))
    error = (1 - _EXPLAINED) * total
    candidates = centred * inputs
    residual = target - mean
    while len(columns) < min(_MAX_TERMS, len(target) - 3) and error > 1e-20 * total:
        norms = np.linalg.norm(candidates, axis=0)
        gains = np.abs(residual @ candidates) / np.where(norms > 1e-9, norms, np.inf)
        if not gains.any():
            break
        columns = [*columns, int(gains.argmax())]
        direction = candidates[:, columns[-1]] / norms[columns[-1]]
        candidates = candidates - np.outer(direction, direction @ candidates)
        residual = residual - direction * (direction @ residual)
        # A further term must do far better, or it is only fitting the rounding of a bound.
        if residual @ residual < error:
            weights = np.linalg.lstsq(centred[:, columns], target - mean, rcond=None)[0]
            best = (columns, weights / scale[columns])
            error = residual @ residual / 1e3
    return partial(_plane, mean, centre, *best)
