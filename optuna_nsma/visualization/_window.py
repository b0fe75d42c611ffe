"""The range that an axis opens on. A few terrible trials must not squeeze the rest flat."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

#: An axis holds this best share of the values.
_BULK = 0.6
#: And any others within this many times their spread.
_REACH = 3.0
#: Arrows for the rest stand this share of the axis beyond it.
_PADDING = 0.07


class Window(NamedTuple):
    low: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Window":
        values = list(values)
        return cls(min(values), max(values))

    @classmethod
    def about_the_best(
        cls, values: Sequence[float], sign: float, others: Iterable[float] = ()
    ) -> "Window":
        """Lower is better if ``sign`` is 1. ``others`` count only if they are near enough."""
        levels = np.unique(sign * np.array(values))
        bulk = levels[int(np.ceil(_BULK * (len(levels) - 1)))]
        reach = _REACH * (bulk - levels[0]) if len(levels) > 1 else np.inf
        every = np.append(levels, sign * np.array(list(others)))
        return cls.of(
            (sign * every[(every >= levels[0] - reach) & (every <= bulk + reach)]).tolist()
        )

    def including(self, values: Iterable[float]) -> "Window":
        return Window.of([*self, *values])

    @property
    def span(self) -> float:
        return self.high - self.low or abs(self.low) or 1.0

    @property
    def axis_range(self) -> list[float]:
        return [self.low - 1.6 * _PADDING * self.span, self.high + 1.6 * _PADDING * self.span]

    def side(self, value: float) -> int:
        """-1 below the axis, 0 on it and 1 above."""
        low, high = self.axis_range
        return int(value > high) - int(value < low)

    def shown(self, value: float) -> float:
        """A value outside stands in the margin."""
        return (value, self.high + _PADDING * self.span, self.low - _PADDING * self.span)[
            self.side(value)
        ]

    def rounded(self, values: Iterable[float]) -> list[float]:
        """To what can be seen, since a stored figure should be small."""
        digits = 4 - int(np.floor(np.log10(min(self.span, 1e300))))
        return [round(float(value), digits) for value in values]
