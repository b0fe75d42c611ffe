"""Monotone maps between a user's values and the scale on which a GP is fitted."""

from dataclasses import dataclass

import numpy as np

#: The step across a gap, in deviations of the values below it. Chosen.
_STEP = 2.0
#: The margin on each side of that step, in the same units. Chosen.
_MARGIN = 1.5
#: This share of the gap stands in for the spread of values that are all equal.
_FLAT = 1e-3


@dataclass(frozen=True)
class Warp:
    """``(log1p(bend * t) / bend - shift) / scale``, where ``t = (value - low) / span``.

    A bend of 0 is linear. A large one tames a heavy tail of bad values. Beyond the values the map
    goes on in straight lines, so that it can be inverted everywhere.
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
            knee = t.clip(0, 1)
            t = np.log1p(self.bend * knee) / self.bend + (t - knee) / (1 + self.bend * knee)
        return (t - self.shift) / self.scale

    def stretch(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """How many of the values' units make one of the GP's, about each of ``values``."""
        t = ((values - self.low) / self.span).clip(0, 1)
        return self.span * self.scale * (1 + self.bend * t)

    def backward(self, y: np.ndarray) -> np.ndarray:
        t = y * self.scale + self.shift
        if self.bend:
            # A prediction far above the worst value seen would otherwise overflow.
            knee = t.clip(0, np.log1p(self.bend) / self.bend)
            slope = np.exp(self.bend * knee)
            t = np.expm1(self.bend * knee) / self.bend + slope * (t - knee)
        return self.low + self.span * t


@dataclass(frozen=True)
class PiecewiseWarp:
    """Linear between ``levels``, which map to ``scores``, and on in straight lines beyond them."""

    levels: np.ndarray
    scores: np.ndarray

    @classmethod
    def across_a_gap(cls, below: np.ndarray, above: np.ndarray, warp: "AnyWarp") -> "PiecewiseWarp":
        """``warp`` of the values ``below``, a short step, and then the values ``above``.

        Each side goes on for a margin before the step, so a small error stays on its side.
        """
        below, above = np.unique(below), np.unique(above)
        gap = above[0] - below[-1]
        scores = warp.forward(below)
        lower, upper = (min(np.ptp(side), gap) / 4 or _FLAT * gap for side in (below, above))
        rises = np.arcsinh((above - above[0]) / gap)
        steps = scores[-1] + np.cumsum([_MARGIN, _STEP, _MARGIN])
        tops = steps[-1] + _MARGIN * rises / (rises[-1] or 1)
        headroom = np.ptp(scores) * lower / np.ptp(below) if len(below) > 1 else _MARGIN
        levels = np.hstack(
            [below[0] - lower, below, below[-1] + lower, above[0] - upper, above, above[-1] + upper]
        )
        scores = np.hstack([scores[0] - headroom, scores, steps[:2], tops, tops[-1] + 2 * _MARGIN])
        levels, kept = np.unique(levels, return_index=True)
        return cls(levels, scores[kept])

    def forward(self, values: np.ndarray) -> np.ndarray:
        return _interpolated(values, self.levels, self.scores)

    def backward(self, y: np.ndarray) -> np.ndarray:
        return _interpolated(y, self.scores, self.levels)

    def stretch(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The values' units for one of the GP's, averaged ``widths`` to each side of ``values``."""
        # The last level only ends the steep margin beyond the worst value.
        low, high = ((values + side * widths).clip(*self.levels[[0, -2]]) for side in (-1, 1))
        rise = self.forward(high) - self.forward(low)
        return np.divide(high - low, rise, out=np.full(len(rise), np.inf), where=rise > 0)


AnyWarp = Warp | PiecewiseWarp


def _interpolated(at: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Below the knots the slope is that of the better half, and above them that of the whole."""
    half = max(1, (len(knots) - 1) // 2)
    below = (
        np.minimum(at - knots[0], 0) / (knots[half] - knots[0] or 1) * (values[half] - values[0])
    )
    above = np.maximum(at - knots[-1], 0) / (knots[-1] - knots[0]) * (values[-1] - values[0])
    return np.interp(at, knots, values) + below + above
