"""The GPs' hyperparameters: priors, starting values and bounds.

A hyperparameter vector is ``[log lengthscales (d), log kernel weights, log noise, mean]``.
Log densities leave out their constants.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from optuna_nsma._gp.kernel import Kernel, LaplaceGram, MaternGram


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
    kernel: ClassVar[Kernel] = MaternGram
    fit_steps: ClassVar[int] = 80
    warm_steps: ClassVar[int] = 80

    def start(self) -> np.ndarray:
        return np.append(np.log([np.log(2)] * (self.dimensions + 1) + [0.01]), 0.0)

    def bounds(self) -> np.ndarray:
        return np.array([(-9, 7)] * (self.dimensions + 1) + [(np.log(0.01),) * 2, (-10, 10)])

    def shapes_and_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Gamma(3, 6) on the lengthscales and Gamma(2, 0.15) on the output scale."""
        d = self.dimensions
        return np.array([3.0] * d + [2.0]), np.array([6.0] * d + [0.15])

    def log_density(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        shape, rate = self.shapes_and_rates()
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
_LOOSE = 1.7
# Scale, noise and mean. The floor on the noise keeps bumps from being taken for basins.
_NOISY_TABLE = np.array([(0, 1.5, -8, 4), (-4, 1.5, -5, 1), (0, 1, -5, 5)])
# Tuned on runs of 32 trials: the trend is a slope and a bowl along the axes, and little else.
_EARLY_TABLE = np.vstack(
    [_NOISY_TABLE[0], [(c, 1, -14, 7) for c in (-1, -9, -9, 0)], _NOISY_TABLE[1:]]
)
_EARLY_SPREAD = 0.7


@dataclass(frozen=True)
class NormalPrior:
    """Normal priors on the vector.

    Args:
        kernel: The kernel whose hyperparameters these are.
        lengthscales: The typical lengthscales (d,).
        offset: The deviation of their logs' common offset.
        spread: How far one log lengthscale strays from the rest.
        table: The other entries, as in the tables above.
        fit_steps: How many evaluations of the likelihood a fit may take.
        warm_steps: The same, when it starts from the last fit.
    """

    kernel: Kernel
    lengthscales: np.ndarray
    offset: float
    spread: float
    table: np.ndarray
    fit_steps: int
    warm_steps: int

    def start(self) -> np.ndarray:
        return self._centre.copy()

    @cached_property
    def _centre(self) -> np.ndarray:
        return np.append(np.log(self.lengthscales), self.table[:, 0])

    def bounds(self) -> np.ndarray:
        return np.vstack([np.add.outer(np.log(self.lengthscales), [-5, 5]), self.table[:, 2:]])

    def log_density(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        d, deviations = len(self.lengthscales), self.table[:, 1]
        offsets = vector - self._centre
        common = offsets[:d].sum() / d
        apart, rest = (offsets[:d] - common) / self.spread, offsets[d:] / deviations
        value = -0.5 * (apart @ apart + (common / self.offset) ** 2 + rest @ rest)
        slopes = apart / self.spread + common / (d * self.offset**2)
        return value, -np.concatenate([slopes, rest / deviations])


Prior = PaperPrior | NormalPrior


class Shape(NamedTuple):
    """What a prior may depend on. ``categorical`` has an entry for each column."""

    n_points: int
    n_parameters: int
    categorical: np.ndarray

    def lengthscales(self, factor: float) -> np.ndarray:
        """Distances grow with the root of the dimension. Choices lie further apart than numbers."""
        return factor * np.sqrt(self.n_parameters) * np.where(self.categorical, 2.0, 1.0)


def paper_prior(shape: Shape) -> Prior:
    return PaperPrior(len(shape.categorical))


def smooth_prior(shape: Shape) -> NormalPrior:
    """The lengthscales are held together, and may part more as the data grows."""
    spread = 0.25 * max(1, shape.n_points / shape.n_parameters) ** 0.5
    return NormalPrior(MaternGram, shape.lengthscales(0.3), 1.0, spread, _TREND_TABLE, 40, 24)


def broad_prior(shape: Shape) -> NormalPrior:
    """Long, independent lengthscales: a few parameters matter, and the rest hardly do."""
    offset = _LOOSE / np.sqrt(len(shape.categorical))
    return NormalPrior(MaternGram, shape.lengthscales(1.0), offset, _LOOSE, _NOISY_TABLE, 16, 7)


def rough_prior(shape: Shape) -> NormalPrior:
    return replace(broad_prior(shape), kernel=LaplaceGram, lengthscales=shape.lengthscales(2.0))


def early_prior(shape: Shape) -> NormalPrior:
    """A few trials cannot tell which parameters matter, but can tell which way each one slopes."""
    return replace(
        broad_prior(shape),
        lengthscales=shape.lengthscales(0.5),
        spread=_EARLY_SPREAD,
        table=_EARLY_TABLE,
    )
