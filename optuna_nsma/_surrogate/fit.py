"""Maximum a posteriori hyperparameters, with the likelihood's gradient in closed form."""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from optuna_nsma._surrogate.kernel import CENTRE, Kernel
from optuna_nsma._surrogate.posterior import FitError, cholesky
from optuna_nsma._surrogate.priors import Hyperparameters, Prior
from optuna_nsma._surrogate.warp import AnyWarp, Warp

_MIN_LEVELS_TO_BEND = 4
_LOG_BEND_DEVIATION = 3.0


def log_likelihood(
    kernel: Kernel, vector: np.ndarray, centred: np.ndarray, y: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log marginal likelihood, and its gradients in the hyperparameter vector and in ``y``."""
    lengthscales, weights, noise, mean = Hyperparameters.from_vector(vector, centred.shape[1])
    z = centred / lengthscales
    gram = kernel(z, z, weights)
    factor = cholesky(gram.matrix, noise)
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
    return value, np.concatenate(gradient), -alpha


def bent_values(unit: np.ndarray, log_bend: float) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Standardise ``log1p(bend * unit)``.

    Returns the result and its derivative in ``log_bend``, then the log Jacobian of the map and
    its derivative. The Jacobian makes likelihoods under different bends comparable.
    """
    stretched = np.exp(log_bend) * unit
    bent, slope = np.log1p(stretched), stretched / (1 + stretched)
    n, centred = len(unit), bent - bent.mean()
    scale = np.sqrt(centred @ centred / n)
    y = centred / scale
    growth = y @ slope / (n * scale)
    log_jacobian = n * (log_bend - np.log(scale)) - bent.sum()
    return (
        y,
        (slope - slope.mean()) / scale - y * growth,
        log_jacobian,
        n * (1 - growth) - slope.sum(),
    )


def fit(
    x: np.ndarray, values: np.ndarray, prior: Prior, warp: AnyWarp | None, start: np.ndarray | None
) -> tuple[np.ndarray, AnyWarp]:
    """The hyperparameter vector with the log bend after it, and the warp.

    Without a ``warp``, its bend is learnt with the rest. ``start`` is an earlier result.
    """
    centred, unit = x - CENTRE, Warp.min_max(values).forward(values)
    levels = np.unique(unit)
    if warp is None and len(levels) < _MIN_LEVELS_TO_BEND:
        warp = Warp.standardising(values)
    fixed = warp.forward(values) if warp else None

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = prior.log_density(vector[:-1])
        if fixed is not None:
            likelihood, slopes, _ = log_likelihood(prior.kernel, vector[:-1], centred, fixed)
            return -(value + likelihood), -np.append(gradient + slopes, 0.0)
        y, y_slope, jacobian, jacobian_slope = bent_values(unit, vector[-1])
        likelihood, slopes, in_y = log_likelihood(prior.kernel, vector[:-1], centred, y)
        offset = vector[-1] / _LOG_BEND_DEVIATION
        bend_slope = in_y @ y_slope + jacobian_slope - offset / _LOG_BEND_DEVIATION
        value += likelihood + jacobian - offset**2 / 2
        return -value, -np.append(gradient + slopes, bend_slope)

    # The likelihood grows without bound as the bend isolates the best value, so the best fifth
    # of the values are kept on a nearly linear scale.
    sharpest = 0.0 if warp else min(40.0, -np.log(levels[max(2, len(levels) // 5)]))
    low, high = np.vstack([prior.bounds(), (-12, sharpest)]).T
    steps = prior.warm_steps
    if start is None or len(start) != len(low):
        start, steps = np.append(prior.start(), 0.0), prior.fit_steps
    result = minimize(
        loss,
        start.clip(low, high),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(low, high),
        options={"maxfun": steps, "ftol": 1e-6},
    )
    if not np.isfinite(result.fun):
        raise FitError("the likelihood is not finite")
    return result.x, warp or Warp.standardising(values, np.exp(result.x[-1]))
