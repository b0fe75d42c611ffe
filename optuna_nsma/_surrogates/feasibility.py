"""Models of where trials are feasible: one for each constraint, and one for the failures."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import Moments, Posterior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._observations import Observations
from optuna_nsma._surrogates.fitter import Fitted, Fitter

#: A posterior, with the value at or below which it is met.
Threshold = tuple[Posterior, float]
#: The weight of a failure against a success, by how clustered failures are: 0.5 is by chance. A
#: weight above 1 makes the fitted edge err on the safe side. Tuned.
_WEIGHT_BY_CLUSTERING = {0.5: 0.2, 0.65: 4.0}
#: Random planes from which the signs of an equality are guessed. Chosen.
_STARTS = 24
#: Alternations between the signs and the plane. Chosen.
_ROUNDS = 8
#: The most that the folded fit's error may be, as a share of a plane's.
_ERROR_SHARE = 0.15


class Feasibility(NamedTuple):
    constraints: list[Threshold]
    #: The constraint that stands for failures, if there were any.
    failures: list[Threshold]
    #: The names of the constraints that were found to be equalities.
    equalities: list[str]


def fit_feasibility(data: Observations, rows: np.ndarray, fitter: Fitter) -> Feasibility:
    """Model each constraint, and the failures, on ``rows`` of the data."""
    found = Feasibility([], [], [])
    x = data.x[rows]
    for index, column in enumerate(data.constraints[rows].T):
        name = f"constraint {index}"
        known = np.isfinite(column)
        if not known.any():
            continue
        band = None if np.isneginf(column).any() else unfolded(x[known], column[known], fitter.rng)
        if band:
            model, warp, *_ = _fit(fitter, name, x[known], band.signed)
            low, high = warp.forward(np.array([-band.width, band.width])).tolist()
            found.equalities.append(data.constraint_names[index])
            found.constraints.extend([(model, high), (Mirrored(model), -low)])
        else:
            found.constraints.append(_fit_threshold(fitter, name, x, column))
    failed, fine = rows[data.failed[rows]], rows[data.has_value[rows]]
    fine = fine if len(fine) else rows[~data.failed[rows]]
    if len(failed) and len(fine):
        margins = failure_margins(data.x, failed, fine)[rows]
        found.failures.append(_fit_threshold(fitter, "failure", x, margins))
    return found


def failure_margins(x: np.ndarray, failed: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Turn failures into a constraint: the signed root distance to a trial of the other fate.

    Unlike 0 and 1, this is continuous across the edge of a failing region. Rows that are in
    neither ``failed`` nor ``fine`` get NaN.
    """
    rows = np.append(failed, fine)
    count = len(failed)
    distances = np.sqrt(cdist(x[rows], x[rows]))
    np.fill_diagonal(distances, np.inf)
    to_failed, to_fine = distances[:, :count].min(axis=1), distances[:, count:].min(axis=1)
    clustering = 1.0
    if min(count, len(fine)) > 2:
        # How often a failure's neighbours make it look riskier than a success.
        risk = to_fine / (to_fine + to_failed + 1e-12)
        clustering = (risk[:count, None] > risk[count:]).mean()
    weight = np.interp(clustering, list(_WEIGHT_BY_CLUSTERING), [*_WEIGHT_BY_CLUSTERING.values()])
    margins = np.full(len(x), np.nan)
    margins[failed] = weight * to_fine[:count]
    margins[fine] = -to_failed[count:]
    return margins


def _fit(fitter: Fitter, name: str, x: np.ndarray, values: np.ndarray) -> Fitted:
    return fitter.fit(name, Sample(x, values), Warp.standardising(values))


def _fit_threshold(fitter: Fitter, name: str, x: np.ndarray, column: np.ndarray) -> Threshold:
    known = np.isfinite(column)
    met = np.isneginf(column)
    values = np.zeros(len(x))
    values[known] = _compressed(_off_the_edge(column[known]))
    if met.any():
        values[met] = _unknown_margins(x[known], values[known], x[met])
    model, warp, *_ = _fit(fitter, name, x[known | met], values[known | met])
    return model, float(warp.forward(np.zeros(1))[0])


def _unknown_margins(x: np.ndarray, values: np.ndarray, met: np.ndarray) -> np.ndarray:
    """Values at the points ``met``, which fall with their distance from the known ones at ``x``."""
    distances = np.sqrt(cdist(met, x).min(axis=1))
    typical = np.median(np.abs(values)) or 1.0
    return -typical * distances / (distances.mean() or 1.0)


def _off_the_edge(constraint: np.ndarray) -> np.ndarray:
    """Moves an exact 0 inside, by half the least violation.

    A constraint that moves in steps is often 0 wherever it is met. A GP would give that even odds.
    """
    broken = constraint[constraint > 0]
    return constraint - broken.min() / 2 if len(broken) and not constraint.all() else constraint


def _compressed(constraint: np.ndarray) -> np.ndarray:
    """Pulls in huge violations, and keeps the sign and the shape near zero."""
    sizes = np.abs(constraint[constraint != 0])
    typical = np.quantile(sizes, 0.4, method="lower") if len(sizes) else 1.0
    return np.arcsinh(constraint.clip(-1e4 * typical, 1e4 * typical) / typical)


class Band(NamedTuple):
    signed: np.ndarray
    width: float


def unfolded(x: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> Band | None:
    """The band, if a folded plane explains ``values`` at ``x`` far better than a flat one.

    Equalities are written as ``abs(g(x)) - width``. A GP rounds off the fold, and so never believes
    in the thin band where that is met. ``g`` itself is smooth, once each trial has its sign.
    """
    plane = np.column_stack([x - x.mean(axis=0), np.ones(len(x))])
    scale = np.abs(values).max()
    if len(x) < 1.5 * plane.shape[1] + 2 or scale == 0:
        return None
    values = values / scale
    inverse = np.linalg.pinv(plane)
    flat_error = np.linalg.norm(plane @ (inverse @ values) - values)
    if flat_error < 1e-9:
        return None
    # Alternate between the signs and the plane, from the flat fit and from random folds.
    sizes = values - min(values.min(), 0)
    fits = plane @ rng.normal(size=(plane.shape[1], _STARTS))
    fits[:, :4] = (plane @ (inverse @ sizes))[:, None] - np.quantile(sizes, [0, 0.1, 0.3, 0.5])
    for _ in range(_ROUNDS):
        fits = plane @ (inverse @ np.copysign(sizes[:, None], fits))
    signs = np.copysign(1, fits[:, np.linalg.norm(np.abs(fits) - sizes[:, None], axis=0).argmin()])
    folded = np.column_stack([signs[:, None] * plane, -np.ones(len(x))])
    solution = np.linalg.lstsq(folded, values, rcond=None)[0]
    error = np.linalg.norm(folded @ solution - values)
    if abs(signs.sum()) == len(x) or error > _ERROR_SHARE * flat_error:
        return None
    # With a curved g the width is hard to tell, and aiming at the middle of the band is safe.
    width = max(solution[-1] - 3 * error, -values.min(), 1e-3 * np.median(np.abs(values)))
    return Band(scale * signs * (values + width), scale * width)


class Mirrored(NamedTuple):
    """The posterior of ``-g``, for the band's lower edge."""

    posterior: Posterior

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        moments = self.posterior.moments(x, gradients)
        return moments._replace(mean=-moments.mean, mean_gradient=-moments.mean_gradient)

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "Mirrored":
        return Mirrored(self.posterior.conditioned(x, -pessimism))
