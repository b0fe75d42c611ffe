"""What the models make of the results so far: which are best, and what is left to beat."""

from typing import NamedTuple

import numpy as np

from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._surrogate.models import Surrogate
from optuna_nsma._surrogate.observations import Observations, non_dominated


class Belief(NamedTuple):
    """``acquisition`` is conditioned on the pending points. ``surrogate`` is not."""

    surrogate: Surrogate
    acquisition: Acquisition
    #: The best trials' points, as the models judge them: a lucky draw of noise is not one.
    incumbents: np.ndarray


def believe(surrogate: Surrogate, data: Observations) -> Belief:
    rows = surrogate.rows
    scored, failed = rows[~data.failed[rows]], rows[data.failed[rows]]
    models = [model for model, _ in surrogate.objectives]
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
    acquisition = Acquisition(
        models, surrogate.constraints, targets, scales, ceiling, surrogate.failures
    )
    incumbents = data.x[scored[best] if len(best) else data.incumbents]
    return Belief(surrogate, acquisition.conditioned(data.pending), incumbents)
