"""The kernel and its derivatives, and sums of kernels. The package's docstring has the formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

CENTRE = 0.5
#: The Laplace term's lengthscales, as a multiple of the others'. Chosen.
LAPLACE_STRETCH = 2.0
#: How many numbers a temporary array may hold and still fit in the processor's cache.
_BLOCK = 2**15
#: From factors (..., M, 1 + r) on the columns to the gradient (..., M, d) of their weighted sum.
Vjp = Callable[[np.ndarray], np.ndarray]

_MATERN_ALONE = np.ones(1)
#: Keeps the least squares stable, and is far too small to smooth.
_RIDGE = 1e-6


class Hyperparameters(NamedTuple):
    """The ``lengthscales`` (d,), the terms' ``weights``, the ``noise`` variance and the mean."""

    lengthscales: np.ndarray
    weights: np.ndarray
    noise: float
    mean: float

    @classmethod
    def from_vector(cls, vector: np.ndarray, dimensions: int) -> "Hyperparameters":
        """Unpack ``[log lengthscales, log weights, log noise variance, mean]``."""
        positive = np.exp(vector[:-1])
        return cls(positive[:dimensions], positive[dimensions:-1], positive[-1], vector[-1])


class Scaled:
    """Points ``x`` (M, d), centred and divided by the lengthscales: ``z`` (M, d)."""

    def __init__(self, x: np.ndarray, lengthscales: np.ndarray) -> None:
        self.z = (x - CENTRE) / lengthscales
        self.squares = self.z * self.z
        self.norms = self.squares.sum(axis=1, keepdims=True)

    def variances(self, weights: np.ndarray) -> np.ndarray:
        """The prior variance (M,) at the points."""
        if len(weights) == 1:
            return np.full(len(self.z), weights[0])
        matern, laplace, slope, quadratic, round_bowl, axis_bowl = weights
        norms = self.norms[:, 0]
        fourths = (self.squares * self.squares).sum(axis=1)
        trend = (slope + (quadratic + round_bowl) * norms) * norms + axis_bowl * fourths
        return matern + laplace + trend

    def variance_gradients(self, weights: np.ndarray) -> np.ndarray:
        """The gradients (M, d) of `variances` in ``z``."""
        if len(weights) == 1:
            return np.zeros_like(self.z)
        slope, quadratic, round_bowl, axis_bowl = weights[2:]
        bowls = (quadratic + round_bowl) * self.norms + axis_bowl * self.squares
        return self.z * (2 * slope + 4 * bowls)


class Gram:
    """The kernel between M ``left`` and N ``right`` points: ``matrix`` (M, N)."""

    def __init__(self, left: Scaled, right: Scaled, weights: np.ndarray) -> None:
        self._left = left
        self._right = right
        self._weights = weights
        self._dot = left.z @ right.z.T
        # In place, since fresh memory for each step costs as much as the arithmetic.
        squared = -10 * self._dot
        squared += 5 * left.norms
        squared += 5 * right.norms.T
        distance = np.sqrt(np.maximum(squared, 0, out=squared))
        decay = np.exp(-distance)
        distance += 1
        self._steepness = np.multiply(distance, decay, out=distance)
        self._matern = np.multiply(squared, decay, out=squared)
        self._matern /= 3
        self._matern += self._steepness
        self.matrix = weights[0] * self._matern
        if len(weights) == 1:
            return
        _, laplace, slope, quadratic, round_bowl, axis_bowl = weights
        cdist(left.z, right.z, "cityblock", out=decay)
        decay /= -LAPLACE_STRETCH
        self._laplace = np.exp(decay, out=decay)
        self.matrix += laplace * self._laplace
        self.matrix += (slope + quadratic * self._dot) * self._dot
        self.matrix += (round_bowl * left.norms + axis_bowl * left.squares) @ right.squares.T

    def left_vjp(self, factors: np.ndarray) -> np.ndarray:
        """The vector-Jacobian product: the gradient of ``(factors * matrix).sum()`` in ``z``.

        ``factors`` are (..., M, N), and the result is (..., M, d), for ``left``.
        """
        left, right = self._left, self._right
        radial = factors * (5 / 3 * self._weights[0] * self._steepness)
        gradient = -radial.sum(axis=-1, keepdims=True) * left.z
        if len(self._weights) > 1:
            _, laplace, slope, quadratic, round_bowl, axis_bowl = self._weights
            radial += factors * (slope + 2 * quadratic * self._dot)
            squares = factors @ right.squares
            bowls = round_bowl * squares.sum(axis=-1, keepdims=True) + axis_bowl * squares
            gradient += 2 * left.z * bowls
            gradient += laplace / LAPLACE_STRETCH * self._signed_sums(factors * self._laplace)
        return gradient + radial @ right.z

    def weights_vjp(self, factors: np.ndarray) -> np.ndarray:
        """The gradient of ``(factors * matrix).sum()`` in the weights."""
        pairs = [(factors, self._matern)]
        if len(self._weights) > 1:
            squares = factors @ self._right.squares
            pairs += [
                (factors, self._laplace),
                (factors, self._dot),
                (factors * self._dot, self._dot),
                (self._left.norms, squares.sum(axis=1)),
                (self._left.squares, squares),
            ]
        return np.array([np.vdot(*pair) for pair in pairs])

    def _signed_sums(self, factors: np.ndarray) -> np.ndarray:
        """``sum_n factors[..., m, n] * sign(right[n, i] - left[m, i])``, as (..., M, d)."""
        left = self._left.z[:, :, None]
        right = self._right.z.T.copy()
        columns = factors.reshape(-1, *factors.shape[-2:]).transpose(1, 2, 0)
        sums = np.empty((len(left), len(right), columns.shape[2]))
        step = max(1, _BLOCK // right.size)
        for start in range(0, len(left), step):
            rows = slice(start, start + step)
            # Comparing is faster than `np.sign`.
            signs = (right > left[rows]).view(np.int8) - (right < left[rows]).view(np.int8)
            sums[rows] = signs.astype(float) @ columns[rows]
        return sums.transpose(2, 0, 1).reshape(*factors.shape[:-1], -1)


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
