"""Fits a model to each objective, and judges how well it predicts."""

from dataclasses import dataclass, replace

import numpy as np

from optuna_nsma._gp.fit import Sample
from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._surrogates.feasibility import Feasibility
from optuna_nsma._surrogates.kinds import Fitted, Fitter, Kind
from optuna_nsma._surrogates.observations import Observations
from optuna_nsma._surrogates.transfer import exact_part

# In deviations of the values; 2 did no better. An outdated trial is encoded at the middle of the
# parameter that it lacks, and as an exact result it would be a wall there.
_OUTDATED_ERROR = 0.5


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

    @property
    def lengthscales(self) -> np.ndarray | float:
        """The first objective's. A user's model has none that we know of."""
        model, _ = exact_part(self.objectives[0].posterior)
        return model.hyperparameters.lengthscales if model else 1.0

    def with_posteriors(self, posteriors: list[Posterior]) -> "Surrogate":
        pairs = zip(self.objectives, posteriors, strict=True)
        return replace(self, objectives=[fitted._replace(posterior=new) for fitted, new in pairs])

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
    data: Observations, centres: np.ndarray, size: int, n_spread: int, rng: np.random.Generator
) -> np.ndarray:
    """At most ``size`` rows: ``n_spread`` from anywhere, the rest near the rows ``centres``."""
    if len(data.x) <= size:
        return np.arange(len(data.x))
    x = data.x[rng.permutation(centres)[: size // 4]]
    distances = (x**2).sum(axis=1) - 2 * data.x @ x.T
    order = np.argsort(distances.min(axis=1) + (data.x**2).sum(axis=1), kind="stable")
    near, far = np.split(order, [size - n_spread])
    return np.union1d(
        np.append(near, rng.choice(far, n_spread, replace=False)), data.incumbents[:1]
    )


def fit_surrogate(
    data: Observations, rows: np.ndarray, fitter: Fitter, kind: Kind, feasibility: Feasibility
) -> Surrogate:
    scored = rows[data.scored[rows]]
    # With no value yet, a flat model still has a variance to spread a batch by.
    known = scored if len(scored) else rows
    x, values = data.x[known], np.nan_to_num(data.values[known])
    warp_for = kind.warp if values.shape[1] == 1 else kind.warp_of_several
    objectives = []
    for index, column in enumerate(values.T):
        standard = Warp.standardising(column)  # `std` would overflow on huge values
        doubt = data.outdated[known] * _OUTDATED_ERROR * standard.span * standard.scale
        sample = Sample(x, column, np.hypot(data.errors[known], doubt))
        objectives.append(fitter.fit_objective(kind, index, sample, warp_for(column)))
    return Surrogate(objectives, feasibility, rows, len(scored) > 0)


def rank_accuracy(posterior: Posterior, values: np.ndarray) -> float:
    """How often leave-one-out predictions order two trials rightly, one in the better half.

    ``values`` are those that it was fitted on, with NaN for any that it was not.
    """
    (model, offsets), values = exact_part(posterior), values[~np.isnan(values)]
    if not (model and len(values)):
        return 0.5
    predicted = model.left_out_means() + offsets
    pairs = (values[:, None] < values) & (values <= np.median(values))[:, None]
    return float((predicted[:, None] < predicted)[pairs].mean()) if pairs.any() else 0.5
