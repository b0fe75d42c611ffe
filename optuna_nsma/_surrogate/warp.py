"""Monotone maps between a user's values and the scale on which a GP is fitted."""

from dataclasses import dataclass

import numpy as np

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
