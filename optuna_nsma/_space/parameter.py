"""One parameter's map to and from the unit interval."""

from decimal import Decimal
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

Point = dict[str, float]
PointKey = frozenset[tuple[str, float]]
SearchSpace = dict[str, BaseDistribution]


def point_key(point: Point) -> PointKey:
    return frozenset(point.items())


def to_params(point: Point, space: SearchSpace) -> dict[str, Any]:
    return {name: external_value(space[name], point[name]) for name in space if name in point}


def external_value(distribution: BaseDistribution, value: float) -> Any:
    if isinstance(distribution, IntDistribution):
        # Beyond 2**53 a float may have rounded past the bound.
        return min(max(int(value), distribution.low), distribution.high)
    return distribution.to_external_repr(value)


def internal_value(distribution: BaseDistribution, value: Any) -> float:
    """``value`` as it stands in a point, where 0.1 + 0.2 and 0.3 on a grid are the same."""
    internal = distribution.to_internal_repr(value)
    if isinstance(distribution, FloatDistribution) and distribution.step:
        level = (internal - distribution.low) / distribution.step
        if abs(level - np.rint(level)) < 1e-8:
            return _grid_value(distribution.low, distribution.step, round(level))
    return internal


def _grid_value(low: float, step: float, level: int) -> float:
    return float(Decimal(str(low)) + level * Decimal(str(step)))


class Parameter:
    """A range on which every level has a cell. A choice is treated as its index."""

    def __init__(self, distribution: BaseDistribution) -> None:
        self.categorical = isinstance(distribution, CategoricalDistribution)
        if isinstance(distribution, CategoricalDistribution):
            distribution = IntDistribution(0, len(distribution.choices) - 1)
        if not isinstance(distribution, FloatDistribution | IntDistribution):
            raise TypeError(f"NSMABatchSampler cannot sample from {distribution!r}.")
        self.low, self.high = float(distribution.low), float(distribution.high)
        self.step, self._log = float(distribution.step or 0), distribution.log
        #: 0 for a continuous range.
        self.levels = round((self.high - self.low) / self.step) + 1 if self.step else 0
        self.columns = self.levels if self.categorical else 1
        self._start = self._scaled(self.low - self.step / 2)
        self._span = self._scaled(self.high + self.step / 2) - self._start or 1.0

    def _scaled(self, values: Any) -> Any:
        # Halved, so that the span of (-1e308, 1e308) does not overflow.
        return np.log(values) if self._log else values / 2

    def to_unit(self, values: Any) -> Any:
        return (self._scaled(values) - self._start) / self._span

    def from_unit(self, unit: Any) -> Any:
        scaled = self._start + unit * self._span
        return self._rounded(np.exp(scaled) if self._log else scaled * 2)

    def _rounded(self, values: Any) -> Any:
        if self.step:
            values = self.low + np.rint((values - self.low) / self.step) * self.step
        return np.minimum(np.maximum(values, self.low), self.high)

    def nearest(self, value: float) -> float:
        """The closest legal value, exactly as `internal_value` gives it."""
        value = float(self._rounded(value))
        if self.step % 1 or (self.step and self.low % 1):
            level = round((value - self.low) / self.step)
            return min(_grid_value(self.low, self.step, level), self.high)
        return value

    def at(self, unit: float) -> float:
        return self.nearest(self.from_unit(unit))
