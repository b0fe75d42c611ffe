"""Fits one model to each objective and constraint, and one to the failures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_nsma._surrogate.failures import failure_margins
from optuna_nsma._surrogate.observations import Observations
from optuna_nsma._surrogate.posterior import Posterior
from optuna_nsma._surrogate.warp import Warp

#: Takes a name for the output, its points, its values, and whether it may bend them.
Fitter = Callable[[str, np.ndarray, np.ndarray, bool], tuple[Posterior, Warp]]


@dataclass(frozen=True)
class Surrogate:
    """The models of one study.

    Args:
        objectives: A posterior for each objective, and the warp of its values.
        constraints: Posteriors, each with the value at or below which it is met.
        failures: The constraint that stands for failures, if there were any.
        rows: The observations that they were fitted on.
    """

    objectives: list[tuple[Posterior, Warp]]
    constraints: list[tuple[Posterior, float]]
    failures: list[tuple[Posterior, float]]
    rows: np.ndarray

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
    scored = rows[~data.failed[rows]]
    single = data.values.shape[1] == 1
    objectives = [
        fitter(f"objective {index}", data.x[scored], column[scored], single)
        for index, column in enumerate(data.values.T)
    ]

    def fit_limit(name: str, column: np.ndarray) -> tuple[Posterior, float]:
        known = rows[~np.isnan(column[rows])]
        model, warp = fitter(name, data.x[known], _compressed(column[known]), False)
        return model, float(warp.forward(np.zeros(1))[0])

    constraints = [
        fit_limit(f"constraint {index}", column)
        for index, column in enumerate(data.constraints.T)
        if not np.isnan(column[rows]).all()
    ]
    failed = rows[data.failed[rows]]
    failures = (
        [fit_limit("failure", failure_margins(data.x, failed, scored))] if len(failed) else []
    )
    return Surrogate(objectives, constraints, failures, rows)


def _compressed(constraint: np.ndarray) -> np.ndarray:
    """Pulls in huge violations, and keeps the sign and the shape near zero."""
    sizes = np.abs(constraint[constraint != 0])
    typical = 3 * np.quantile(sizes, 0.4, method="lower") if len(sizes) else 1.0
    return np.arcsinh(constraint.clip(-1e4 * typical, 1e4 * typical) / typical)
