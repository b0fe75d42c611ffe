"""The kernels and their derivatives, on arrays."""

import numpy as np
from scipy.spatial.distance import cdist

CENTRE = 0.5
_BLOCK = 2**15


class MaternGram:
    """The kernel between the rows of ``left`` (M, d) and ``right`` (N, d), both already scaled."""

    def __init__(self, left: np.ndarray, right: np.ndarray, weights: np.ndarray) -> None:
        self._left, self._right, self._weights = left, right, weights
        self._left_squares, self._right_squares = left * left, right * right
        self._left_norms = self._left_squares.sum(axis=1)
        self._right_norms = self._right_squares.sum(axis=1)
        self._dot = left @ right.T
        # In place, since fresh memory for each step costs as much as the arithmetic.
        squared = -10 * self._dot
        squared += 5 * self._left_norms[:, None]
        squared += 5 * self._right_norms
        distance = np.sqrt(np.maximum(squared, 0, out=squared))
        decay = np.exp(-distance)
        distance += 1
        self._steepness = np.multiply(distance, decay, out=distance)
        self._matern = np.multiply(squared, decay, out=squared)
        self._matern /= 3
        self._matern += self._steepness
        self.matrix = weights[0] * self._matern
        if len(weights) > 1:
            self.matrix += (weights[1] + weights[2] * self._dot) * self._dot
            bowls = weights[3] * self._left_norms[:, None] + weights[4] * self._left_squares
            self.matrix += bowls @ self._right_squares.T

    def pull_left(self, factors: np.ndarray) -> np.ndarray:
        """The gradient (M, d) of ``(factors * matrix).sum()`` in ``left``."""
        weights = self._weights
        pull = (5 / 3 * weights[0]) * factors * self._steepness
        gradient = -pull.sum(axis=1, keepdims=True) * self._left
        if len(weights) > 1:
            pull += factors * (weights[1] + 2 * weights[2] * self._dot)
            squares = factors @ self._right_squares
            bowls = weights[3] * squares.sum(axis=1, keepdims=True) + weights[4] * squares
            gradient += 2 * self._left * bowls
        return gradient + pull @ self._right

    def pull_weights(self, factors: np.ndarray) -> np.ndarray:
        """The gradient of ``(factors * matrix).sum()`` in the weights."""
        gradient = [np.vdot(factors, self._matern)]
        if len(self._weights) > 1:
            linear, squares = factors * self._dot, factors @ self._right_squares
            gradient += [linear.sum(), np.vdot(linear, self._dot)]
            gradient += [
                self._left_norms @ squares.sum(axis=1),
                np.vdot(self._left_squares, squares),
            ]
        return np.array(gradient)


class LaplaceGram:
    """As `MaternGram`, for ``exp(-sum_i |z_i - z'_i|)``."""

    def __init__(self, left: np.ndarray, right: np.ndarray, weights: np.ndarray) -> None:
        self._left, self._right = left, right
        self._unit = np.exp(-cdist(left, right, "cityblock"))
        self.matrix = weights[0] * self._unit

    def pull_left(self, factors: np.ndarray) -> np.ndarray:
        pull, gradient = (factors * self.matrix)[..., None], np.empty_like(self._left)
        right, step = self._right.T.copy(), max(1, _BLOCK // self._right.size)
        # The signs take (M, d, N): blocks stay in the cache. Comparing is faster than `np.sign`.
        for rows in (slice(start, start + step) for start in range(0, len(pull), step)):
            left = self._left[rows, :, None]
            signs = (right > left).view(np.int8) - (right < left).view(np.int8)
            gradient[rows] = (signs.astype(float) @ pull[rows])[..., 0]
        return gradient

    def pull_weights(self, factors: np.ndarray) -> np.ndarray:
        return np.array([np.vdot(factors, self._unit)])


Kernel = type[MaternGram] | type[LaplaceGram]


def diagonal(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The prior variance at each row of ``z``."""
    if len(weights) == 1:
        return np.full(len(z), weights[0])
    squares = z * z
    norms = squares.sum(axis=1)
    trend = (weights[1] + (weights[2] + weights[3]) * norms) * norms
    return weights[0] + trend + weights[4] * (squares * squares).sum(axis=1)


def diagonal_gradient(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if len(weights) == 1:
        return np.zeros_like(z)
    squares = z * z
    norms = squares.sum(axis=1, keepdims=True)
    return z * (2 * weights[1] + 4 * (weights[2] + weights[3]) * norms + 4 * weights[4] * squares)
