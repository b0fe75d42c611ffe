"""What the models make of the results so far: which are best, and what is left to beat."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_nsma._observations import Observations, non_dominated
from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._planning.hypervolume import HypervolumeAcquisition
from optuna_nsma._space.box import Box
from optuna_nsma._surrogates.cost import CostModel
from optuna_nsma._surrogates.objectives import Surrogate

# Chosen, not tuned. A value that was only predicted is still there to be had, so it is a target
# this many deviations worse.
_IMAGINED_DOUBT = 4
#: An objective's scale is the Pareto set's extent, and at least this share of all results'. Chosen.
_LEAST_SCALE = 0.1


class Belief(NamedTuple):
    """The fitted models, and what they make of the results.

    ``acquisition`` is conditioned on the pending points. ``surrogate`` is not.
    """

    surrogate: Surrogate
    acquisition: Acquisition
    #: The best trials' points, as the models judge them: a lucky draw of noise is not one.
    incumbents: np.ndarray


def believe(
    surrogate: Surrogate,
    data: Observations,
    box: Box,
    pessimism: float = 0.0,
    cost: CostModel | None = None,
) -> Belief:
    """Find the best results by the models' means, and build the acquisition that beats them."""
    # A trial under way with other pinned values will inform the models, but is no rival.
    is_rival = box.has_fixed(data.pending)
    acquisition = _without_targets(surrogate, data, data.pending[~is_rival])
    acquisition = replace(acquisition, pessimism=pessimism, cost=cost)
    scored = surrogate.rows[data.scored[surrogate.rows]]
    x, competes, imagined = _contenders(data, scored, box, acquisition)
    incumbents = data.x[data.incumbents]
    if competes.any():
        moments = [fitted.posterior.moments(x) for fitted in surrogate.objectives]
        means = np.column_stack([each.mean for each in moments])
        stds = np.sqrt(np.column_stack([each.variance for each in moments]))
        incumbents = x[competes][non_dominated(means[competes])]
        results = means + _IMAGINED_DOUBT * imagined[:, None] * stds
        targets = results[competes][non_dominated(results[competes])]
        acquisition = replace(acquisition, targets=targets)
        if len(moments) > 1:
            least = (_LEAST_SCALE if len(targets) > 1 else 1) * np.ptp(means, axis=0) + 1e-9
            reference = targets.max(axis=0)
            scales = np.maximum(np.ptp(targets, axis=0), least)
            acquisition = HypervolumeAcquisition(
                **vars(acquisition),
                reference=reference,
                scales=scales,
                floors=_floors(data, targets),
            )
    return Belief(surrogate, acquisition.conditioned(data.pending[is_rival]), incumbents)


def _without_targets(surrogate: Surrogate, data: Observations, coming: np.ndarray) -> Acquisition:
    """Build an acquisition that has no result to beat yet.

    Nothing more can be learnt at the points ``coming``, or where a trial gave no value.
    """
    known = np.vstack([data.x[surrogate.rows[~data.has_value[surrogate.rows]]], coming])
    models = [fitted.posterior for fitted in surrogate.objectives]
    models = [model.conditioned(known) for model in models] if len(known) else models
    constraints, failures, _ = surrogate.feasibility
    return Acquisition(models, constraints, np.empty((0, len(models))), failures)


def _contenders(
    data: Observations, rows: np.ndarray, box: Box, acquisition: Acquisition
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points of ``rows``, which of them may be the best, and which were never run as such.

    Only points with the pinned values compete. Other trials suggest where those may be.
    """
    if not (box.is_fixed.any() and len(rows)):
        return data.x[rows], data.eligible[rows], np.zeros(len(rows), dtype=bool)
    x = box.snap(data.x[rows].clip(0, 1))[0]
    imagined = (np.abs(x - data.x[rows]) > 1e-9).any(axis=1)
    plausible = acquisition.likely_feasible(x) & (box.violation(x) == 0)
    return (
        x,
        np.where(imagined, plausible, (data.violation == 0)[rows] & data.allowed[rows]),
        imagined,
    )


def _floors(data: Observations, targets: np.ndarray) -> np.ndarray:
    """For each objective its best target, if it looks unable to do better, and otherwise -inf.

    Its best value then recurs exactly, as an error of 0 does, and more than all others together.
    A GP would go on expecting to beat it, and that would outweigh any true trade-off.
    """
    distinct = np.unique(data.x[data.scored], axis=0, return_index=True)[1]
    columns = data.values[data.scored][distinct].T
    repeats = [np.unique(column, return_counts=True)[1] - 1 for column in columns]
    return np.where([each[0] > each[1:].sum() for each in repeats], targets.min(axis=0), -np.inf)
