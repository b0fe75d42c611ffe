"""Fits a model to each objective, and predicts in the objectives' own units."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optuna_nsma._gp.kernel import Basis
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._observations import Observations
from optuna_nsma._space.candidate import Z_95
from optuna_nsma._surrogates.feasibility import Feasibility, fit_feasibility
from optuna_nsma._surrogates.fitter import Fitted, Fitter

#: A point is picked where the model promises most, which is also where it errs most. With this
#: factor, 95% intervals held 94% of the results of live tuning tasks, and without it 76%. Tuned.
_PICK_WIDENING = 1.8


class Prediction(NamedTuple):
    """What is predicted for M points and m objectives.

    Args:
        mean: The centre (M, m) of the one-sigma interval of the objective, without noise.
        std: Half its width (M, m).
        interval: The ends (M, m, 2) of the 95% interval of a pick's result, noise included. They
            are unwarped, so it is longer on the bad side.
    """

    mean: np.ndarray
    std: np.ndarray
    interval: np.ndarray


@dataclass(frozen=True)
class Surrogate:
    """The models of one study.

    Args:
        objectives: A model of each objective.
        feasibility: The models of where trials are feasible.
        rows: The observations that they were fitted on.
        has_values: Whether any trial had a value. If not, the objectives' models are flat.
    """

    objectives: list[Fitted]
    feasibility: Feasibility
    rows: np.ndarray
    has_values: bool

    def with_posteriors(self, posteriors: list[Posterior]) -> "Surrogate":
        pairs = zip(self.objectives, posteriors, strict=True)
        return replace(self, objectives=[fitted._replace(posterior=new) for fitted, new in pairs])

    def predict(self, x: np.ndarray) -> Prediction:
        """Predict each objective at ``x`` (M, d), in the values' own units."""
        means, stds, intervals = [], [], []
        for model, warp, _, noise, _ in self.objectives:
            mean, variance, *_ = model.moments(x)
            std = np.sqrt(variance)
            reach = Z_95 * _PICK_WIDENING * np.sqrt(variance + noise)
            scores = mean + np.array([-reach, -std, np.zeros(len(x)), std, reach])
            lowest, low, centre, high, highest = warp.backward(scores)
            means.append(centre)
            stds.append((high - low) / 2)
            intervals.append(np.column_stack([lowest, highest]))
        return Prediction(
            np.column_stack(means), np.column_stack(stds), np.stack(intervals, axis=1)
        )


def training_rows(
    data: Observations, size: int, n_spread: int, rng: np.random.Generator
) -> np.ndarray:
    """Choose at most ``size`` rows: ``n_spread`` from anywhere, and the rest near the best."""
    if len(data.x) <= size:
        return np.arange(len(data.x))
    x = data.x[rng.permutation(data.incumbents)[: size // 4]]
    distances = (x**2).sum(axis=1) - 2 * data.x @ x.T
    order = np.argsort(distances.min(axis=1) + (data.x**2).sum(axis=1), kind="stable")
    near, far = np.split(order, [size - n_spread])
    return np.union1d(
        np.append(near, rng.choice(far, n_spread, replace=False)), data.incumbents[:1]
    )


def fit_surrogate(
    data: Observations, rows: np.ndarray, fitter: Fitter, bases: list[Basis]
) -> Surrogate:
    """Fit every objective and constraint to ``rows``. ``bases`` has one an objective, or none."""
    feasibility = fit_feasibility(data, rows, fitter)
    objectives = []
    for index, measured in enumerate(data.measured[rows].T):
        # With no value yet, a flat model still has a variance to spread a batch by.
        known = rows[measured] if measured.any() else rows
        sample = sample_of(data, known, index)
        # An objective may jump at a constraint's edge, as when a run is cut short there. And an
        # outdated trial is encoded at the middle of what it lacks, where it would be a wall.
        groups = [each[known] for each in (data.infeasible, data.outdated)]
        groups = [group for group in groups if 0 < group.sum() < len(known)]
        if groups:
            sample = sample._replace(displaced=np.column_stack(groups).astype(float))
        # A learnt warp would distort the distances between trade-offs.
        warp = Warp.standardising(sample.values) if data.values.shape[1] > 1 else None
        basis = bases[index] if bases else None
        objectives.append(fitter.fit(f"objective {index}", sample, warp, basis))
    return Surrogate(objectives, feasibility, rows, bool(data.measured[rows].any(axis=0).all()))


def sample_of(data: Observations, rows: np.ndarray, objective: int) -> Sample:
    values = np.nan_to_num(data.values[rows, objective])
    errors = data.errors[rows, objective]
    return Sample(data.x[rows], values, errors, data.estimated[rows])
