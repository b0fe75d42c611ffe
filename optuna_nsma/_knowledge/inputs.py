"""One parameter of a model, as a shipped prior knows it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Input(NamedTuple):
    """A parameter's names, and its map to the unit interval on which the prior was learnt.

    Args:
        names: Its name and the library's aliases.
        low: The least value that was tried.
        high: The greatest.
        default: The library's default. None for the trees or epochs, which are then unknown.
        offset: The scale is the logarithm of the value plus this. None is a linear scale.
        is_count: Whether it is an integer.
        zero_is_high: Whether zero, a negative value and None stand for no limit.
        words: The number that each of some choices stands for, by its text in lower case.
        default_beside: Another default, for a study that has the input of this name.
    """

    names: Sequence[str]
    low: float
    high: float
    default: float | None
    offset: float | None
    is_count: bool
    zero_is_high: bool
    words: Mapping[str, float]
    default_beside: Mapping[str, float]

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """A value beyond those that were tried counts as the nearest of them."""
        values = np.where(values <= 0, self.high, values) if self.zero_is_high else values
        low, high = self._scaled(np.array([self.low, self.high]))
        return (self._scaled(values.clip(self.low, self.high)) - low) / (high - low)

    def from_unit(self, unit: float) -> float:
        low, high = self._scaled(np.array([self.low, self.high]))
        scaled = low + unit * (high - low)
        value = scaled if self.offset is None else np.exp(scaled) - self.offset
        return float(np.clip(np.round(value, 12), self.low, self.high))

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return values if self.offset is None else np.log(values + self.offset)
