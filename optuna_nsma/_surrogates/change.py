"""Finds the trial at which the objective itself changed, as when its sign or its data were mended.

For each place in the order of the trials, we compare two explanations of the results: one
function for them all, or unrelated functions before and after that place. Both use the fitted
GP's kernel. The scale and the noise are chosen anew for each, since the fit will have taken any
change for noise.

A search that finds a new basin, or converges, also comes to look like two functions. So a change
must show at once, and at the settings that were good before it.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist, pdist

from optuna_nsma._gp.fit import FIRST_STEPS, GP, fit
from optuna_nsma._gp.kernel import Gram, Scaled
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import cholesky
from optuna_nsma._gp.priors import NormalPrior
from optuna_nsma._gp.warp import Warp

# These are tuned, unless they say otherwise.
#: The fewest results before a change, and after it. Fewer could be slips.
_FEWEST_BEFORE = 6
_FEWEST_AFTER = 4
#: A change must show within this many results.
_AT_ONCE = 10
#: Two functions must then be this much more likely than one, in log units. With fewer results,
#: which a lucky streak could explain, it is more.
_EVIDENCE = 6.0
#: Less will do if the results also changed their sign for good.
_EVIDENCE_OF_A_FLIP = 4.0
#: The good settings are the best third, and at least this many.
_FEWEST_GOOD = 3
#: One is revisited within this share of the usual distance between first trials.
_REVISIT = 0.8
#: The results nearest to good settings that must be off, and by how many deviations.
_WITNESSES = 2
_SURPRISE = 2.0
#: A search has moved on to a better region if this share of its results beat all before. Chosen.
_IMPROVED_SHARE = 1 / 3
#: The variances of the noise that are tried, as shares of the function's. Less noise, or a sharper
#: bend, would make evidence of the fine differences among converged results.
_NOISES = (0.003, 0.1)
_MAX_BEND = 30.0


def last_change(
    sample: Sample, outliers: np.ndarray, prior: NormalPrior, start: Sequence[float] | None
) -> int:
    """The first row of ``sample`` from after the objective's last change, or 0 if it had none.

    Args:
        sample: Measured results, oldest first.
        outliers: Which of them (N,) are very bad.
        prior: The prior of the GP's hyperparameters.
        start: `GP.flat` of a recent fit, which saves making one.
    """
    # A value that recurs counts once, or a plateau would pass for a function of its own.
    rows = np.sort(np.unique(sample.values, return_index=True)[1])
    place = _among_distinct(sample.take(rows), outliers[rows], prior, start)
    values = sample.values[rows]
    # The warp can blur the place. A first result that is far better than all later ones is stale.
    while 0 < place < len(rows) - _FEWEST_AFTER:
        later = values[place + 1 :]
        if values[place] >= later.min() - np.ptp(later):
            break
        place += 1
    return int(rows[place]) if place else 0


def is_progress(earlier: np.ndarray, later: np.ndarray) -> bool:
    """Whether the ``later`` values look like those of a search that has found a better region.

    Many then beat all the ``earlier`` ones, but a poor setting does as badly as it ever did.
    """
    has_improved = np.nanquantile(later, _IMPROVED_SHARE) < np.nanmin(earlier)
    return bool(has_improved and np.nanmax(later) >= np.nanmedian(earlier))


def _among_distinct(
    sample: Sample, outliers: np.ndarray, prior: NormalPrior, start: Sequence[float] | None
) -> int:
    """`last_change`, for a sample in which no value recurs."""
    steps = np.diff(sample.values)
    ordinary = np.flatnonzero(~outliers)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()  # so the order is not that of time
    if len(sample.x) < _FEWEST_BEFORE + _FEWEST_AFTER or is_sorted or len(ordinary) == 0:
        return 0
    flat = np.array(start) if start else None
    gp = fit(sample.take(ordinary), prior, None, 0 if start else FIRST_STEPS, flat)
    kernel = _kernel(sample.x, gp)

    def among(rows: np.ndarray, bend: float) -> int:
        warped = sample.take(rows).warped(Warp.standardising(sample.values[rows], bend))
        covariance = kernel[np.ix_(rows, rows)] + np.diag(warped.variances)
        first = 0
        while place := _split(warped.x[first:], warped.values[first:], covariance[first:, first:]):
            first += place
        return int(rows[first]) if first else 0

    bend = min(np.exp(gp.extras[0]), _MAX_BEND)
    row = max(among(ordinary, bend), _negated_from(sample, kernel, prior))
    # Very bad values may be the change, if all the first or all the last are.
    ends = slice(_FEWEST_BEFORE), slice(-_FEWEST_AFTER, None)
    if any(outliers[end].all() for end in ends):
        row = max(row, among(np.arange(len(outliers)), _MAX_BEND))
    return row


def _kernel(x: np.ndarray, gp: GP) -> np.ndarray:
    """The covariance of ``gp`` at ``x``, with a variance of about 1."""
    points = Scaled(x, gp.hyperparameters.lengthscales)
    matrix = Gram(points, points, gp.hyperparameters.weights).matrix
    return matrix / matrix.diagonal().mean() + 1  # each part may have a level of its own


def _negated_from(sample: Sample, kernel: np.ndarray, prior: NormalPrior) -> int:
    """The row at which the sign flipped for good, if the values fit better with that undone.

    Near 0 this is no jump, so a split would not show it.
    """
    values = sample.values
    [flips] = np.nonzero(np.diff(np.sign(values[values != 0])))
    if len(flips) != 1:
        return 0
    place = int(np.flatnonzero(values)[flips[0] + 1])
    if not _FEWEST_BEFORE <= place <= len(values) - _FEWEST_AFTER:
        return 0
    values = values / np.abs(values).max()
    sizes = np.abs(values)
    refitted = _kernel(sample.x, fit(Sample(sample.x, sizes), prior, None, FIRST_STEPS))
    as_told = _likelihoods(kernel, values - values.mean())[:, 0].max()
    undone = _likelihoods(refitted, sizes - sizes.mean())[:, 0].max()
    return place if undone - as_told > _EVIDENCE_OF_A_FLIP else 0


def _split(x: np.ndarray, y: np.ndarray, kernel: np.ndarray) -> int:
    """The row that most likely starts a second function, or 0 unless that is clear."""
    if len(y) < _FEWEST_BEFORE + _FEWEST_AFTER or not np.ptp(y):
        return 0
    y = y - y.mean()
    likelihoods = _likelihoods(kernel, y)
    level, place = map(int, np.unravel_index(likelihoods.argmax(), likelihoods.shape))
    if not _FEWEST_BEFORE <= place <= len(y) - _FEWEST_AFTER:
        return 0
    end = place + _AT_ONCE
    x, y, kernel = x[:end], y[:end], kernel[:end, :end]
    at_once = _likelihoods(kernel, y).max(axis=0)
    if at_once[place] - at_once[0] < _EVIDENCE * np.sqrt(_AT_ONCE / (len(y) - place)):
        return 0
    return place if _overturns_the_best(x, y, kernel, place, _NOISES[level]) else 0


def _overturns_the_best(
    x: np.ndarray, y: np.ndarray, kernel: np.ndarray, place: int, noise: float
) -> bool:
    """Whether the rows from ``place`` on revisit good settings, and get other results there."""
    good = np.argsort(y[:place])[: max(_FEWEST_GOOD, place // 3)]
    distances = cdist(x[place:], x[good])
    if distances.min() > _REVISIT * np.median(pdist(x[:_AT_ONCE])):
        return False
    nearest = np.argsort(distances.min(axis=1), kind="stable")[:_WITNESSES]
    witnesses = place + nearest
    revisited = good[distances[nearest].argmin(axis=1)]
    factor = cholesky(kernel[:place, :place], noise)
    whitened = solve_triangular(factor, y[:place], lower=True)
    across = solve_triangular(factor, kernel[:place, witnesses], lower=True)
    variances = kernel.diagonal()[witnesses] + noise - (across**2).sum(axis=0)
    # A witness must differ from what the earlier rows predict, and from the result beside it.
    misses = np.abs(y[witnesses] - [whitened @ across, y[revisited]])
    return bool((misses**2 > _SURPRISE**2 * np.mean(whitened**2) * variances).all())


def _likelihoods(kernel: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each noise, the log likelihoods (N + 1,) of no split, and of one after each row."""
    likelihoods = []
    for noise in _NOISES:
        sums = np.zeros((2, len(y) + 1))
        sums[:, 1:] += _terms(kernel, y, noise).cumsum(axis=1)
        sums[:, :-1] += _terms(kernel[::-1, ::-1], y[::-1], noise).cumsum(axis=1)[:, ::-1]
        squares, log_roots = sums
        likelihoods.append(-len(y) / 2 * np.log(squares + 1e-300) - log_roots)
    return np.array(likelihoods)


def _terms(kernel: np.ndarray, y: np.ndarray, noise: float) -> np.ndarray:
    """What each row adds to a GP's negative log likelihood (2, N), given the rows before it.

    That is its squared whitened value, and the logarithm of its deviation.
    """
    factor = cholesky(kernel, noise)
    return np.array([solve_triangular(factor, y, lower=True) ** 2, np.log(factor.diagonal())])
