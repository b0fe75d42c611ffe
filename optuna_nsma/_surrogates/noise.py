"""Whether results are noisy. A fit alone would take a rough objective's bumps for noise."""

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.fit import GP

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


def evident_noise(gp: GP, level: float) -> float:
    """The fitted ``level`` of noise, on the warped scale, or zero unless the results show some."""
    x, values, errors = gp.sample.x, gp.sample.values, gp.warped.errors
    measured = slice(None) if errors is None else errors == 0
    x, y = x[measured], gp.warp.forward(values[measured])
    if len(x) < 2:
        return 0.0
    distances = cdist(x, x)
    np.fill_diagonal(distances, np.inf)
    nearest, apart = distances.argmin(axis=1), distances.min(axis=1)
    differences = np.abs(y - y[nearest])
    if len(repeats := differences[apart == 0]):  # repeats of one point settle it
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
