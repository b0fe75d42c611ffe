"""The log posterior of the hyperparameters, and its gradient, in closed form."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optuna_nsma._gp.kernel import Gram, Hyperparameters, Scaled
from optuna_nsma._gp.posterior import Basis, cholesky
from optuna_nsma._gp.priors import Normal, Prior
from optuna_nsma._gp.warp import AnyWarp, Warp

#: The prior of the logarithm of the warp's bend. It is wide, since the values decide it well.
LOG_BEND = Normal(0, 3, -12, 40)
#: The correlation of estimates' errors. They come from one rule, so they err together. Chosen.
_SHARED_ERROR = 0.5
#: An error on the warped scale that makes a value useless. Larger ones could overflow.
_USELESS_ERROR = 1e3


class Sample(NamedTuple):
    """``values`` (N,) at ``x`` (N, d), with standard ``errors`` (N,) that are 0 where measured."""

    x: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Sample":
        x, values, errors = self
        return Sample(x[rows], values[rows], None if errors is None else errors[rows])

    def warped(self, warp: AnyWarp) -> "Sample":
        x, values, errors = self
        y = warp.forward(values)
        if errors is None or not errors.any():
            return Sample(x, y)
        return Sample(x, y, np.minimum(errors / warp.stretch(values, errors), _USELESS_ERROR))

    @property
    def covariance(self) -> np.ndarray | None:
        """The covariance (N, N) of the errors."""
        if self.errors is None:
            return None
        correlation = _SHARED_ERROR + (1 - _SHARED_ERROR) * np.eye(len(self.errors))
        return correlation * np.outer(self.errors, self.errors)


def log_likelihood(
    vector: np.ndarray, x: np.ndarray, y: np.ndarray, extra: np.ndarray | None
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log marginal likelihood, with ``extra`` (N, N) added to the kernel.

    It is followed by its gradients in ``vector``, in ``y`` and in ``extra``.
    """
    lengthscales, weights, noise, mean = Hyperparameters.from_vector(vector, x.shape[1])
    points = Scaled(x, lengthscales)
    gram = Gram(points, points, weights)
    factor = cholesky(gram.matrix if extra is None else gram.matrix + extra, noise)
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
    bent, slope = np.log1p(stretched), stretched / (1 + stretched)
    n = len(unit)
    centred = bent - bent.sum() / n
    scale = np.sqrt(centred @ centred / n)
    y = centred / scale
    growth = y @ slope / (n * scale)
    y_slope = (slope - slope.sum() / n) / scale - y * growth
    return y, y_slope, log_bend - np.log(scale) - bent, 1 - growth - slope


class LogPosterior:
    """From the hyperparameters' vector with the log bend after it, to its density and gradient.

    The density is a logarithm. If ``warp`` is given, the bend plays no part.
    """

    def __init__(
        self, sample: Sample, prior: Prior, warp: AnyWarp | None, basis: Basis | None = None
    ) -> None:
        self._prior, self._is_bent = prior, warp is None
        self._sample = sample.warped(warp or Warp.min_max(sample.values))
        self._errors = self._sample.covariance
        columns = basis(sample.x, False)[0] if basis else np.zeros((1, 1))
        self._mean = columns[:, 0]
        self._features = columns[:, 1:] @ columns[:, 1:].T if basis else None

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        vector, log_bend = flat[:-1], flat[-1]
        x, y, _ = self._sample
        errors = self._errors
        if self._is_bent:
            y, y_slope, log_steepness, steepening = bent_values(y, log_bend)
            if errors is not None:
                errors = errors * np.exp(log_steepness[:, None] + log_steepness)
        known = [each for each in (errors, self._features) if each is not None]
        extra = np.sum(known, axis=0) if known else None
        value, gradient, in_y, in_extra = log_likelihood(vector, x, y - self._mean, extra)
        log_prior, prior_gradient = self._prior.log_density(vector)
        in_bend = 0.0
        if self._is_bent:
            score = (log_bend - LOG_BEND.centre) / LOG_BEND.deviation
            value += log_steepness.sum() - score**2 / 2
            in_bend = steepening.sum() - score / LOG_BEND.deviation + in_y @ y_slope
            if errors is not None:
                in_bend += 2 * (in_extra * errors).sum(axis=1) @ steepening
        return value + log_prior, np.append(gradient + prior_gradient, in_bend)
