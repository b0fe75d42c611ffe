"""Fits one model to each objective and constraint, and joins them into a merit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._planning.failures import failure_margins
from optuna_nsma._planning.merit import Merit
from optuna_nsma._planning.observations import Observations, non_dominated

#: Takes a name for the output, its points, its values, and whether it may bend them.
Fitter = Callable[[str, np.ndarray, np.ndarray, bool], tuple[Posterior, Warp]]


@dataclass(frozen=True)
class Surrogate:
    """``merit`` is conditioned on the pending points. ``objectives`` are not."""

    objectives: list[tuple[Posterior, Warp]]
    merit: Merit
    #: The best trials' points, as the models judge them: a lucky draw of noise is not one.
    leaders: np.ndarray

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
    leaders = data.x[rng.permutation(data.leaders)[: size // 4]]
    distances = (leaders**2).sum(axis=1) - 2 * data.x @ leaders.T
    order = np.argsort(distances.min(axis=1) + (data.x**2).sum(axis=1), kind="stable")
    near, far = np.split(order, [size - n_spread])
    return np.union1d(np.append(near, rng.choice(far, n_spread, replace=False)), data.leaders[:1])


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
    hazards = [fit_limit("failure", failure_margins(data.x, failed, scored))] if len(failed) else []

    models = [model for model, _ in objectives]
    means = np.column_stack([model.moments(data.x[scored]).mean for model in models])
    feasible = np.flatnonzero(data.eligible[scored])
    best = feasible[non_dominated(means[feasible])] if len(feasible) else feasible
    targets = means[best]
    scales = np.ones(len(models))
    if len(best) > 1:
        scales = np.maximum(np.ptp(targets, axis=0), 0.1 * np.ptp(means, axis=0) + 1e-9)
    ceiling = targets.max(axis=0, initial=-np.inf) + 2 * scales
    if len(failed):
        # Nothing more can be learnt about the objectives where a trial failed.
        models = [model.conditioned(data.x[failed]) for model in models]
    merit = Merit(models, constraints, targets, scales, ceiling, hazards).conditioned(data.pending)
    return Surrogate(objectives, merit, data.x[scored[best] if len(best) else data.leaders])


def _compressed(constraint: np.ndarray) -> np.ndarray:
    """Pulls in huge violations, and keeps the sign and the shape near zero."""
    sizes = np.abs(constraint[constraint != 0])
    typical = 3 * np.quantile(sizes, 0.4, method="lower") if len(sizes) else 1.0
    return np.arcsinh(constraint.clip(-1e4 * typical, 1e4 * typical) / typical)
