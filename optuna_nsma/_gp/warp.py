"""Monotone maps between a user's values and the scale on which a GP is fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

# The bulk reaches this many times as far as the median. A heavy tail reaches further still.
_BULK, _HEAVY_TAIL, _TAIL_BEND = 2.0, 5.0, 5.0


@dataclass(frozen=True)
class Warp:
    """``(log1p(bend * t) / bend - shift) / scale``, where ``t = (value - low) / span``.

    A bend of 0 is linear. A large one tames a heavy tail of bad values. Below ``low`` the map
    goes on in a straight line, so that it can be inverted everywhere.
    """

    low: float
    span: float
    bend: float = 0.0
    shift: float = 0.0
    scale: float = 1.0
    #: About the worst value's t.
    reach: float = 1.0

    @classmethod
    def min_max(cls, values: np.ndarray) -> "Warp":
        low = float(values.min())
        return cls(low, float(values.max()) - low or abs(low) or 1.0)

    @classmethod
    def standardising(cls, values: np.ndarray, bend: float = 0.0) -> "Warp":
        unit = cls.min_max(values)
        bent = cls(unit.low, unit.span, bend).forward(values)
        return cls(unit.low, unit.span, bend, bent.mean(), bent.std() or 1.0)

    @classmethod
    def taming(cls, values: np.ndarray) -> "Warp":
        """Linear over the bulk of the values, and logarithmic over a heavy tail if there is one."""
        levels = np.unique(values)
        span = _BULK * (levels[len(levels) // 2] - levels[0])
        if not (span > 0 and _HEAVY_TAIL < (reach := float(np.ptp(levels)) / float(span)) < 1e200):
            return cls.standardising(values)
        bent = cls(levels[0] + span, span, _TAIL_BEND).forward(values)
        return cls(levels[0] + span, span, _TAIL_BEND, bent.mean(), bent.std(), reach)

    def forward(self, values: np.ndarray) -> np.ndarray:
        t = (values - self.low) / self.span
        if self.bend:
            t = np.minimum(t, 0) + np.log1p(self.bend * np.maximum(t, 0)) / self.bend
        return (t - self.shift) / self.scale

    def backward(self, y: np.ndarray) -> np.ndarray:
        t = y * self.scale + self.shift
        if self.bend:
            # A prediction far above the worst value seen would otherwise overflow.
            knee = t.clip(0, np.log1p(self.bend * self.reach) / self.bend)
            slope = np.exp(self.bend * knee)
            t = np.expm1(self.bend * knee) / self.bend + slope * (t - knee)
        return self.low + self.span * t


@dataclass(frozen=True)
class RankWarp:
    """Linear over the better half of the values. The worse half are drawn in to normal scores.

    Piecewise linear through the ``levels`` seen, and on in a straight line beyond them.
    """

    levels: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "AnyWarp":
        levels, place, counts = np.unique(values, return_inverse=True, return_counts=True)
        middle = np.quantile(values, 0.5, method="higher")
        if middle == levels[0]:
            return Warp.standardising(values)
        with np.errstate(over="ignore"):
            linear = (levels - middle) / (middle - levels[0])
            linear /= np.sqrt(np.mean(linear[place][values <= middle] ** 2))
        normal = ndtri((counts.cumsum() - counts / 2) / len(values))
        scores = np.where(levels > middle, np.minimum(linear, normal), linear)
        return cls(levels, (scores - scores[place].mean()) / scores[place].std())

    def forward(self, values: np.ndarray) -> np.ndarray:
        return _interpolated(values, self.levels, self.scores)

    def backward(self, y: np.ndarray) -> np.ndarray:
        return _interpolated(y, self.scores, self.levels)


AnyWarp = Warp | RankWarp


def _interpolated(at: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Below the knots the slope is that of the better half, and above them that of the whole."""
    half = max(1, (len(knots) - 1) // 2)
    below = (
        np.minimum(at - knots[0], 0) / (knots[half] - knots[0] or 1) * (values[half] - values[0])
    )
    above = np.maximum(at - knots[-1], 0) / (knots[-1] - knots[0]) * (values[-1] - values[0])
    return np.interp(at, knots, values) + below + above
