"""Priors on the GP's hyperparameters: the default's, and the paper's.

Their vector is ``[log lengthscales (d), log kernel weights, log noise variance, mean]``. Log
densities leave out their constants.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Normal(NamedTuple):
    """A normal prior, cut off at ``low`` and ``high``."""

    centre: float
    deviation: float
    low: float
    high: float


#: The entries after the lengthscales, for values with a deviation of 1. Tuned. The Matern
#: term's is narrow: without that term, a few results make the GP sure of a trend. The rest are
#: wide: a smooth function is solved precisely only if the noise and the rough term can vanish.
TERMS = {
    "matern": Normal(0, 0.7, -14, 7),
    "laplace": Normal(-2, 3, -18, 7),
    "slope": Normal(-2, 3, -14, 7),
    "quadratic": Normal(-5, 3, -14, 7),
    "round bowl": Normal(-2, 3, -14, 7),
    "axis bowl": Normal(-2, 3, -14, 7),
    "noise": Normal(-6, 4, -18, 1),
    "mean": Normal(0, 3, -30, 30),
}
#: The typical lengthscale over the root of the number of parameters, as distances grow so. Tuned.
LENGTHSCALE = 0.45
#: The deviation of the offset that all log lengthscales share. Tuned.
SHARED_DEVIATION = 0.7
#: The deviation of each about that, at one result a parameter. More results let them part. Tuned.
OWN_DEVIATION = 0.6
#: The most that it grows to. Lengthscales can then differ a hundredfold.
MAX_OWN_DEVIATION = 1.7


@dataclass(frozen=True)
class NormalPrior:
    """Normal priors on the vector, in which the log lengthscales share an offset.

    Args:
        lengthscales: The typical lengthscales (d,).
        own_deviation: How far one log lengthscale strays from the rest.
        terms: The priors of the other entries.
    """

    lengthscales: np.ndarray
    own_deviation: float
    terms: dict[str, Normal]

    @cached_property
    def _table(self) -> np.ndarray:
        logs = np.log(self.lengthscales)
        own = np.column_stack([logs, np.full(len(logs), self.own_deviation), logs - 5, logs + 5])
        return np.vstack([own, list(self.terms.values())]).T

    @property
    def centre(self) -> np.ndarray:
        """Where a fit starts."""
        return self._table[0]

    @property
    def deviations(self) -> np.ndarray:
        """Each entry's deviation. That of a lengthscale leaves out the part that they all share."""
        return self._table[1]

    @property
    def bounds(self) -> np.ndarray:
        """A row of lower bounds, and a row of upper ones."""
        return self._table[2:]

    def with_noise_below(self, deviation: float) -> "NormalPrior":
        noise = self.terms["noise"]
        high = max(2 * np.log(deviation + 1e-300), noise.low)
        return replace(self, terms=self.terms | {"noise": noise._replace(high=high)})

    def with_noise_above(self, deviation: float) -> "NormalPrior":
        noise = self.terms["noise"]._replace(low=2 * float(np.log(deviation)))
        return replace(self, terms=self.terms | {"noise": noise})

    def log_density(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, and its gradient."""
        d = len(self.lengthscales)
        offsets = vector - self.centre
        shared = SHARED_DEVIATION**2 / (self.own_deviation**2 + d * SHARED_DEVIATION**2)
        own = offsets.copy()
        own[:d] -= shared * offsets[:d].sum()
        gradient = -own / self.deviations**2
        return float(offsets @ gradient) / 2, gradient


def default_prior(n_points: int, n_parameters: int, categorical: np.ndarray) -> NormalPrior:
    """The default strategy's prior. ``categorical`` (d,) marks the columns of categories."""
    # A change of choice moves two columns by their whole range.
    lengthscales = LENGTHSCALE * np.sqrt(n_parameters) * np.where(categorical, 2.0, 1.0)
    own_deviation = OWN_DEVIATION * max(1, n_points / n_parameters) ** 0.5
    return NormalPrior(lengthscales, min(own_deviation, MAX_OWN_DEVIATION), TERMS)


@dataclass(frozen=True)
class PaperPrior:
    """BoTorch 0.8's defaults for one Matern 5/2 kernel, with the paper's fixed noise of 0.01."""

    dimensions: int

    @property
    def centre(self) -> np.ndarray:
        """Where a fit starts."""
        return np.append(np.log([np.log(2)] * (self.dimensions + 1) + [0.01]), 0.0)

    @property
    def bounds(self) -> np.ndarray:
        return np.array([(-9, 7)] * (self.dimensions + 1) + [(np.log(0.01),) * 2, (-10, 10)]).T

    def log_density(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Gamma(3, 6) on the lengthscales and Gamma(2, 0.15) on the output scale."""
        shape = np.array([3.0] * self.dimensions + [2.0])
        rate = np.array([6.0] * self.dimensions + [0.15])
        logs = vector[:-2]
        value = (shape - 1) @ logs - rate @ np.exp(logs)
        return value, np.append(shape - 1 - rate * np.exp(logs), [0.0, 0.0])


Prior = PaperPrior | NormalPrior
