"""The paper's strategies: one front over the whole box, cut into q clusters."""

import numpy as np

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._planning.batch import Batch
from optuna_nsma._planning.belief import Belief, believe
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.front import Front, Region, solve_front
from optuna_nsma._planning.selection import in_objectives, in_variables
from optuna_nsma._space.candidate import GLOBAL
from optuna_nsma._surrogate.models import fit_surrogate, training_rows
from optuna_nsma._surrogate.posterior import Posterior
from optuna_nsma._surrogate.priors import PaperPrior
from optuna_nsma._surrogate.warp import Warp

_MAX_TRAINING_ROWS = 500
_CLEARANCE = 0.005


def plan_paper(context: Context, strategy: str, size: int) -> Belief:
    solver, space = strategy.split("-")
    select = in_variables if space == "x" else in_objectives
    batch, rng, options = context.batch, context.rng, context.options or SolverOptions()
    region = Region.whole(batch.box.dimensions)
    belief = fit_paper_surrogate(context, _MAX_TRAINING_ROWS)
    # One round, unless the front has fewer than q new points.
    while (done := len(batch.candidates)) < size:
        acquisition = belief.acquisition.conditioned(batch.picks())
        start = rng.random((options.population_size, batch.box.dimensions))
        front = solve_front(
            acquisition, batch.box, region, start, options, rng, gradients=solver == "nsma"
        )
        labels, offers = select(front, size - done, rng)
        batch.keep_front(GLOBAL, front, labels, belief)
        take_clusters(batch, offers, front, belief)
        if len(batch.candidates) == done:
            break
    return belief


def fit_paper_surrogate(context: Context, max_rows: int) -> Belief:
    def fitter(
        name: str, x: np.ndarray, values: np.ndarray, _: Warp | None
    ) -> tuple[Posterior, Warp]:
        prior = PaperPrior(x.shape[1])
        return context.fit(f"global {name}", x, values, prior, Warp.min_max(values), warm=True)

    rows = training_rows(context.data, max_rows, max_rows // 2, context.rng)
    return believe(fit_surrogate(context.data, rows, fitter), context.data, context.batch.box)


def take_clusters(batch: Batch, clusters: list[np.ndarray], front: Front, belief: Belief) -> None:
    """One point for each cluster: its first offer that is new and likely to be feasible."""
    for preferred in clusters:
        offers = np.vstack([preferred, front.population])
        unlikely = ~belief.acquisition.likely_feasible(batch.box.snap(offers)[0])
        batch.take_first(offers[np.argsort(unlikely, kind="stable")], GLOBAL, belief, _CLEARANCE)
