"""The paper's strategies: one front over the whole box, cut into q clusters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_nsma._nsma.solver import PAPER_STEPS, SolverOptions
from optuna_nsma._planning.batch import Batch, PlanContext
from optuna_nsma._planning.belief import Belief, believe
from optuna_nsma._planning.front import Clusters, Front, solve_front
from optuna_nsma._planning.seeding import uniform
from optuna_nsma._space.box import Box, Region
from optuna_nsma._space.candidate import GLOBAL
from optuna_nsma._surrogates.objectives import fit_surrogate, training_rows

#: Bounds the time of a plan, well above the paper's budgets.
_MAX_TRAINING_ROWS = 500
#: How far picks keep from running points and from each other, in the unit box. Chosen.
_CLEARANCE = 0.005


@dataclass(frozen=True)
class Paper:
    """One of the paper's strategies: NSMA with ``gradients``, or else NSGA-II, then ``select``."""

    gradients: bool
    select: Callable[[Front, int, np.random.Generator], Clusters]

    def __call__(self, context: PlanContext, size: int) -> Belief:
        """Add up to ``size`` picks to the batch, and return what the models believe."""
        data, batch, fitter, bases, options, rng, cost = context
        options = options or SolverOptions()
        box = batch.box
        rows = training_rows(data, _MAX_TRAINING_ROWS, _MAX_TRAINING_ROWS // 2, rng)
        belief = believe(fit_surrogate(data, rows, fitter, bases), data, box, cost=cost)
        # One round, unless the front has fewer than q new points.
        while (done := len(batch.candidates)) < size:
            acquisition = belief.acquisition.conditioned(batch.picks())
            box, whole = batch.focused(Region.whole(box.dimensions), belief, rng)
            start = uniform(box, options.population_size, rng)
            steps = PAPER_STEPS if self.gradients else 0
            front = solve_front(acquisition, box, whole, start, options, rng, steps=steps)
            labels, offers = self.select(front, size - done, rng)
            _take_clusters(batch, box, offers, front, belief)
            batch.keep_front(front, labels, belief, acquisition, done)
            if len(batch.candidates) == done:
                break
        return belief


def _take_clusters(
    batch: Batch, box: Box, clusters: list[np.ndarray], front: Front, belief: Belief
) -> None:
    """Take each cluster's first offer that is new and likely to be feasible."""
    for preferred in clusters:
        offers = np.vstack([preferred, front.population])
        unlikely = ~belief.acquisition.likely_feasible(box.snap(offers)[0])
        batch.take_first(
            box, offers[np.argsort(unlikely, kind="stable")], GLOBAL, belief, _CLEARANCE
        )
