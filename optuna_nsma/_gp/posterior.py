"""Mean, variance and their Jacobians for a whole population, from one Cholesky factor."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from optuna_nsma._gp.kernel import CENTRE, Kernel, diagonal, diagonal_gradient
from optuna_nsma._gp.priors import Hyperparameters

MIN_VARIANCE = 1e-20
BELIEF_NOISE = 1e-6


class FitError(Exception):
    """The data defeated the model. Unlike a bug, this lets the study go on."""


class Moments(NamedTuple):
    """Mean and variance (M,). The gradients are (M, d), or (M, 0) when not asked for."""

    mean: np.ndarray
    variance: np.ndarray
    mean_gradient: np.ndarray
    variance_gradient: np.ndarray


class Posterior(Protocol):
    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        """The latent function's posterior at ``x`` (M, d)."""

    def conditioned(self, x: np.ndarray) -> "Posterior":
        """The posterior if ``x`` were evaluated without noise and came out as predicted."""


def cholesky(matrix: np.ndarray, noise: float | np.ndarray) -> np.ndarray:
    """The lower factor of ``matrix`` with ``noise`` on its diagonal, and jitter if need be."""
    for jitter in (0.0, 1e-13, 1e-10, 1e-7):
        noisy = matrix.copy()
        noisy.flat[:: len(matrix) + 1] += noise + jitter * matrix.diagonal()
        factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise FitError("the covariance matrix is not positive definite")


class ExactPosterior:
    """Equal to the BoTorch model's ``posterior``, without its cost per call.

    The first values may have errors with this ``covariance``, beside the ``noise``.
    """

    def __init__(
        self,
        kernel: Kernel,
        x: np.ndarray,
        y: np.ndarray,
        hyperparameters: Hyperparameters,
        covariance: np.ndarray | None = None,
        noise: np.ndarray | None = None,
    ) -> None:
        self._kernel, self.hyperparameters = kernel, hyperparameters
        self._x, self._y, self._covariance = x, y, covariance
        self._noise = np.full(len(x), hyperparameters.noise) if noise is None else noise
        self._z = (x - CENTRE) / hyperparameters.lengthscales
        matrix = kernel(self._z, self._z, hyperparameters.weights).matrix
        if covariance is not None:
            matrix[: len(covariance), : len(covariance)] += covariance
        factor = cholesky(matrix, self._noise)
        self._alpha = lapack.dpotrs(factor, y - hyperparameters.mean, lower=True)[0]
        self._whitener = lapack.dtrtri(factor, lower=True)[0]

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        lengthscales, weights, _, constant = self.hyperparameters
        z = (x - CENTRE) / lengthscales
        gram = self._kernel(z, self._z, weights)
        whitened = gram.matrix @ self._whitener.T
        mean = constant + gram.matrix @ self._alpha
        variance = np.maximum(
            diagonal(z, weights) - (whitened * whitened).sum(axis=1), MIN_VARIANCE
        )
        if not gradients:
            return Moments(mean, variance, x[:, :0], x[:, :0])
        mean_gradient = gram.pull_left(self._alpha[None])
        variance_gradient = diagonal_gradient(z, weights) - 2 * gram.pull_left(
            whitened @ self._whitener
        )
        return Moments(
            mean, variance, mean_gradient / lengthscales, variance_gradient / lengthscales
        )

    def joint(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean (M,) and the covariance (M, M)."""
        lengthscales, weights, _, constant = self.hyperparameters
        z = (x - CENTRE) / lengthscales
        across = self._kernel(z, self._z, weights).matrix
        whitened = across @ self._whitener.T
        return constant + across @ self._alpha, self._kernel(
            z, z, weights
        ).matrix - whitened @ whitened.T

    def conditioned(self, x: np.ndarray) -> "ExactPosterior":
        return ExactPosterior(
            self._kernel,
            np.concatenate([self._x, x]),
            np.concatenate([self._y, self.moments(x).mean]),
            self.hyperparameters,
            self._covariance,
            np.append(self._noise, np.full(len(x), min(self.hyperparameters.noise, BELIEF_NOISE))),
        )

    def mean(self, x: np.ndarray, gradients: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """As `moments`, without the cost of the variance."""
        lengthscales, weights, _, constant = self.hyperparameters
        gram = self._kernel((x - CENTRE) / lengthscales, self._z, weights)
        gradient = gram.pull_left(self._alpha[None]) / lengthscales if gradients else x[:, :0]
        return constant + gram.matrix @ self._alpha, gradient

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        """Values (N, k) at the training points, mapped to where the prior has them independent."""
        return self._whitener @ columns

    def left_out_variances(self) -> np.ndarray:
        """Those of `left_out_means`, noise included."""
        return 1 / (self._whitener**2).sum(axis=0)

    def left_out_means(self) -> np.ndarray:
        """For each training point, the mean that all the others predict there."""
        return self._y - self._alpha / (self._whitener**2).sum(axis=0)
