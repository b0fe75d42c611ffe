"""The one GP that users are given for an objective. It must agree with what was measured."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.fit import GP, Sample, fit
from optuna_nsma._gp.priors import NormalPrior, Shape, rough_prior, smooth_prior
from optuna_nsma._gp.warp import AnyWarp, PiecewiseWarp, Warp

_FIT_STEPS = 60
# The prior of the log noise, without the planner's floor: exact results should be taken as such.
_LOG_NOISE = (-4, 2.5, -12, 1)
# Tuned. One set of hyperparameters, fitted to points that an optimiser chose, is too sure of
# itself. This factor on the deviations brought their coverage to nine in ten.
_WIDENING = 1.4
# Neighbours differ by about one deviation of the noise, at the least. This allows for chance.
_NOISE_PER_DIFFERENCE = 2.5
_NOISE = -3  # its place in a GP's vector


def calibrated_fit(sample: Sample, very_bad: np.ndarray, rows: np.ndarray, shape: Shape) -> GP:
    """A GP of all of ``sample``, with its hyperparameters fitted to ``rows`` of it.

    The warp and the noise are those of the values that are not ``very_bad``. Otherwise a step
    between two groups of values, or one value apart from a plateau, could pass for noise.
    """
    ordinary = sample.take(rows[~very_bad[rows]])
    gp = _best_fit(ordinary, shape, None, np.inf)
    warp, ceiling = gp.warp, _log_noise_ceiling(ordinary.warped(gp.warp))
    if very_bad.any():
        warp = PiecewiseWarp.across_a_gap(sample.values[~very_bad], sample.values[very_bad], warp)
    if very_bad.any() or gp.vector[_NOISE] > ceiling:
        gp = _best_fit(sample.take(rows), shape, warp, min(ceiling, gp.vector[_NOISE]))
    # Scaling the kernel and the noise alike leaves the mean as it is.
    vector, errors = gp.vector.copy(), sample.errors
    vector[sample.x.shape[1] : _NOISE + 1] += 2 * np.log(_WIDENING)
    sample = sample._replace(errors=None if errors is None else errors * _WIDENING)
    return replace(gp, sample=sample, vector=vector)


def noise_of(gp: GP) -> float:
    """Its deviation, on the warped scale."""
    return float(np.sqrt(gp.posterior.hyperparameters.noise)) / _WIDENING


def screening_prior(shape: Shape) -> NormalPrior:
    """The smooth GP's, with lengthscales that are free to part: some parameters may not matter."""
    return replace(smooth_prior(shape), spread=rough_prior(shape).spread, fit_steps=_FIT_STEPS)


def _best_fit(sample: Sample, shape: Shape, warp: AnyWarp | None, log_noise: float) -> GP:
    """The smooth or the rough GP: whichever predicts left-out trials."""
    rough = rough_prior(shape)
    table = rough.table.copy()
    table[1] = _LOG_NOISE
    priors = smooth_prior(shape), replace(rough, table=table)
    fits = (fit(sample, _adapted(prior, log_noise), warp) for prior in priors)
    return max(fits, key=_left_out_log_density)


def _adapted(prior: NormalPrior, log_noise: float) -> NormalPrior:
    """With the noise at ``log_noise``, if that is finite."""
    table = prior.table.copy()
    if np.isfinite(log_noise):
        table[-2, 2:] = log_noise
    return replace(prior, table=table, fit_steps=_FIT_STEPS)


def _log_noise_ceiling(warped: Sample) -> float:
    """Noise would set most neighbours apart, and all repeats of one point."""
    distances = cdist(warped.x, warped.x)
    np.fill_diagonal(distances, np.inf)
    differences = np.abs(warped.values - warped.values[distances.argmin(axis=1)])
    repeats = differences[distances.min(axis=1) == 0]
    typical = max(np.median(differences), np.sqrt(np.mean(repeats**2)) if len(repeats) else 0)
    return max(2 * np.log(_NOISE_PER_DIFFERENCE * typical + 1e-300), _LOG_NOISE[2])


def _left_out_log_density(gp: GP) -> float:
    """Of the values themselves, so that models with different warps can be compared."""
    values, variances = gp.sample.values, gp.posterior.left_out_variances()
    errors = gp.warp.forward(values) - gp.posterior.left_out_means()
    stretch = gp.warp.stretch(values, 0 * values) if isinstance(gp.warp, Warp) else 1.0
    return float(-(errors**2 / variances + np.log(variances)).sum() / 2 - np.log(stretch).sum())
