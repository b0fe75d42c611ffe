"""The GP that users are given for an objective: the planner's, held to what was measured."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.fit import GP, fit
from optuna_nsma._gp.likelihood import LogPosterior, Sample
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
#: The least noise then, on the warped scale. Without it, a long run of equal results can persuade
#: the fit that a parameter has no effect, though it decides which trials learn. Chosen.
_SATURATED_NOISE = 0.01
#: So many trials are about the start-up, before the search narrows in.
_FIRST_TRIALS = 6
#: The likelihood often has two peaks: a rough function, and a smooth one with noise. The second is
#: sought by a fit whose noise has at least this deviation, on the warped scale. Chosen.
_RIVAL_NOISE = 0.25
#: Noise is in doubt unless the first is more probable by this much, in logarithms. Chosen.
_CLEARLY_LIKELIER = 1.5
#: More results than this leave little doubt, and a second fit would be slow.
_MAX_IN_DOUBT = 200
#: A fit seldom puts this much noise, on the warped scale, on an objective that has none. Chosen.
_CLEAR_NOISE = 0.15
#: This much is believed only if near neighbours bear it out. Chosen.
_SLIGHT_NOISE = 0.02
_NEAR = 0.25  # the model expects neighbours to differ by less than this share of the noise
#: Neighbours' median difference, in deviations of the noise, below which they refute it.
_AGREE = 0.25
#: What stands in for that difference when there are too few neighbours.
_UNDECIDED = 0.4
#: The difference above which they bear the noise out. Noise alone would make it about 1.
_DIFFER = 0.5
#: The median of fewer pairs says little.
_FEWEST_PAIRS = 5
#: More would only cost time.
_MAX_PAIRS = 200
#: With fewer results than this, only repeats can show noise. Chosen.
_FEWEST_RESULTS = 10
_ROUNDING = 1e-6


class Calibrated(NamedTuple):
    gp: GP
    #: The deviation of the likeliest noise, on the warped scale. If that is in doubt, the GP has
    #: more, so that its intervals allow for it.
    noise: float


def calibrated_fit(
    sample: Sample, outliers: np.ndarray, rows: np.ndarray, prior: NormalPrior
) -> Calibrated:
    """Fit a GP to all of ``sample``, with its hyperparameters fitted to ``rows`` of it.

    The warp and the noise are those of the values that are not ``outliers``. Otherwise a step
    between two groups of values, or one value apart from a plateau, could pass for noise.
    """
    ordinary = sample.take(rows[~outliers[rows]])
    resolution = resolution_of(sample)
    if resolution:
        prior = prior.with_noise_above(_SATURATED_NOISE)
    gp, likeliest = _allowing_for_noise(ordinary, prior, resolution)
    warp = gp.warp
    ceiling = _noise_ceiling(ordinary.warped(gp.warp))
    if outliers.any():
        warp = PiecewiseWarp.across_a_gap(sample.values[~outliers], sample.values[outliers], warp)
    noise = np.sqrt(gp.hyperparameters.noise)
    if outliers.any() or noise > ceiling:
        capped = prior.with_noise_below(min(ceiling, noise))
        gp = fit(sample.take(rows), capped, warp, FIT_STEPS)
    # Scaling the kernel's weights, the noise and the errors alike leaves the mean as it is.
    vector = gp.vector.copy()
    errors = sample.errors
    vector[sample.x.shape[1] : -1] += 2 * np.log(_WIDENING)
    sample = sample._replace(errors=None if errors is None else errors * _WIDENING)
    noise = np.sqrt(min(gp.hyperparameters.noise, likeliest.hyperparameters.noise))
    return Calibrated(replace(gp, sample=sample, vector=vector), float(noise))


def _allowing_for_noise(sample: Sample, prior: NormalPrior, resolution: float) -> tuple[GP, GP]:
    """The noisiest fit that the results leave plausible, and the likeliest fit."""
    usual = fit(sample, prior, None, FIT_STEPS, resolution=resolution)
    is_refuted = _noise_ceiling(sample.warped(usual.warp)) < _RIVAL_NOISE
    is_noisy = usual.hyperparameters.noise >= _RIVAL_NOISE**2
    if is_refuted or is_noisy or len(sample.x) > _MAX_IN_DOUBT:
        return usual, usual
    rival = fit(
        sample, prior.with_noise_above(_RIVAL_NOISE), None, FIT_STEPS, resolution=resolution
    )
    density = LogPosterior(sample, prior, None)
    lead = density(usual.flat)[0] - density(rival.flat)[0]
    return (usual if lead > _CLEARLY_LIKELIER else rival), (usual if lead > 0 else rival)


def resolution_of(sample: Sample) -> float:
    """How close to the best value results count as alike. It is 0 unless some are estimates.

    Learning curves saturate. A warp that told all their ends apart would leave so little room for
    the runs that learn nothing that a slight error would predict the best value for them.
    """
    if sample.estimated is None or not sample.estimated.any():
        return 0.0
    return _RESOLUTION * float(np.median(sample.values[:_FIRST_TRIALS]) - sample.values.min())


def _noise_ceiling(warped: Sample) -> float:
    """The largest plausible noise: it would set most neighbours apart, and all repeats."""
    distances = cdist(warped.x, warped.x)
    np.fill_diagonal(distances, np.inf)
    differences = np.abs(warped.values - warped.values[distances.argmin(axis=1)])
    repeats = differences[distances.min(axis=1) == 0]
    typical = max(np.median(differences), np.sqrt(np.mean(repeats**2)) if len(repeats) else 0)
    return _NOISE_PER_DIFFERENCE * typical


def evident_noise(gp: GP, level: float) -> float:
    """The fitted ``level`` of noise, on the warped scale, or zero unless the results show some."""
    measured = gp.warped.variances == 0
    x = gp.sample.x[measured]
    y = gp.warp.forward(gp.sample.values[measured])
    if len(x) < 2:
        return 0.0
    distances = cdist(x, x)
    np.fill_diagonal(distances, np.inf)
    nearest = distances.argmin(axis=1)
    apart = distances.min(axis=1)
    differences = np.abs(y - y[nearest])
    repeats = differences[apart == 0]
    if len(repeats):  # repeats of one point settle it
        scatter = float(np.sqrt(np.mean(repeats**2) / 2))
        return max(level, scatter) if repeats.max() > _ROUNDING else 0.0
    if len(x) < _FEWEST_RESULTS:
        return 0.0
    rows = np.argsort(apart)[:_MAX_PAIRS]
    expected = np.sqrt([_mean_square_between(gp, x[[row, nearest[row]]]) for row in rows])
    near = differences[rows[expected < _NEAR * level]]
    # A rough objective, unlike noise, has near neighbours agree. They can tip it either way.
    difference = np.median(near) / level if len(near) >= _FEWEST_PAIRS else _UNDECIDED
    if level > _CLEAR_NOISE:
        return level if difference > _AGREE else 0.0
    return level if level > _SLIGHT_NOISE and difference > _DIFFER else 0.0


def _mean_square_between(gp: GP, pair: np.ndarray) -> float:
    mean, covariance = gp.posterior.joint(pair)
    return max(covariance.trace() - 2 * covariance[0, 1], 0) + (mean[0] - mean[1]) ** 2
