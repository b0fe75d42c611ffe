"""Models of where trials are feasible: one for each constraint, and one for the failures."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.fit import Sample
from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._surrogates.bands import Mirrored, unfolded
from optuna_nsma._surrogates.failures import failure_margins
from optuna_nsma._surrogates.kinds import Fitted, Fitter, Kind
from optuna_nsma._surrogates.observations import Observations

#: A posterior, with the value at or below which it is met.
Threshold = tuple[Posterior, float]
_FitOne = Callable[[str, np.ndarray, np.ndarray], Fitted]


class Feasibility(NamedTuple):
    constraints: list[Threshold]
    #: The constraint that stands for failures, if there were any.
    failures: list[Threshold]


def fit_feasibility(
    data: Observations, rows: np.ndarray, fitter: Fitter, kind: Kind
) -> Feasibility:
    def fit_one(output: str, x: np.ndarray, values: np.ndarray) -> Fitted:
        return fitter.fit(kind, output, Sample(x, values), kind.warp_of_constraint(values))

    constraints: list[Threshold] = []
    for index, column in enumerate(data.constraints[rows].T):
        name, x, known = f"constraint {index}", data.x[rows], np.isfinite(column)
        if not known.any():
            continue
        if band := not np.isneginf(column).any() and unfolded(x[known], column[known], fitter.rng):
            model, warp = fit_one(name, x[known], band.signed)
            low, high = warp.forward(np.array([-band.width, band.width])).tolist()
            fitter.bands.append(index)
            constraints += [(model, high), (Mirrored(model), -low)]
        else:
            constraints.append(_fit_threshold(name, x, column, fit_one))
    failed, fine = rows[data.failed[rows]], rows[data.scored[rows]]
    fine = fine if len(fine) else rows[~data.failed[rows]]
    if not (len(failed) and len(fine)):
        return Feasibility(constraints, [])
    margins = failure_margins(data.x, failed, fine)[rows]
    return Feasibility(constraints, [_fit_threshold("failure", data.x[rows], margins, fit_one)])


def _fit_threshold(name: str, x: np.ndarray, column: np.ndarray, fit_one: _FitOne) -> Threshold:
    known, met = np.isfinite(column), np.isneginf(column)
    values = np.zeros(len(x))
    values[known] = _compressed(column[known])
    if met.any():
        values[met] = _unknown_margins(name, x[known], values[known], x[met], fit_one)
    model, warp = fit_one(name, x[known | met], values[known | met])
    return model, float(warp.forward(np.zeros(1))[0])


def _unknown_margins(
    name: str, x: np.ndarray, values: np.ndarray, met: np.ndarray, fit_one: _FitOne
) -> np.ndarray:
    """Values at the points ``met``: the known ones extrapolated, or else falling with distance."""
    model, warp = fit_one(f"{name}, where set", x, values)
    predicted = warp.backward(model.moments(met).mean)
    distances = np.sqrt(cdist(met, x).min(axis=1))
    typical = np.median(np.abs(values)) or 1.0
    return np.where(predicted < 0, predicted, -typical * distances / (distances.mean() or 1.0))


def _compressed(constraint: np.ndarray) -> np.ndarray:
    """Pulls in huge violations, and keeps the sign and the shape near zero."""
    sizes = np.abs(constraint[constraint != 0])
    typical = np.quantile(sizes, 0.4, method="lower") if len(sizes) else 1.0
    return np.arcsinh(constraint.clip(-1e4 * typical, 1e4 * typical) / typical)
