"""A box within the unit box."""

from typing import NamedTuple

import numpy as np


class Region(NamedTuple):
    low: np.ndarray
    sides: np.ndarray

    @classmethod
    def whole(cls, dimensions: int) -> "Region":
        return cls(np.zeros(dimensions), np.ones(dimensions))

    @classmethod
    def about(
        cls, centre: np.ndarray, length: float, lengthscales: np.ndarray | float, reach: np.ndarray
    ) -> "Region":
        """Its sides follow the lengthscales, and go at least ``reach`` to either side."""
        half = np.maximum(length * lengthscales / np.exp(np.mean(np.log(lengthscales))) / 2, reach)
        low, high = (centre - half).clip(0, 1), (centre + half).clip(0, 1)
        return cls(low, high - low)

    def to_box(self, unit: np.ndarray) -> np.ndarray:
        return self.low + unit * self.sides

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return ((x - self.low) / self.sides).clip(0, 1)
