"""Maximum a posteriori hyperparameters, by L-BFGS-B on the closed form of the likelihood.

BoTorch's own fit swaps the process's warning handler and BLAS limit, which is not safe while
objectives run in other threads. The tests check this one against it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from optuna_nsma._gp.kernel import CENTRE, Kernel
from optuna_nsma._gp.posterior import ExactPosterior, FitError, cholesky
from optuna_nsma._gp.priors import Hyperparameters, Prior
from optuna_nsma._gp.warp import AnyWarp, Warp

# Chosen: a wide prior on the log of the warp's bend, and its bounds.
LOG_BEND_DEVIATION, _LOG_BEND_BOUNDS = 3.0, (-12.0, 40.0)
_MIN_LEVELS_TO_BEND = 4
_SHARED_ERROR = 0.5  # chosen
_USELESS_ERROR = 1e3  # on the warped scale, where the values' deviation is 1


class Sample(NamedTuple):
    """``values`` (N,) at ``x`` (N, d). Those that are estimates have standard ``errors`` (N,)."""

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
        """Of the errors (N, N). Estimates are made by one rule, so they err together."""
        if self.errors is None:
            return None
        correlation = _SHARED_ERROR + (1 - _SHARED_ERROR) * np.eye(len(self.errors))
        return correlation * np.outer(self.errors, self.errors)


@dataclass(frozen=True)
class GP:
    """``vector`` has the prior's hyperparameters, and then the log of the warp's bend."""

    sample: Sample
    prior: Prior
    warp: AnyWarp
    vector: np.ndarray

    @cached_property
    def posterior(self) -> ExactPosterior:
        """On the warped scale."""
        warped = self.sample.warped(self.warp)
        found = Hyperparameters.from_vector(self.vector[:-1], warped.x.shape[1])
        return ExactPosterior(self.prior.kernel, warped.x, warped.values, found, warped.covariance)


def log_likelihood(
    kernel: Kernel,
    vector: np.ndarray,
    centred: np.ndarray,
    y: np.ndarray,
    covariance: np.ndarray | None,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log marginal likelihood, and its gradients in ``vector``, ``y`` and ``covariance``."""
    lengthscales, weights, noise, mean = Hyperparameters.from_vector(vector, centred.shape[1])
    z = centred / lengthscales
    gram = kernel(z, z, weights)
    factor = cholesky(gram.matrix if covariance is None else gram.matrix + covariance, noise)
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(y) + 1] /= 2
    alpha = lapack.dpotrs(factor, y - mean, lower=True)[0]
    value = (
        -0.5 * (alpha @ (y - mean) + len(y) * np.log(2 * np.pi)) - np.log(factor.diagonal()).sum()
    )
    factors = 0.5 * (alpha[:, None] * alpha - inverse)
    gradient = (
        -2 * (z * gram.pull_left(factors)).sum(axis=0),
        weights * gram.pull_weights(factors),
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
    n, centred = len(unit), bent - bent.mean()
    scale = np.sqrt(centred @ centred / n)
    y = centred / scale
    growth = y @ slope / (n * scale)
    y_slope = (slope - slope.mean()) / scale - y * growth
    return y, y_slope, log_bend - np.log(scale) - bent, 1 - growth - slope


def closed_form_loss(
    sample: Sample, prior: Prior, warp: AnyWarp | None
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """From a GP's vector to its negated log posterior, less a constant, and the gradient."""
    centred, scaled = sample.x - CENTRE, sample.warped(warp or Warp.min_max(sample.values))
    covariance = scaled.covariance

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = prior.log_density(vector[:-1])
        if warp:
            likelihood, slopes, *_ = log_likelihood(
                prior.kernel, vector[:-1], centred, scaled.values, covariance
            )
            return -(value + likelihood), -np.append(gradient + slopes, 0.0)
        y, y_slope, log_steepness, steepening = bent_values(scaled.values, vector[-1])
        steepness = np.exp(log_steepness)
        bent = None if covariance is None else covariance * np.outer(steepness, steepness)
        likelihood, slopes, in_y, in_bent = log_likelihood(
            prior.kernel, vector[:-1], centred, y, bent
        )
        offset = vector[-1] / LOG_BEND_DEVIATION
        bend_slope = in_y @ y_slope + steepening.sum()
        if bent is not None:
            bend_slope += 2 * (in_bent * bent).sum(axis=1) @ steepening
        value += likelihood + log_steepness.sum() - offset**2 / 2
        return -value, -np.append(gradient + slopes, bend_slope - offset / LOG_BEND_DEVIATION)

    return loss


def fit(
    sample: Sample,
    prior: Prior,
    warp: AnyWarp | None,
    start: np.ndarray | None = None,
    *,
    is_done: bool = False,
) -> GP:
    """Without a ``warp``, its bend is learnt with the rest.

    ``start`` is an earlier vector. If it ``is_done``, it was fitted to these same values.
    """
    values, (mildest, sharpest) = sample.values, _LOG_BEND_BOUNDS
    levels = np.unique(Warp.min_max(values).forward(values))
    if warp is None and len(levels) < _MIN_LEVELS_TO_BEND:
        warp = Warp.standardising(values)
    # The likelihood grows without bound as the bend isolates the best value, so the best fifth
    # of the values are kept on a nearly linear scale.
    sharpest = 0.0 if warp else min(sharpest, -np.log(levels[max(2, len(levels) // 5)]))
    low, high = np.vstack([prior.bounds(), (mildest, sharpest)]).T
    steps = 0 if is_done else prior.warm_steps
    if start is None or len(start) != len(low):
        start, steps = np.append(prior.start(), 0.0), prior.fit_steps
    vector = start.clip(low, high)
    if steps:
        vector = _minimise(closed_form_loss(sample, prior, warp), vector, Bounds(low, high), steps)
    return GP(sample, prior, warp or Warp.standardising(values, np.exp(vector[-1])), vector)


def _minimise(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    bounds: Bounds,
    steps: int,
) -> np.ndarray:
    options = {"maxfun": steps, "ftol": 1e-6}
    result = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if not np.isfinite(result.fun):
        raise FitError("the likelihood is not finite")
    return result.x
