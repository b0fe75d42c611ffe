"""Estimates what trials that stopped short would have scored, and how far off that may be.

A trial's *precedents* are those that went further. They show how a report at its last step leads
to a value, and it is credited with no more than the similar ones among them went on to gain. A
report may be another metric, or on another scale, so whole trials first show what a difference in
the reports is worth. If steps are examples, the mean over all of them is estimated instead.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from optuna_nsma._observations import Curve

_MAX_PRECEDENTS = 100  # more would only cost time
#: A difference between two trials' reports is expected to last to their ends, so the prior slope
#: is 1. This is its deviation. Chosen.
_SLOPE_DEVIATION = 0.5
#: A precedent is similar if its report is at most this many times as far as the nearest. Tuned.
_SIMILAR = 3.0
#: And if it is among this many nearest. Chosen.
_MAX_SIMILAR = 3
#: A trial that is behind every precedent may never learn. Of its gain, it forfeits this many times
#: the distance that it is behind. Chosen.
_FORFEIT = 3.0
#: It keeps this quantile of the precedents' gains, so that curves that run parallel stay so.
_MODEST_GAIN = 0.1
#: An estimate's error is at most this share of its distance from the best. However a poor trial
#: might have ended, it would be stopped again, and a larger error would hide that. Tuned.
_ERROR_SHARE = 0.2
#: Two points would fit a line exactly, and show no scatter.
_LEAST_TO_FIT = 3
# Chosen. Reports within this factor of the values are on their scale, until shown otherwise.
_SAME_SCALE = 5
#: A normal distribution's deviation over its median absolute deviation.
_MAD_TO_DEVIATION = 1.4826
#: Rounds of fitting the levels, the difficulties and each trial's noise in turn. Chosen.
_ROUNDS = 10
#: A trial's noise is drawn towards that of all trials, as if by this many more examples. Chosen.
_POOLED_EXAMPLES = 3


def final_values(
    curves: Sequence[Curve], values: np.ndarray, is_short: np.ndarray, by_example: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the value of each trial that ``is_short``, and its standard error (N,).

    Reports and ``values`` are to be minimised. The other trials keep their values, with no error.
    """
    is_whole = ~is_short
    last = np.array([each.reports.mean() if by_example else each.reports[-1] for each in curves])
    # In these units the prior slope is 1, and no product overflows.
    unit = size = np.median(np.abs(last[is_whole] if is_whole.any() else last)) or 1.0
    slope = 1.0
    whole = zip(compress(curves, is_whole), values[is_whole], strict=True)
    # A trial's last report, its best and their mean all lie among its reports.
    if not all(reports.min() <= value <= reports.max() for (_, reports), value in whole):
        typical = np.median(np.abs(values[is_whole]))
        if typical and not 1 / _SAME_SCALE < typical / unit < _SAME_SCALE:
            size = typical
        ends = _bounded(last[is_whole], unit)
        slope = _line(ends, _bounded(values[is_whole], size), ends, 1.0)[2]
    known = _bounded(values, size)
    curves = [Curve(steps, slope * _bounded(reports, unit)) for steps, reports in curves]
    if by_example:
        estimates, errors = _from_examples(curves, known, is_whole)
    else:
        estimates, errors = _from_precedents(_aligned(curves, is_whole), known, is_whole)
    return np.where(is_short, size * estimates, values), size * errors * is_short


def _bounded(values: np.ndarray, unit: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (values / unit).clip(-1e30, 1e30)


def _from_examples(
    curves: Sequence[Curve], values: np.ndarray, is_whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    examples, scores = zip(*curves, strict=True)
    if not is_whole.any():  # every example that has been seen counts
        means, variances = mean_scores(examples, scores, len(np.unique(np.concatenate(examples))))
        return means, np.sqrt(variances)
    means, variances = mean_scores(examples, scores, max(map(len, examples)))
    return means + np.median((values - means)[is_whole]), np.sqrt(variances)


def _aligned(curves: Sequence[Curve], is_whole: np.ndarray) -> Sequence[Curve]:
    """Number the reports 0, 1, 2 and so on, if that makes the whole trials line up.

    Trials that report once an epoch, but give the count of batches as the step, end at different
    steps after the same number of reports.
    """
    whole = [curve.steps for curve in compress(curves, is_whole)]
    if len({steps[-1] for steps in whole}) > 1 and len({len(steps) for steps in whole}) == 1:
        return [Curve(np.arange(len(steps)), reports) for steps, reports in curves]
    return curves


def _from_precedents(
    curves: Sequence[Curve], values: np.ndarray, is_whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the trials that went furthest first, so that they are precedents for the rest."""
    first, last = np.array([curve.steps[[0, -1]] for curve in curves]).T
    ends = np.where(is_whole, values, [curve.reports[-1] for curve in curves])
    errors = np.zeros(len(curves))
    stops = np.unique(last[~is_whole])[::-1]
    reach = np.where(is_whole, np.inf, last)
    at_stops = np.array([np.interp(stops, *curve) for curve in curves])
    furthest_first = np.argsort(-reach, kind="stable")
    for stop, reports in zip(stops, at_stops.T, strict=True):
        rows = np.flatnonzero(reach == stop)
        further = furthest_first[((reach > stop) & (first <= stop))[furthest_first]]
        further = further[:_MAX_PRECEDENTS]
        if len(further):
            ends[rows], errors[rows] = _as_precedents_did(
                reports[rows], reports[further], ends[further], errors[further]
            )
        elif is_whole.any():  # it stopped before any other trial's first report
            errors[rows] = np.abs(ends[rows] - np.median(ends[is_whole]))
    return ends, errors


def _as_precedents_did(
    own: np.ndarray, reports: np.ndarray, ends: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The estimates and errors (M,) for the reports ``own``, from K precedents at the same step."""
    estimates, variances, _ = _line(reports, ends, own, _SLOPE_DEVIATION)
    # The line is fitted to survivors, and promises too much to a trial that is unlike most of them.
    gains = reports - ends
    distances = np.abs(own[:, None] - reports)
    nearest = np.sort(distances, axis=1)[:, :_MAX_SIMILAR]
    is_similar = distances <= np.minimum(nearest[:, -1:], _SIMILAR * nearest[:, :1])
    estimates = np.maximum(estimates, own - np.where(is_similar, gains, -np.inf).max(axis=1))
    behind = (own - reports.max()).clip(0)
    modest = own - np.quantile(gains, _MODEST_GAIN)
    estimates = np.maximum(estimates, np.minimum(estimates + _FORFEIT * behind, modest))

    leaders = np.argsort(reports)[: max(_LEAST_TO_FIT, len(gains) // 2)]
    largest = np.maximum(_ERROR_SHARE * np.abs(estimates - ends.min()), _deviation(ends[leaders]))
    return estimates, np.minimum(np.sqrt(variances + np.median(errors**2)), largest)


def _line(
    x: np.ndarray, y: np.ndarray, at: np.ndarray, doubt: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Predictions ``at``, their variances, and the slope, whose prior is 1 +- ``doubt``."""
    order = np.argsort(x)
    half = len(x) // 2
    centre = np.median(x)
    runs, rises = (each[order[len(x) - half :]] - each[order[:half]] for each in (x, y))
    slope = 1.0
    scatter = _deviation(y - x)
    if len(x) >= _LEAST_TO_FIT and runs.any():
        fitted = np.median(rises[runs > 0] / runs[runs > 0])
        scatter = _deviation(y - fitted * x) * np.sqrt(len(x) / (len(x) - 2))
        error = scatter / (np.median(runs[runs > 0]) * np.sqrt(half / 2))
        # A slope that is far from the prior's, and well measured, is not held to it.
        weight = 1 / (1 + error**2 / (doubt**2 + max((fitted - 1) ** 2 - error**2, 0)))
        slope = 1 + weight * (fitted - 1)
        doubt = error * np.sqrt(weight)
        # Pruners take a better report for a better trial. Only clear evidence says otherwise.
        slope = slope if slope < -4 * doubt else max(slope, doubt)
        # Noise in x flattens a fitted line, and the few precedents are much alike.
        doubt += max(_deviation(y) / (_deviation(x) or np.inf) - abs(slope), 0)
    variances = scatter**2 * (1 + 1 / len(x)) + (doubt * (at - centre)) ** 2
    return np.median(y - slope * x) + slope * at, variances, slope


def _deviation(residuals: np.ndarray) -> float:
    """Neither one wild residual nor a majority of exact ones decides it."""
    sizes = np.abs(residuals - np.median(residuals))
    return max(_MAD_TO_DEVIATION * np.median(sizes), np.quantile(sizes, 0.75, method="lower"))


def mean_scores(
    examples: Sequence[np.ndarray], scores: Sequence[np.ndarray], n_whole: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's mean score (N,) on ``n_whole`` examples, and the variance of that estimate.

    Under Optuna's `WilcoxonPruner` a step names an example or a fold, and trials meet them in any
    order. Some examples are hard for every trial, so a plain mean of a few says little. We fit
    ``score = the trial's level + the example's difficulty + noise``, by weighted least squares.
    ``examples`` and ``scores`` have an array for each trial, in the same order.
    """
    counts = np.array([*map(len, scores)])
    score = np.concatenate(scores)
    trial = np.repeat(np.arange(len(counts)), counts)
    example = np.unique(np.concatenate(examples), return_inverse=True)[1]
    # An example that one trial alone has seen cannot show how hard it is.
    is_shared = np.bincount(example) > 1
    difficulties = np.zeros(len(is_shared))
    noises = np.ones(len(counts))
    for _ in range(_ROUNDS):
        levels = np.bincount(trial, score - difficulties[example]) / counts
        weights = 1 / noises[trial]
        sums = np.bincount(example, weights * (score - levels[trial]))
        totals = np.bincount(example, weights)
        difficulties = is_shared * sums / totals
        # A trial that weighs much in an example's difficulty has a small residual there.
        freedom = 1 - is_shared[example] * weights / totals[example]
        squares = np.bincount(trial, (score - levels[trial] - difficulties[example]) ** 2)
        degrees = np.bincount(trial, freedom) * (1 - 1 / counts)
        pooled = squares.sum() / degrees.sum() if degrees.any() else score.var()
        noises = (squares + _POOLED_EXAMPLES * pooled) / (degrees + _POOLED_EXAMPLES)
        noises = np.maximum(noises, 1e-12 * score.var() or 1e-300)
    seen = np.bincount(trial, difficulties[example])
    unseen = (difficulties.sum() - seen) / np.maximum(len(difficulties) - counts, 1)
    missing = (1 - counts / n_whole).clip(0)
    means = np.bincount(trial, score) / counts
    return means + missing * (unseen - seen / counts), missing * noises / counts
