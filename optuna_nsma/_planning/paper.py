"""The paper's strategies: one front over the whole box, cut into q clusters."""

import numpy as np

from optuna_nsma._candidate import GLOBAL
from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._gp.priors import PaperPrior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._options import SolverOptions
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.draft import Draft
from optuna_nsma._planning.front import Front, Region, solve_front
from optuna_nsma._planning.selection import in_objectives, in_variables
from optuna_nsma._planning.surrogate import Surrogate, fit_surrogate, training_rows

_MAX_TRAINING_ROWS = 500
_CLEARANCE = 0.005


def plan_paper(context: Context, strategy: str, size: int) -> Surrogate:
    solver, space = strategy.split("-")
    select = in_variables if space == "x" else in_objectives
    draft, rng, options = context.draft, context.rng, context.options or SolverOptions()
    region = Region.whole(draft.box.dimensions)
    surrogate = fit_paper_surrogate(context, _MAX_TRAINING_ROWS)
    # One round, unless the front has fewer than q new points.
    while (done := len(draft.candidates)) < size:
        merit = surrogate.merit.conditioned(draft.picks())
        start = rng.random((options.population_size, draft.box.dimensions))
        front = solve_front(
            merit, draft.box, region, start, options, rng, gradients=solver == "nsma"
        )
        labels, offers = select(front, size - done, rng)
        draft.keep_front(GLOBAL, front, labels, surrogate)
        take_clusters(draft, offers, front, surrogate)
        if len(draft.candidates) == done:
            break
    return surrogate


def fit_paper_surrogate(context: Context, max_rows: int) -> Surrogate:
    def fitter(name: str, x: np.ndarray, values: np.ndarray, _: bool) -> tuple[Posterior, Warp]:
        prior = PaperPrior(x.shape[1])
        return context.fit(f"global {name}", x, values, prior, Warp.min_max(values), warm=True)

    rows = training_rows(context.data, max_rows, max_rows // 2, context.rng)
    return fit_surrogate(context.data, rows, fitter)


def take_clusters(
    draft: Draft, clusters: list[np.ndarray], front: Front, surrogate: Surrogate
) -> None:
    """One point for each cluster: its first offer that is new and likely to be feasible."""
    for preferred in clusters:
        offers = np.vstack([preferred, front.population])
        unlikely = ~surrogate.merit.likely_feasible(draft.box.snap(offers)[0])
        draft.take_first(offers[np.argsort(unlikely, kind="stable")], GLOBAL, surrogate, _CLEARANCE)
