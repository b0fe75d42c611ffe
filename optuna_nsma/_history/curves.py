"""Estimates what pruned trials would have scored, and how far off each estimate may be.

A report may be another metric, or on another scale, so there are two steps. Trials that went
further show how a report at some step leads to a last report. Complete trials show how a last
report leads to the value. Each step is a straight line, fitted by medians since curves diverge.
If steps are examples, the mean over all of them takes the place of the last report.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optuna_nsma._history.examples import mean_scores

_MAX_PRECEDENTS = 100  # more would only cost time
#: Two points would fit a line exactly, and show no scatter.
_LEAST_TO_FIT = 3
#: A difference between two trials' reports is expected to last to their ends, so the prior slope
#: is 1. This is its deviation. Chosen.
_SLOPE_DEVIATION = 0.5
# Chosen. Reports within this factor of the values are on their scale, until shown otherwise.
_SAME_SCALE = 5
#: A normal distribution's deviation over its median absolute deviation.
_MAD_TO_DEVIATION = 1.4826


class Curve(NamedTuple):
    """A trial's finite reports, in the order of their steps."""

    steps: np.ndarray
    reports: np.ndarray


def final_values(
    curves: Sequence[Curve], values: np.ndarray, pruned: np.ndarray, by_example: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Values and standard errors (N,). ``values`` count only for the trials not ``pruned``."""
    last = np.array([each.reports.mean() if by_example else each.reports[-1] for each in curves])
    # In these units the prior slope is 1, and no product overflows.
    unit = size = np.median(np.abs(last if pruned.all() else last[~pruned])) or 1.0
    if not pruned.all() and (typical := np.median(np.abs(values[~pruned]))):
        size = unit if 1 / _SAME_SCALE < typical / unit < _SAME_SCALE else typical
    curves = [Curve(each.steps, _bounded(each.reports, unit)) for each in curves]
    if by_example:
        examples, reports = zip(*curves, strict=True)
        counts = np.array([*map(len, examples)])
        # With no whole trial to go by, every example that has been seen counts.
        n_whole = counts.max() if not pruned.all() else len(np.unique(np.concatenate(examples)))
        ends, variances = mean_scores(examples, reports, n_whole)
    else:
        ends, variances = _last_reports(_aligned(curves, pruned), pruned)
    known, scores = ends[~pruned], _bounded(values[~pruned], size)
    estimates, slope = ends, 1.0
    if not np.array_equal(last[~pruned], values[~pruned]):
        estimates, misfit, slope = _line(known, scores, ends, 1.0)
        # The pruner states that better scores mean a better value. Doubt about the slope would
        # then only hide the order of the trials, for as long as few of them are complete.
        variances = slope**2 * variances + (0 if by_example else misfit)
    return np.where(pruned, size * estimates, values), size * np.sqrt(variances) * pruned


def _bounded(values: np.ndarray, unit: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (values / unit).clip(-1e30, 1e30)


def _aligned(curves: Sequence[Curve], pruned: np.ndarray) -> Sequence[Curve]:
    """Number the reports 0, 1, 2 and so on, if that makes the complete trials line up.

    Trials that report once an epoch, but give the count of batches as the step, end at different
    steps after the same number of reports.
    """
    whole = [curve.steps for curve, is_pruned in zip(curves, pruned, strict=True) if not is_pruned]
    if len({steps[-1] for steps in whole}) > 1 and len({len(steps) for steps in whole}) == 1:
        return [Curve(np.arange(len(steps)), reports) for steps, reports in curves]
    return curves


def _last_reports(curves: Sequence[Curve], pruned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each trial would have reported at its end, and the variance of that."""
    first, last = np.array([curve.steps[[0, -1]] for curve in curves]).T
    ends, variances = np.array([curve.reports[-1] for curve in curves]), np.zeros(len(curves))
    stops, reach = np.unique(last[pruned])[::-1], np.where(pruned, last, np.inf)
    at_stops = np.array([np.interp(stops, *curve) for curve in curves])
    furthest_first = np.argsort(-reach, kind="stable")
    for stop, reports in zip(stops, at_stops.T, strict=True):
        rows = np.flatnonzero(reach == stop)
        further = furthest_first[((reach > stop) & (first <= stop))[furthest_first]]
        if len(further := further[:_MAX_PRECEDENTS]):
            ends[rows], misfit, _ = _line(
                reports[further], ends[further], ends[rows], _SLOPE_DEVIATION
            )
            variances[rows] = misfit + np.median(variances[further])
        elif not pruned.all():  # it stopped before any other trial's first report
            variances[rows] = (ends[rows] - np.median(ends[~pruned])) ** 2
    return ends, variances


def _line(
    x: np.ndarray, y: np.ndarray, at: np.ndarray, doubt: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Predictions ``at``, their variances, and the slope, whose prior is 1 +- ``doubt``."""
    order, half, centre = np.argsort(x), len(x) // 2, np.median(x)
    runs, rises = (each[order[len(x) - half :]] - each[order[:half]] for each in (x, y))
    slope, scatter = 1.0, _deviation(y - x)
    if len(x) >= _LEAST_TO_FIT and runs.any():
        fitted = np.median(rises[runs > 0] / runs[runs > 0])
        scatter = _deviation(y - fitted * x) * np.sqrt(len(x) / (len(x) - 2))
        error = scatter / (np.median(runs[runs > 0]) * np.sqrt(half / 2))
        # A slope that is far from the prior's, and well measured, is not held to it.
        weight = 1 / (1 + error**2 / (doubt**2 + max((fitted - 1) ** 2 - error**2, 0)))
        slope, doubt = 1 + weight * (fitted - 1), error * np.sqrt(weight)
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
