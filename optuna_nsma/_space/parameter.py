"""One parameter's map to and from the unit interval."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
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
#: P points at once: each parameter's values (P,), NaN where a point lacks it.
Columns = dict[str, np.ndarray]

#: A point within this share of a range from its bound differs from it only by rounding error.
_AT_BOUND = 1e-13
#: A value keeps at most this share of its range from a bound of 0 or 1.
_MAX_INSET_SHARE = 1e-4
#: Twice the relative error of a number that has passed through float32.
SINGLE_PRECISION = 2.4e-7
#: Weighing and rounding move a setting by up to this share of its range, and a sum of its limit.
TOLERANCE = 0.01


def point_key(point: Point) -> PointKey:
    return frozenset(point.items())


def to_params(point: Point, space: SearchSpace) -> dict[str, Any]:
    return {name: external_value(space[name], point[name]) for name in space if name in point}


def to_point(params: Mapping[str, Any], space: SearchSpace) -> Point:
    point = {}
    for name, value in params.items():
        # A value that does not fit is for Optuna to report, in the trial that has it.
        with suppress(KeyError, ValueError, TypeError, OverflowError):
            point[name] = internal_value(space[name], value)
    return point


def to_columns(points: Sequence[Point], names: Iterable[str]) -> Columns:
    return {name: np.array([point.get(name, math.nan) for point in points]) for name in names}


def distinct_choices(distribution: CategoricalDistribution) -> list[int]:
    """The indices of the choices, less any that equals an earlier one and so cannot be stored."""
    choices = distribution.choices
    with suppress(TypeError):
        if len(set(choices)) == len(choices):
            return list(range(len(choices)))
    return sorted({int(distribution.to_internal_repr(choice)) for choice in choices})


def external_value(distribution: BaseDistribution, value: float) -> Any:
    if isinstance(distribution, IntDistribution):
        # Beyond 2**53 a float may have rounded past the bound.
        return min(max(int(value), distribution.low), distribution.high)
    return distribution.to_external_repr(value)


def internal_value(distribution: BaseDistribution, value: Any) -> float:
    """``value`` as it stands in a point.

    One that is a choice, a step or a bound but for floating-point error becomes exactly that: 0.1
    + 0.2 is 0.3 on a grid, and so is a 0.3 that has been through single precision.
    """
    if isinstance(distribution, CategoricalDistribution):
        return _choice_index(distribution, value)
    internal = distribution.to_internal_repr(value)
    if abs(internal) > sys.float_info.max:  # an enqueued infinity, which JSON cannot hold
        return sys.float_info.max if internal > 0 else -sys.float_info.max
    if not isinstance(distribution, FloatDistribution):
        return internal
    low, high, step = distribution.low, distribution.high, distribution.step
    if step and abs(level := (internal - low) / step) < 2**53:
        room = min(1e-8 + SINGLE_PRECISION * abs(internal) / step, 0.01)
        if abs(level - round(level)) < room:
            return _grid_value(low, step, round(level))
    bound = min(max(internal, low), high)
    size = abs(bound) or high - low  # arithmetic that should give 0 errs by the size of its terms
    return bound if abs(internal - bound) <= SINGLE_PRECISION * size else internal


def _choice_index(distribution: CategoricalDistribution, value: Any) -> float:
    try:
        return distribution.to_internal_repr(value)
    except ValueError:
        for choice in distribution.choices if isinstance(value, Real) else ():
            if isinstance(choice, float) and math.isclose(choice, value, rel_tol=SINGLE_PRECISION):
                return distribution.to_internal_repr(choice)
        raise


def _grid_value(low: float, step: float, level: int) -> float:
    return float(Decimal(str(low)) + level * Decimal(str(step)))


class Parameter:
    """A range on which every level has a cell. The levels of a category are its choices.

    Args:
        distribution: The range or the choices, as the user wrote them.
        offset: If given, the unit interval is linear in the logarithm of the value plus this.
    """

    #: Whether it is a category whose choices lie along an axis.
    is_ordered = False
    #: How far a value keeps from a bound of 0 or 1: enough to survive single precision.
    inset = 1e-6

    def __init__(self, distribution: BaseDistribution, offset: float | None = None) -> None:
        self.categorical = isinstance(distribution, CategoricalDistribution)
        #: The index of each level's choice.
        self.choices: list[int] = []
        if isinstance(distribution, CategoricalDistribution):
            self.choices = distinct_choices(distribution)
            distribution = IntDistribution(0, len(self.choices) - 1)
        if not isinstance(distribution, FloatDistribution | IntDistribution):
            raise TypeError(f"NSMABatchSampler cannot sample from {distribution!r}.")
        self.low, self.high = float(distribution.low), float(distribution.high)
        self.step = float(distribution.step or 0)
        self._offset = 0.0 if distribution.log else offset
        #: 0 for a continuous range.
        self.levels = round((self.high - self.low) / self.step) + 1 if self.step else 0
        self.columns = self.levels if self.categorical else 1
        self._start = self._scaled(self.low - self.step / 2)
        self._span = self._scaled(self.high + self.step / 2) - self._start or 1.0

    def _scaled(self, values: Any) -> Any:
        if self._offset is None:
            return values / 2  # so that the span of (-1e308, 1e308) does not overflow
        return np.log(np.maximum(values + self._offset, 0))

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """The columns (N, `columns`) in the unit box for ``values`` (N,)."""
        if self.categorical:
            return (values[:, None] == self.choices).astype(float)
        return self.to_unit(values[:, None])

    def decoded(self, x: np.ndarray) -> np.ndarray:
        """The nearest values (N,) that exist, for its columns ``x`` (N, `columns`)."""
        if self.categorical:
            return np.array(self.choices, dtype=float)[x.argmax(axis=1)]
        return self.from_unit(x[:, 0])

    def to_unit(self, values: Any) -> Any:
        with np.errstate(over="ignore", divide="ignore"):  # a value may lie far out of range
            return (self._scaled(values) - self._start) / self._span

    def from_unit(self, unit: Any) -> Any:
        """The nearest value that exists. The ends of the interval give the bounds exactly."""
        values = self.rounded(self.from_unit_exactly(unit))
        return np.where(
            unit < _AT_BOUND, self.low, np.where(unit > 1 - _AT_BOUND, self.high, values)
        )

    def from_unit_exactly(self, unit: Any) -> Any:
        """The values at ``unit``, neither rounded to a step nor held to the bounds."""
        scaled = self._start + unit * self._span
        return scaled * 2 if self._offset is None else np.exp(scaled) - self._offset

    def rounded(self, values: Any) -> Any:
        """The nearest numbers on the steps and within the bounds."""
        if self.step:
            values = self.low + np.rint((values - self.low) / self.step) * self.step
        return np.minimum(np.maximum(values, self.low), self.high)

    def nearest(self, value: float) -> float:
        """The closest legal value, exactly as `internal_value` gives it."""
        if self.categorical:
            return value if value in self.choices else self.choices[0]
        value = float(self.rounded(min(max(value, self.low), self.high)))
        if self.step % 1 or (self.step and self.low % 1):
            level = round((value - self.low) / self.step)
            return min(_grid_value(self.low, self.step, level), self.high)
        return value

    def off_open_ends(self, value: float) -> float:
        """``value``, kept a negligible distance inside a continuous range's bound of 0 or 1.

        Optuna's own samplers never draw a bound, so objectives divide by x, or by 1 - x.
        """
        if self.levels:
            return value
        inset = min(self.inset, _MAX_INSET_SHARE * (self.high - self.low))
        if self.low in (0, 1):
            value = max(value, self.low + inset)
        if self.high in (0, 1):
            value = min(value, self.high - inset)
        return value

    def is_same(self, value: float, other: float) -> bool:
        """Whether two values are equal but for floating-point error."""
        return value == other or (
            not self.levels and math.isclose(value, other, rel_tol=SINGLE_PRECISION)
        )

    def roughly_contains(self, value: float) -> bool:
        """Whether ``value`` is in the range, or beyond it by no more than a measurement may be."""
        if self.categorical or self.low <= value <= self.high:
            return True
        bound = self.low if value < self.low else self.high
        with np.errstate(divide="ignore"):  # 0 is infinitely far on a log scale
            apart = abs(self._scaled(value) - self._scaled(bound))
        return bool(
            apart <= TOLERANCE * (self._scaled(self.high) - self._scaled(self.low)) * (1 + 1e-9)
        )

    def contains(self, value: float) -> bool:
        return self.nearest(value) == value

    def at(self, unit: float) -> float:
        value = float(self.from_unit(unit))
        return self.choices[int(value)] if self.categorical else self.nearest(value)

    def at_level(self, level: int) -> float:
        return (
            self.choices[level] if self.categorical else self.nearest(self.low + level * self.step)
        )

    def neighbours(self, value: float) -> Iterator[float]:
        """The other levels, the nearest first."""
        if self.levels:
            own = self.choices.index(int(value)) if self.choices else (value - self.low) / self.step
            for distance in range(1, self.levels):
                levels = (round(own) + distance, round(own) - distance)
                yield from (self.at_level(level) for level in levels if 0 <= level < self.levels)
