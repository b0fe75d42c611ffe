"""Fits the GP's hyperparameters by maximising their log posterior with L-BFGS-B.

BoTorch's own fit swaps the process's warning handler and BLAS limit, which is not safe while
objectives run in other threads. The tests check this one against it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, minimize

from optuna_nsma._gp.kernel import Basis, Hyperparameters
from optuna_nsma._gp.likelihood import EXTRAS, LOG_BEND, LogPosterior, Sample
from optuna_nsma._gp.posterior import ExactPosterior, FitError
from optuna_nsma._gp.priors import Prior
from optuna_nsma._gp.warp import AnyWarp, Warp

#: With fewer distinct values than this, a bend cannot be learnt.
_MIN_LEVELS_TO_BEND = 4
#: Evaluations of the likelihood in a fit that starts from nothing. Tuned.
FIRST_STEPS = 20
#: Stated errors that fit best at under half their size are of something that all trials share,
#: such as their folds, and say nothing of how trials differ. True ones fitted at 0.6 or more.
_LEAST_LOG_ERROR_SCALE = float(np.log(0.5))


@dataclass(frozen=True)
class GP:
    """A fitted GP: its hyperparameters' ``vector``, as the prior lays it out, and its warp.

    ``extras`` are the logarithms of the bend, and of the factors on the basis and on stated errors.
    """

    sample: Sample
    prior: Prior
    warp: AnyWarp
    vector: np.ndarray
    extras: tuple[float, ...] = (0.0,) * len(EXTRAS)
    basis: Basis | None = None

    @property
    def hyperparameters(self) -> Hyperparameters:
        return Hyperparameters.from_vector(self.vector, self.sample.x.shape[1])

    @property
    def flat(self) -> np.ndarray:
        """All that was fitted, as `fit` takes it to start from."""
        return np.append(self.vector, self.extras)

    @property
    def refutes_errors(self) -> bool:
        """Whether most trials state errors, and their results agree far better than those allow."""
        return self.extras[2] < _LEAST_LOG_ERROR_SCALE and bool(self.sample.has_usual_error.any())

    @property
    def warped(self) -> Sample:
        """The sample as the GP sees it."""
        if self.extras[2] < _LEAST_LOG_ERROR_SCALE:
            return self.sample.without_usual_errors().warped(self.warp)
        return self.sample.warped(self.warp, np.exp(self.extras[2]))

    @property
    def scaled_basis(self) -> Basis | None:
        return self.basis and self.basis.times(np.exp(self.extras[1]))

    @cached_property
    def posterior(self) -> ExactPosterior:
        """The posterior on the warped scale."""
        warped = self.warped
        errors = np.diag(warped.variances)
        if warped.displacement is not None:
            errors += warped.displacement
        return ExactPosterior(
            warped.x, warped.values, self.hyperparameters, errors, self.scaled_basis
        )


def fit(
    sample: Sample,
    prior: Prior,
    warp: AnyWarp | None,
    steps: int,
    start: np.ndarray | None = None,
    basis: Basis | None = None,
    resolution: float = 0.0,
) -> GP:
    """Fit the GP to ``sample``.

    Args:
        sample: The data.
        prior: The hyperparameters' prior.
        warp: The warp of the values. None has a logarithmic one learnt with the rest.
        steps: The most evaluations of the likelihood.
        start: `GP.flat` of an earlier fit. Unless it has the right length, the prior's centre.
        basis: A prior mean and extra features, on the warped scale.
        resolution: A learnt warp stays nearly linear this far from the best value.
    """
    values = sample.values
    levels = np.unique(Warp.min_max(values).forward(values))
    if warp is None and len(levels) < _MIN_LEVELS_TO_BEND:
        warp = Warp.standardising(values)
    # The likelihood grows without bound as the bend isolates the best value, so the best fifth
    # of the values are kept on a nearly linear scale.
    sharpest = 0.0
    if warp is None:
        linear_part = max(levels[max(2, len(levels) // 5)], resolution / np.ptp(values))
        sharpest = min(LOG_BEND.high, -np.log(min(linear_part, 1)))
    low, high = np.hstack([prior.bounds, EXTRAS[:, 2:].T])
    high[-len(EXTRAS)] = sharpest
    if start is None or len(start) != len(low):
        start = np.append(prior.centre, EXTRAS[:, 0])
    flat = start.clip(low, high)
    if steps:
        flat = _maximised(LogPosterior(sample, prior, warp, basis), flat, low, high, steps)
        if flat[-1] < _LEAST_LOG_ERROR_SCALE:  # the errors are refuted, so fit the rest without
            density = LogPosterior(sample.without_usual_errors(), prior, warp, basis)
            low[-1] = high[-1]
            flat[:-1] = _maximised(density, start.clip(low, high), low, high, steps)[:-1]
    vector, extras = np.split(flat, [-len(EXTRAS)])
    warp = warp or Warp.standardising(values, np.exp(extras[0]))
    return GP(sample, prior, warp, vector, tuple(extras), basis)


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
