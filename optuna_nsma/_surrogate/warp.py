"""Monotone maps between a user's values and the scale on which a GP is fitted."""

from dataclasses import dataclass

import numpy as np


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

    @classmethod
    def min_max(cls, values: np.ndarray) -> "Warp":
        low = float(values.min())
        return cls(low, float(values.max()) - low or abs(low) or 1.0)

    @classmethod
    def standardising(cls, values: np.ndarray, bend: float = 0.0) -> "Warp":
        unit = cls.min_max(values)
        bent = cls(unit.low, unit.span, bend).forward(values)
        return cls(unit.low, unit.span, bend, bent.mean(), bent.std() or 1.0)

    def forward(self, values: np.ndarray) -> np.ndarray:
        t = (values - self.low) / self.span
        if self.bend:
            t = np.minimum(t, 0) + np.log1p(self.bend * np.maximum(t, 0)) / self.bend
        return (t - self.shift) / self.scale

    def backward(self, y: np.ndarray) -> np.ndarray:
        t = y * self.scale + self.shift
        if self.bend:
            # A prediction far above the worst value seen would otherwise overflow.
            knee = t.clip(0, np.log1p(self.bend) / self.bend)
            slope = np.exp(self.bend * knee)
            t = np.expm1(self.bend * knee) / self.bend + slope * (t - knee)
        return self.low + self.span * t
