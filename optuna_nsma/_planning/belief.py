"""What the models make of the results so far: which are best, and what is left to beat."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._space.box import Box
from optuna_nsma._space.constrained import ConstrainedBox
from optuna_nsma._surrogate.models import Surrogate
from optuna_nsma._surrogate.observations import Observations, non_dominated


class Belief(NamedTuple):
    """``acquisition`` is conditioned on the pending points. ``surrogate`` is not."""

    surrogate: Surrogate
    acquisition: Acquisition
    #: The best trials' points, as the models judge them: a lucky draw of noise is not one.
    incumbents: np.ndarray


def believe(
    surrogate: Surrogate, data: Observations, box: Box, rivals: np.ndarray | None = None
) -> Belief:
    """``rivals`` (N,) marks the trials to improve on, if not all of them."""
    rows = surrogate.rows
    scored, unscored = rows[data.scored[rows]], rows[~data.scored[rows]]
    models = [fitted.posterior for fitted in surrogate.objectives]
    # Nothing more can be learnt where a trial gave no value. A trial under way with other pinned
    # values will inform the models, but is no rival.
    is_rival = box.has_pins(data.pending)
    pending, known = data.pending[is_rival], np.vstack([data.x[unscored], data.pending[~is_rival]])
    informed = [model.conditioned(known) for model in models] if len(known) else models
    (constraints, failures), ones = surrogate.limits, np.ones(len(models))
    no_targets = np.empty((0, len(models)))
    acquisition = Acquisition(informed, constraints, no_targets, ones, np.inf * ones, failures)
    x, feasible = data.x[scored], data.eligible[scored]
    imagined = np.zeros(len(x), dtype=bool)
    if box.is_pinned.any() and len(x):
        # Only points with the pinned values compete. Other trials suggest where those may be.
        x, feasible = box.snap(x.clip(0, 1))[0], data.violation[scored] == 0
        imagined = (np.abs(x - data.x[scored]) > 1e-9).any(axis=1)
        feasible = np.where(imagined, acquisition.likely_feasible(x), feasible)
        if isinstance(box, ConstrainedBox):
            feasible &= ~imagined | (box.violation(x) == 0)
    if rivals is not None and (feasible & rivals[scored]).any():
        feasible = feasible & rivals[scored]
    if not feasible.any():
        return Belief(surrogate, acquisition.conditioned(pending), data.x[data.incumbents])
    moments = [model.moments(x) for model in models]
    means = np.column_stack([each.mean for each in moments])
    best = np.flatnonzero(feasible)[non_dominated(means[feasible])]
    # A value that has only been predicted is still there to be had.
    doubts = imagined[:, None] * np.sqrt(np.column_stack([each.variance for each in moments]))
    targets = (means + 4 * doubts)[feasible]
    targets = targets[non_dominated(targets)]
    scales = ones
    if len(targets) > 1:
        scales = np.maximum(np.ptp(targets, axis=0), 0.1 * np.ptp(means, axis=0) + 1e-9)
    ceiling = targets.max(axis=0) + 2 * scales
    acquisition = replace(acquisition, targets=targets, scales=scales, ceiling=ceiling)
    return Belief(surrogate, acquisition.conditioned(pending), x[best])
