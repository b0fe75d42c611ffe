"""Fits the GP's hyperparameters by maximising their log posterior with L-BFGS-B.

BoTorch's own fit swaps the process's warning handler and BLAS limit, which is not safe while
objectives run in other threads. The tests check this one against it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, minimize

from optuna_nsma._gp.kernel import Hyperparameters
from optuna_nsma._gp.likelihood import LOG_BEND, LogPosterior, Sample
from optuna_nsma._gp.posterior import Basis, ExactPosterior, FitError
from optuna_nsma._gp.priors import Prior
from optuna_nsma._gp.warp import AnyWarp, Warp

#: With fewer distinct values than this, a bend cannot be learnt.
_MIN_LEVELS_TO_BEND = 4
#: Evaluations of the likelihood in a fit that starts from nothing. Tuned.
FIRST_STEPS = 20


@dataclass(frozen=True)
class GP:
    """A fitted GP: its hyperparameters' ``vector``, as the prior lays it out, and its warp."""

    sample: Sample
    prior: Prior
    warp: AnyWarp
    vector: np.ndarray
    log_bend: float = 0.0
    basis: Basis | None = None

    @property
    def hyperparameters(self) -> Hyperparameters:
        return Hyperparameters.from_vector(self.vector, self.sample.x.shape[1])

    @property
    def flat(self) -> np.ndarray:
        """All that was fitted, as `fit` takes it to start from."""
        return np.append(self.vector, self.log_bend)

    @cached_property
    def posterior(self) -> ExactPosterior:
        """The posterior on the warped scale."""
        warped = self.sample.warped(self.warp)
        return ExactPosterior(
            warped.x, warped.values, self.hyperparameters, warped.covariance, self.basis
        )


def fit(
    sample: Sample,
    prior: Prior,
    warp: AnyWarp | None,
    steps: int,
    start: np.ndarray | None = None,
    basis: Basis | None = None,
) -> GP:
    """Fit the GP to ``sample``.

    Args:
        sample: The data.
        prior: The hyperparameters' prior.
        warp: The warp of the values. None has a logarithmic one learnt with the rest.
        steps: The most evaluations of the likelihood.
        start: `GP.flat` of an earlier fit. By default, the prior's centre.
        basis: A prior mean and extra features, on the warped scale.
    """
    values = sample.values
    levels = np.unique(Warp.min_max(values).forward(values))
    if warp is None and len(levels) < _MIN_LEVELS_TO_BEND:
        warp = Warp.standardising(values)
    # The likelihood grows without bound as the bend isolates the best value, so the best fifth
    # of the values are kept on a nearly linear scale.
    sharpest = 0.0 if warp else min(LOG_BEND.high, -np.log(levels[max(2, len(levels) // 5)]))
    low, high = np.column_stack([prior.bounds, (LOG_BEND.low, sharpest)])
    flat = (np.append(prior.centre, LOG_BEND.centre) if start is None else start).clip(low, high)
    if steps:
        flat = _maximised(LogPosterior(sample, prior, warp, basis), flat, low, high, steps)
    warp = warp or Warp.standardising(values, np.exp(flat[-1]))
    return GP(sample, prior, warp, flat[:-1], flat[-1], basis)


def _maximised(
    density: LogPosterior, flat: np.ndarray, low: np.ndarray, high: np.ndarray, steps: int
) -> np.ndarray:
    def loss(at: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(at)
        return -value, -gradient

    options = {"maxfun": steps, "ftol": 1e-6}
    bounds = Bounds(low, high)
    result = minimize(loss, flat, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if not np.isfinite(result.fun):
        raise FitError("the likelihood is not finite")
    return result.x
