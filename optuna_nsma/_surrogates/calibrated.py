"""The GP that users are given for an objective: the planner's, held to what was measured."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.fit import GP, fit
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.priors import NormalPrior
from optuna_nsma._gp.warp import PiecewiseWarp

#: It is fitted once and from nothing, so it takes the steps that plans spread over many batches.
FIT_STEPS = 60
#: Neighbours differ by about one deviation of the noise, at the least. This allows for chance.
_NOISE_PER_DIFFERENCE = 2.5
#: One set of hyperparameters, fitted to points that an optimiser chose, is too sure of itself.
#: With this factor on the deviations, two of them cover nine true values in ten. Tuned.
_WIDENING = 1.4
#: The resolution is this share of the way from the best value to a usual first one. Chosen.
_RESOLUTION = 0.1
#: So many trials are about the start-up, before the search narrows in.
_FIRST_TRIALS = 6


def calibrated_fit(
    sample: Sample, outliers: np.ndarray, rows: np.ndarray, prior: NormalPrior
) -> GP:
    """A GP of all of ``sample``, with its hyperparameters fitted to ``rows`` of it.

    The warp and the noise are those of the values that are not ``outliers``. Otherwise a step
    between two groups of values, or one value apart from a plateau, could pass for noise.
    """
    ordinary = sample.take(rows[~outliers[rows]])
    gp = fit(ordinary, prior, None, FIT_STEPS, resolution=resolution_of(sample))
    warp, ceiling = gp.warp, _noise_ceiling(ordinary.warped(gp.warp))
    if outliers.any():
        warp = PiecewiseWarp.across_a_gap(sample.values[~outliers], sample.values[outliers], warp)
    noise = np.sqrt(gp.hyperparameters.noise)
    if outliers.any() or noise > ceiling:
        capped = prior.with_noise_below(min(ceiling, noise))
        gp = fit(sample.take(rows), capped, warp, FIT_STEPS)
    # Scaling the kernel's weights, the noise and the errors alike leaves the mean as it is.
    vector, errors = gp.vector.copy(), sample.errors
    vector[sample.x.shape[1] : -1] += 2 * np.log(_WIDENING)
    sample = sample._replace(errors=None if errors is None else errors * _WIDENING)
    return replace(gp, sample=sample, vector=vector)


def resolution_of(sample: Sample) -> float:
    """How close to the best value results count as alike. It is 0 unless some are estimates.

    Learning curves saturate. A warp that told all their ends apart would leave so little room for
    the runs that learn nothing that a slight error would predict the best value for them.
    """
    if sample.estimated is None or not sample.estimated.any():
        return 0.0
    return _RESOLUTION * float(np.median(sample.values[:_FIRST_TRIALS]) - sample.values.min())


def noise_of(gp: GP) -> float:
    """The deviation of the noise in a `calibrated_fit`, on the warped scale."""
    return float(np.sqrt(gp.hyperparameters.noise)) / _WIDENING


def _noise_ceiling(warped: Sample) -> float:
    """The largest plausible noise: it would set most neighbours apart, and all repeats."""
    distances = cdist(warped.x, warped.x)
    np.fill_diagonal(distances, np.inf)
    differences = np.abs(warped.values - warped.values[distances.argmin(axis=1)])
    repeats = differences[distances.min(axis=1) == 0]
    typical = max(np.median(differences), np.sqrt(np.mean(repeats**2)) if len(repeats) else 0)
    return _NOISE_PER_DIFFERENCE * typical
