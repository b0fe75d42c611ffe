"""The log posterior of the hyperparameters, and its gradient, in closed form."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optuna_nsma._gp.kernel import Basis, Gram, Hyperparameters, Scaled
from optuna_nsma._gp.posterior import cholesky
from optuna_nsma._gp.priors import Normal, Prior
from optuna_nsma._gp.warp import AnyWarp, Warp

#: The prior of the logarithm of the warp's bend. It is wide, since the values decide it well.
LOG_BEND = Normal(0, 3, -12, 40)
#: That of the factor on a basis. Good points alone have a narrow spread, which raises it. Tuned.
LOG_BASIS_SCALE = Normal(0, 1, -6, 2)
#: That of the factor on stated errors. Those from shared folds overstate what differs. Tuned.
LOG_ERROR_SCALE = Normal(0, 2, -3, 0)
#: A stated error of up to this many times the median is a usual one. Chosen.
_USUAL_ERROR = 2.0
#: What is fitted after the hyperparameters' vector, in order.
EXTRAS = np.array([LOG_BEND, LOG_BASIS_SCALE, LOG_ERROR_SCALE], dtype=float)
#: The deviation of the amount by which displaced values are off, on the warped scale. Chosen.
_DISPLACEMENT = 1.0
#: An error on the warped scale that makes a value useless. Larger ones could overflow.
_USELESS_ERROR = 1e3


class Sample(NamedTuple):
    """``values`` (N,) at ``x`` (N, d), with standard ``errors`` (N,) that are 0 if not known.

    An error is the user's own statement, unless the value is ``estimated`` (N,) by us. Each column
    of ``displaced`` (N, k) marks values that may all be off the function by one unknown amount.
    """

    x: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None = None
    estimated: np.ndarray | None = None
    displaced: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Sample":
        return Sample(
            self.x[rows], self.values[rows], *(a if a is None else a[rows] for a in self[2:])
        )

    def warped(self, warp: AnyWarp, error_scale: float = 1.0) -> "Sample":
        x, values, errors, estimated, displaced = self
        y = warp.forward(values)
        if errors is None or not errors.any():
            return Sample(x, y, displaced=displaced)
        errors = np.minimum(errors / warp.stretch(values, errors), _USELESS_ERROR)
        errors = np.where(self.is_stated, errors * error_scale, errors)
        return Sample(x, y, errors, estimated, displaced)

    @property
    def is_stated(self) -> np.ndarray:
        """Whether each value has an error that the user gave."""
        has_error = np.zeros(len(self.x), dtype=bool) if self.errors is None else self.errors > 0
        return has_error if self.estimated is None else has_error & ~self.estimated

    @property
    def has_usual_error(self) -> np.ndarray:
        """Whether each value has a stated error that does not set it apart from most."""
        stated = np.where(self.is_stated, 0.0 if self.errors is None else self.errors, 0.0)
        return self.is_stated & (stated / _USUAL_ERROR <= np.median(stated))

    def without_usual_errors(self) -> "Sample":
        errors = None if self.errors is None else np.where(self.has_usual_error, 0.0, self.errors)
        return self._replace(errors=errors)

    @property
    def variances(self) -> np.ndarray:
        """The variances (N,) of the errors, which are independent."""
        return np.zeros(len(self.x)) if self.errors is None else self.errors**2

    @property
    def displacement(self) -> np.ndarray | None:
        """The covariance (N, N) of those amounts, on the warped scale."""
        if self.displaced is None:
            return None
        return _DISPLACEMENT**2 * self.displaced @ self.displaced.T


def log_likelihood(
    vector: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    variances: np.ndarray,
    extra: np.ndarray | None,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log marginal likelihood, with known ``variances`` (N,) and ``extra`` (N, N) added.

    It is followed by its gradients in ``vector``, in ``y`` and in ``extra``.
    """
    lengthscales, weights, noise, mean = Hyperparameters.from_vector(vector, x.shape[1])
    points = Scaled(x, lengthscales)
    gram = Gram(points, points, weights)
    factor = cholesky(gram.matrix if extra is None else gram.matrix + extra, noise + variances)
    alpha = lapack.dpotrs(factor, y - mean, lower=True)[0]
    value = -(alpha @ (y - mean) + len(y) * np.log(2 * np.pi)) / 2 - np.log(factor.diagonal()).sum()
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(y) + 1] /= 2
    factors = 0.5 * (alpha[:, None] * alpha - inverse)
    gradient = (
        -2 * (points.z * gram.left_vjp(factors)).sum(axis=0),
        weights * gram.weights_vjp(factors),
        [noise * factors.trace(), alpha.sum()],
    )
    return value, np.concatenate(gradient), -alpha, factors


def bent_values(unit: np.ndarray, log_bend: float) -> tuple[np.ndarray, ...]:
    """Standardise ``log1p(bend * unit)``.

    Returns the result and its derivative in ``log_bend``, then the log of the map's slope at each
    value and its derivative. Those slopes make likelihoods under different bends comparable.
    """
    stretched = np.exp(log_bend) * unit
    bent = np.log1p(stretched)
    slope = stretched / (1 + stretched)
    n = len(unit)
    centred = bent - bent.sum() / n
    scale = np.sqrt(centred @ centred / n)
    y = centred / scale
    growth = y @ slope / (n * scale)
    y_slope = (slope - slope.sum() / n) / scale - y * growth
    return y, y_slope, log_bend - np.log(scale) - bent, 1 - growth - slope


class LogPosterior:
    """Maps the hyperparameters' vector, followed by the `EXTRAS`, to a density and its gradient.

    The density is a logarithm. If ``warp`` is given, the bend plays no part.
    """

    def __init__(
        self, sample: Sample, prior: Prior, warp: AnyWarp | None, basis: Basis | None = None
    ) -> None:
        self._prior = prior
        self._is_bent = warp is None
        self._sample = sample.warped(warp or Warp.min_max(sample.values))
        self._variances = self._sample.variances
        self._is_stated = self._sample.is_stated
        self._displacement = sample.displacement
        columns = basis(sample.x)[0] if basis else np.zeros((len(sample.x), 1))
        self._mean = columns[:, 0]
        self._features = columns[:, 1:] @ columns[:, 1:].T if basis else None

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        vector, extras = flat[: -len(EXTRAS)], flat[-len(EXTRAS) :]
        log_bend, log_basis_scale, log_error_scale = extras
        y = self._sample.values
        y_slope = log_steepness = steepening = np.zeros(len(y))
        if self._is_bent:
            y, y_slope, log_steepness, steepening = bent_values(y, log_bend)
        variances = self._variances * np.exp(log_steepness + log_error_scale * self._is_stated) ** 2
        extra = self._displacement
        if self._features is not None:
            features = self._features * np.exp(2 * log_basis_scale)
            extra = features if extra is None else features + extra
        residuals = y - self._mean * np.exp(log_basis_scale)
        value, gradient, in_y, in_extra = log_likelihood(
            vector, self._sample.x, residuals, variances, extra
        )

        in_errors = 2 * in_extra.diagonal() * variances
        in_bend = steepening.sum() + in_y @ y_slope + in_errors @ steepening
        in_basis = -in_y @ (self._mean * np.exp(log_basis_scale))
        if self._features is not None:
            in_basis += 2 * np.vdot(in_extra, features)
        in_extras = np.array([in_bend, in_basis, in_errors @ self._is_stated])
        log_prior, prior_gradient = self._prior.log_density(vector)
        scores = (extras - EXTRAS[:, 0]) / EXTRAS[:, 1]
        value += log_steepness.sum() + log_prior - scores @ scores / 2
        return value, np.append(gradient + prior_gradient, in_extras - scores / EXTRAS[:, 1])
