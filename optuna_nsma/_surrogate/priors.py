"""The two GPs' hyperparameters: priors, starting values and bounds.

A hyperparameter vector is ``[log lengthscales (d), log kernel weights, log noise, mean]``.
Log densities leave out their constants.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np


class Hyperparameters(NamedTuple):
    lengthscales: np.ndarray
    weights: np.ndarray
    noise: float
    mean: float

    @classmethod
    def from_vector(cls, vector: np.ndarray, dimensions: int) -> "Hyperparameters":
        positive = np.exp(vector[:-1])
        return cls(positive[:dimensions], positive[dimensions:-1], positive[-1], vector[-1])


@dataclass(frozen=True)
class PaperPrior:
    """BoTorch 0.8's defaults, with the paper's fixed noise."""

    dimensions: int
    fit_steps: ClassVar[int] = 80

    def start(self) -> np.ndarray:
        return np.append(np.log([np.log(2)] * (self.dimensions + 1) + [0.01]), 0.0)

    def bounds(self) -> np.ndarray:
        return np.array([(-9, 7)] * (self.dimensions + 1) + [(np.log(0.01),) * 2, (-10, 10)])

    def log_density(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Gamma(3, 6) on the lengthscales and Gamma(2, 0.15) on the output scale."""
        shape = np.array([3.0] * self.dimensions + [2.0])
        rate = np.array([6.0] * self.dimensions + [0.15])
        logs = vector[:-2]
        value = (shape - 1) @ logs - rate @ np.exp(logs)
        return value, np.append(shape - 1 - rate * np.exp(logs), [0.0, 0.0])


# Centre, standard deviation, lower bound and upper bound of each entry after the lengthscales.
_TREND_TABLE = np.array(
    [
        (0, 2, -14, 7),  # Matern
        (-2, 3, -14, 7),  # slope
        (-5, 3, -14, 7),  # any quadratic
        (-2, 3, -14, 7),  # round bowl
        (-3, 3, -14, 7),  # bowl along the axes
        (-5, 4, -18, 1),  # noise
        (0, 3, -30, 30),  # mean
    ]
)


@dataclass(frozen=True)
class TrendPrior:
    """Normal priors on the vector. The log lengthscales are held together about their own mean.

    Args:
        lengthscales: The typical lengthscales (d,). Their common log offset has deviation 1.
        spread: How far one log lengthscale strays from the rest.
    """

    lengthscales: np.ndarray
    spread: float
    fit_steps: ClassVar[int] = 40

    @classmethod
    def for_data(cls, n_points: int, n_parameters: int, categorical: np.ndarray) -> "TrendPrior":
        """Lengthscales may part more as the data grows. Choices lie further apart than numbers."""
        lengthscales = 0.3 * np.sqrt(n_parameters) * np.where(categorical, 2.0, 1.0)
        return cls(lengthscales, 0.25 * max(1, n_points / n_parameters) ** 0.5)

    def start(self) -> np.ndarray:
        return np.append(np.log(self.lengthscales), _TREND_TABLE[:, 0])

    def bounds(self) -> np.ndarray:
        return np.vstack([np.add.outer(np.log(self.lengthscales), [-5, 5]), _TREND_TABLE[:, 2:]])

    def log_density(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        d, deviations = len(self.lengthscales), _TREND_TABLE[:, 1]
        offsets = vector - self.start()
        common = offsets[:d].mean()
        apart, rest = (offsets[:d] - common) / self.spread, offsets[d:] / deviations
        value = -0.5 * (apart @ apart + common**2 + rest @ rest)
        return value, -np.append(apart / self.spread + common / d, rest / deviations)


Prior = PaperPrior | TrendPrior
