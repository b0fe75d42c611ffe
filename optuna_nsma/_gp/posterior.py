"""The GP's posterior mean and variance, with their gradients, for many points at once."""

from copy import copy
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from optuna_nsma._gp.kernel import Basis, Gram, Hyperparameters, Scaled

#: Keeps the logarithm of a variance, and division by it, finite.
MIN_VARIANCE = 1e-20
#: The noise variance of a believed result: nearly none, but enough to factorise.
BELIEF_NOISE = 1e-6
#: The median of fewer residuals says little. Chosen.
_FEWEST_BEST = 4


class FitError(Exception):
    """The model could not be fitted to this data. Unlike a bug, it lets the study go on."""


class Moments(NamedTuple):
    """Mean and variance (M,). The gradients are (M, d), or (M, 0) when not asked for."""

    mean: np.ndarray
    variance: np.ndarray
    mean_gradient: np.ndarray
    variance_gradient: np.ndarray


class Posterior(Protocol):
    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        """The posterior of the noise-free function at ``x`` (M, d)."""

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "Posterior":
        """The posterior if each of ``x`` in turn came out ``pessimism`` deviations above its mean.

        At 0 this is the kriging believer, which leaves the mean as it is.
        """


def cholesky(
    matrix: np.ndarray, noise: float | np.ndarray, scale: np.ndarray | None = None
) -> np.ndarray:
    """The lower factor of ``matrix`` with ``noise`` on its diagonal.

    If that fails, jitter is added in proportion to ``scale``, which defaults to the diagonal.
    """
    scale = matrix.diagonal() if scale is None else scale
    for jitter in (0.0, 1e-13, 1e-10, 1e-7):
        noisy = matrix.copy()
        noisy.flat[:: len(matrix) + 1] += noise + jitter * scale if jitter else noise
        factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise FitError("the covariance matrix is not positive definite")


class ExactPosterior:
    """The posterior given ``y`` (N,) at ``x`` (N, d). It equals BoTorch's, and costs less a call.

    Args:
        x: The points.
        y: Their values.
        hyperparameters: Those of the kernel, the noise and the constant mean.
        errors: The covariance (N, N) of known errors in ``y``, beside the noise.
        basis: A prior mean and extra features.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        hyperparameters: Hyperparameters,
        errors: np.ndarray | float = 0.0,
        basis: Basis | None = None,
    ) -> None:
        self.lengthscales, self._weights, self.noise, self._constant = hyperparameters
        self._y = y
        self._basis = basis
        self._x = x
        self._points = Scaled(x, self.lengthscales)
        mean, self._features = self._prior_mean_and_features(x)
        covariance = self._covariance(self._points, self._features)
        factor = cholesky(covariance + errors, self.noise)
        self._alpha = lapack.dpotrs(factor, y - mean, lower=True)[0]
        self._whitener = lapack.dtrtri(factor, lower=True)[0]

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        points = Scaled(x, self.lengthscales)
        gram = Gram(points, self._points, self._weights)
        across = gram.matrix
        mean = np.full(len(x), self._constant)
        variance = points.variances(self._weights)
        if self._basis:
            columns, vjp = self._basis(x)
            mean = mean + columns[:, 0]
            features = columns[:, 1:]
            across += features @ self._features.T
            variance += (features * features).sum(axis=1)
        whitened = across @ self._whitener.T
        mean = mean + across @ self._alpha
        variance = np.maximum(variance - np.einsum("ij,ij->i", whitened, whitened), MIN_VARIANCE)
        if not gradients:
            return Moments(mean, variance, x[:, :0], x[:, :0])
        # How the mean and the variance change with each entry of `across`.
        factors = np.empty((2, *across.shape))
        factors[0] = self._alpha
        factors[1] = -2 * (whitened @ self._whitener)
        in_z = gram.left_vjp(factors)
        in_z[1] += points.variance_gradients(self._weights)
        in_x = in_z / self.lengthscales
        if self._basis:
            in_columns = np.zeros((2, *columns.shape))
            in_columns[0, :, 0] = 1
            in_columns[:, :, 1:] = factors @ self._features
            in_columns[1, :, 1:] += 2 * features
            in_x += vjp(in_columns)
        return Moments(mean, variance, *in_x)

    def mean(self, x: np.ndarray) -> np.ndarray:
        """The mean (M,) alone, which costs less."""
        mean, features = self._prior_mean_and_features(x)
        return mean + self._covariance(Scaled(x, self.lengthscales), features) @ self._alpha

    def joint(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean (M,) and the covariance (M, M)."""
        mean, features = self._prior_mean_and_features(x)
        covariance = self._extended(x, features)._covariance(Scaled(x, self.lengthscales), features)
        across, among = np.hsplit(covariance, [len(self._x)])
        whitened = across @ self._whitener.T
        return mean + across @ self._alpha, among - whitened @ whitened.T

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "ExactPosterior":
        """Extend the Cholesky factor by ``x``, whose whitened residuals are all ``pessimism``."""
        features = self._prior_mean_and_features(x)[1]
        believer = self._extended(x, features)
        covariance = believer._covariance(Scaled(x, self.lengthscales), features)
        across, among = np.hsplit(covariance, [len(self._x)])
        whitened = across @ self._whitener.T
        noise = min(self.noise, BELIEF_NOISE)
        factor = cholesky(among - whitened @ whitened.T, noise, among.diagonal())
        corner = lapack.dtrtri(factor, lower=True)[0]
        believer._alpha = np.append(self._alpha, np.zeros(len(x)))
        believer._whitener = np.zeros((len(believer._x),) * 2)
        believer._whitener[: -len(x), : -len(x)] = self._whitener
        believer._whitener[-len(x) :] = np.hstack([-corner @ whitened @ self._whitener, corner])
        believer._alpha += pessimism * believer._whitener[-len(x) :].sum(axis=0)
        return believer

    def feature_weights(self) -> np.ndarray:
        """The posterior mean (r,) of the weights of the basis's features."""
        return self._alpha @ self._features

    def leave_one_out_means(self) -> np.ndarray:
        """For each training point, the mean that all the others predict there."""
        return self._y - self._alpha / (self._whitener**2).sum(axis=0)

    def residual_near_best(self) -> float:
        """The median size of the leave-one-out residuals of the best third of the values."""
        best = np.argsort(self._y)[: max(_FEWEST_BEST, len(self._y) // 3)]
        return float(np.median(np.abs(self._y - self.leave_one_out_means())[best]))

    def leave_one_out_deviations(self) -> np.ndarray:
        """The deviation of each training value about `leave_one_out_means`, noise included."""
        return (self._whitener**2).sum(axis=0) ** -0.5

    def _prior_mean_and_features(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = self._basis(x)[0] if self._basis else np.zeros((len(x), 1))
        return self._constant + columns[:, 0], columns[:, 1:]

    def _covariance(self, points: Scaled, features: np.ndarray) -> np.ndarray:
        """The prior covariance between other points and the training points."""
        matrix = Gram(points, self._points, self._weights).matrix
        return matrix + features @ self._features.T if self._basis else matrix

    def _extended(self, x: np.ndarray, features: np.ndarray) -> "ExactPosterior":
        """A copy with ``x`` after its training points. Its factor is not yet extended."""
        longer = copy(self)
        longer._x = np.vstack([self._x, x])
        longer._features = np.vstack([self._features, features])
        longer._points = Scaled(longer._x, self.lengthscales)
        return longer
