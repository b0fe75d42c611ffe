"""What is known of a function before any result: a prior mean, and features for the kernel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve

from optuna_nsma._gp.kernel import Gram, Scaled

#: From factors (..., M, 1 + r) on the columns to the gradient (..., M, d) of their weighted sum.
Vjp = Callable[[np.ndarray], np.ndarray]

_MATERN_ALONE = np.ones(1)
#: Keeps the least squares stable, and is far too small to smooth.
_RIDGE = 1e-6


@dataclass(frozen=True)
class Basis:
    """1 + r functions on the unit box, each a weighted sum of Matern kernels at A ``anchors``.

    The first is added to a GP's prior mean. The rest are features with standard normal weights, so
    their inner product is added to its kernel. The cost of a call depends on A alone.

    Args:
        anchors: The kernels' centres (A, d).
        lengthscales: Their lengthscales (d,).
        coefficients: Their weights (A, 1 + r).
    """

    anchors: np.ndarray
    lengthscales: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fitted(
        cls, x: np.ndarray, columns: np.ndarray, anchors: np.ndarray, lengthscales: np.ndarray
    ) -> "Basis":
        """The basis that is nearest to ``columns`` (N, 1 + r) at ``x`` (N, d), by least squares."""
        design = Gram(Scaled(x, lengthscales), Scaled(anchors, lengthscales), _MATERN_ALONE).matrix
        normal = design.T @ design + _RIDGE * len(x) * np.eye(len(anchors))
        return cls(anchors, lengthscales, solve(normal, design.T @ columns, assume_a="pos"))

    def times(self, factors: float | np.ndarray) -> "Basis":
        return replace(self, coefficients=self.coefficients * factors)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, Vjp]:
        """The functions' values (M, 1 + r) at ``x`` (M, d), and their vector-Jacobian product."""
        gram = Gram(Scaled(x, self.lengthscales), self._anchors, _MATERN_ALONE)

        def vjp(factors: np.ndarray) -> np.ndarray:
            return gram.left_vjp(factors @ self.coefficients.T) / self.lengthscales

        return gram.matrix @ self.coefficients, vjp

    @cached_property
    def _anchors(self) -> Scaled:
        return Scaled(self.anchors, self.lengthscales)
