"""Fits one model to each objective and constraint, and one to the failures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._surrogate.failures import failure_margins
from optuna_nsma._surrogate.observations import Observations
from optuna_nsma._surrogate.posterior import Posterior
from optuna_nsma._surrogate.warp import Warp

#: Takes a name for the output, its points, its values, and a warp, or None to learn one.
Fitter = Callable[[str, np.ndarray, np.ndarray, Warp | None], tuple[Posterior, Warp]]


@dataclass(frozen=True)
class Surrogate:
    """The models of one study.

    Args:
        objectives: A posterior for each objective, and the warp of its values.
        constraints: Posteriors, each with the value at or below which it is met.
        failures: The constraint that stands for failures, if there were any.
        rows: The observations that they were fitted on.
        has_values: Whether any trial had a value. If not, the objectives' models are flat.
    """

    objectives: list[tuple[Posterior, Warp]]
    constraints: list[tuple[Posterior, float]]
    failures: list[tuple[Posterior, float]]
    rows: np.ndarray
    has_values: bool

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and half-width (M, m) of the one-sigma interval, in the values' units."""
        means, stds = [], []
        for model, warp in self.objectives:
            mean, variance, *_ = model.moments(x)
            std = np.sqrt(variance)
            means.append(warp.backward(mean))
            stds.append((warp.backward(mean + std) - warp.backward(mean - std)) / 2)
        return np.column_stack(means), np.column_stack(stds)


def training_rows(
    data: Observations, size: int, n_spread: int, rng: np.random.Generator
) -> np.ndarray:
    """At most ``size`` rows: ``n_spread`` from anywhere, the rest nearest to a best trial."""
    if len(data.x) <= size:
        return np.arange(len(data.x))
    incumbents = data.x[rng.permutation(data.incumbents)[: size // 4]]
    distances = (incumbents**2).sum(axis=1) - 2 * data.x @ incumbents.T
    order = np.argsort(distances.min(axis=1) + (data.x**2).sum(axis=1), kind="stable")
    near, far = np.split(order, [size - n_spread])
    return np.union1d(
        np.append(near, rng.choice(far, n_spread, replace=False)), data.incumbents[:1]
    )


def fit_surrogate(data: Observations, rows: np.ndarray, fitter: Fitter) -> Surrogate:
    scored, failed = rows[data.scored[rows]], rows[data.failed[rows]]
    # With no value yet, a flat model still has a variance to spread a batch by.
    known = scored if len(scored) else rows
    x, values = data.x[known], np.nan_to_num(data.values[known])
    objectives = [
        fitter(f"objective {index}", x, column, None if len(values.T) == 1 else Warp.taming(column))
        for index, column in enumerate(values.T)
    ]
    constraints = [
        _fit_constraint(f"constraint {index}", data.x[rows], column[rows], fitter)
        for index, column in enumerate(data.constraints.T)
        if np.isfinite(column[rows]).any()
    ]
    failures = []
    if len(failed) and len(fine := known[~data.failed[known]]):
        margins = failure_margins(data.x, failed, fine)[rows]
        failures.append(_fit_constraint("failure", data.x[rows], margins, fitter))
    return Surrogate(objectives, constraints, failures, rows, len(scored) > 0)


def _fit_constraint(
    name: str, x: np.ndarray, column: np.ndarray, fitter: Fitter
) -> tuple[Posterior, float]:
    known, met = np.isfinite(column), np.isneginf(column)
    values = np.zeros(len(x))
    values[known] = _compressed(column[known])
    if met.any():
        values[met] = _unknown_margins(name, x[known], values[known], x[met], fitter)
    x, values = x[known | met], values[known | met]
    model, warp = fitter(name, x, values, Warp.standardising(values))
    return model, float(warp.forward(np.zeros(1))[0])


def _unknown_margins(
    name: str, x: np.ndarray, values: np.ndarray, met: np.ndarray, fitter: Fitter
) -> np.ndarray:
    """Values at the points ``met``: the known ones extrapolated, or else falling with distance."""
    model, warp = fitter(f"{name}, where set", x, values, Warp.standardising(values))
    predicted = warp.backward(model.moments(met).mean)
    distances = np.sqrt(cdist(met, x).min(axis=1))
    typical = np.median(np.abs(values)) or 1.0
    return np.where(predicted < 0, predicted, -typical * distances / (distances.mean() or 1.0))


def _compressed(constraint: np.ndarray) -> np.ndarray:
    """Pulls in huge violations, and keeps the sign and the shape near zero."""
    sizes = np.abs(constraint[constraint != 0])
    typical = 3 * np.quantile(sizes, 0.4, method="lower") if len(sizes) else 1.0
    return np.arcsinh(constraint.clip(-1e4 * typical, 1e4 * typical) / typical)
