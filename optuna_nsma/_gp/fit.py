"""Maximum a posteriori hyperparameters: BoTorch's fit, with our closed form as its closure."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from optuna_nsma._gp.botorch_form import WarpedGP
from optuna_nsma._gp.kernel import CENTRE, Kernel
from optuna_nsma._gp.posterior import FitError, cholesky
from optuna_nsma._gp.priors import Hyperparameters, Prior
from optuna_nsma._gp.warp import AnyWarp, Warp
from optuna_nsma._gp.warp_transform import LOG_BEND_DEVIATION
from optuna_nsma._support.threads import is_only_worker

_MIN_LEVELS_TO_BEND = 4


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


def closed_form_loss(model: WarpedGP) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """From the model's vector to its negated log posterior, less a constant, and the gradient."""
    prior, transform = model.prior, model.outcome_transform
    centred, targets = model.train_inputs[0].numpy() - CENTRE, model.train_targets.numpy()
    unit = Warp.min_max(transform.values).forward(transform.values)

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = prior.log_density(vector[:-1])
        if transform.fixed:
            likelihood, slopes, _ = log_likelihood(prior.kernel, vector[:-1], centred, targets)
            return -(value + likelihood), -np.append(gradient + slopes, 0.0)
        y, y_slope, jacobian, jacobian_slope = bent_values(unit, vector[-1])
        likelihood, slopes, in_y = log_likelihood(prior.kernel, vector[:-1], centred, y)
        offset = vector[-1] / LOG_BEND_DEVIATION
        bend_slope = in_y @ y_slope + jacobian_slope - offset / LOG_BEND_DEVIATION
        value += likelihood + jacobian - offset**2 / 2
        return -value, -np.append(gradient + slopes, bend_slope)

    return loss


def fit(
    x: np.ndarray,
    values: np.ndarray,
    prior: Prior,
    warp: AnyWarp | None,
    start: np.ndarray | None,
    *,
    is_done: bool = False,
) -> WarpedGP:
    """Without a ``warp``, its bend is learnt with the rest.

    ``start`` is an earlier vector. If it ``is_done``, it was fitted to these same values.
    """
    levels = np.unique(Warp.min_max(values).forward(values))
    if warp is None and len(levels) < _MIN_LEVELS_TO_BEND:
        warp = Warp.standardising(values)
    # The likelihood grows without bound as the bend isolates the best value, so the best fifth
    # of the values are kept on a nearly linear scale.
    sharpest = 0.0 if warp else min(40.0, -np.log(levels[max(2, len(levels) // 5)]))
    low, high = np.vstack([prior.bounds(), (-12, sharpest)]).T
    steps = 0 if is_done else prior.warm_steps
    if start is None or len(start) != len(low):
        start, steps = np.append(prior.start(), 0.0), prior.fit_steps
    model = WarpedGP(x, values, prior, warp, start.clip(low, high))
    if steps:
        _minimise(model, Bounds(low, high), steps)
    if warp is None:
        model.warp_targets()
    return model


def _minimise(model: WarpedGP, bounds: Bounds, steps: int) -> None:
    # One tensor behind all of the model's parameters, or copying would cost as much as the loss.
    model.set_vector(tensor := model.vector().detach())
    loss, vector = closed_form_loss(model), tensor.numpy()
    mll = ExactMarginalLogLikelihood(model.likelihood, model)
    optimizer = partial(_lbfgsb, vector=vector, bounds=bounds, steps=steps)

    def closure() -> tuple[torch.Tensor, list[torch.Tensor]]:
        value, gradient = loss(vector)
        return torch.from_numpy(np.array(value)), [torch.from_numpy(gradient)]

    if is_only_worker():
        # One attempt: a second would start from draws of torch's global random stream.
        fit_gpytorch_mll(mll, closure, optimizer, max_attempts=1, warning_handler=lambda _: True)
    else:  # it swaps the process's warning handler, which is not safe beside a running objective
        optimizer(mll, closure)


def _lbfgsb(
    mll: ExactMarginalLogLikelihood,
    closure: Callable[[], tuple[torch.Tensor, list[torch.Tensor]]],
    vector: np.ndarray,
    bounds: Bounds,
    steps: int,
) -> None:
    """In place of BoTorch's default optimiser, which is SciPy's too.

    That one leaves a warning filter behind, and its own BLAS limit takes as long as a small fit.
    """

    def evaluate(trial_vector: np.ndarray) -> tuple[float, np.ndarray]:
        vector[:] = trial_vector
        value, [gradient] = closure()
        return value.item(), gradient.numpy()

    options = {"maxfun": steps, "ftol": 1e-6}
    result = minimize(
        evaluate, vector.copy(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    if not np.isfinite(result.fun):
        raise FitError("the likelihood is not finite")
    vector[:] = result.x
