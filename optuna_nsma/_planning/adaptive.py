"""The default strategy: a local and a global front share each batch by their recent success."""

from typing import NamedTuple

import numpy as np

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._planning.belief import Belief, believe
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.front import Region, solve_front
from optuna_nsma._planning.paper import fit_paper_surrogate, take_clusters
from optuna_nsma._planning.progress import Progress
from optuna_nsma._planning.seeding import climbed, scattered
from optuna_nsma._planning.selection import in_variables, k_means
from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._surrogate.models import fit_surrogate, training_rows
from optuna_nsma._surrogate.posterior import ExactPosterior, Posterior
from optuna_nsma._surrogate.priors import TrendPrior
from optuna_nsma._surrogate.warp import Warp

_MAX_TRAINING_ROWS = 300
# On few points a fresh fit is cheap, and cannot stay stuck in an early, poor optimum.
_WARM_START_FROM = 100
_SOLVES, _MAX_PICKS_PER_SOLVE = 4, 16
_MIN_GLOBAL_CLUSTERS = 3


class _Effort(NamedTuple):
    options: SolverOptions
    climb_steps: int
    #: How far picks keep apart, as a share of the region's sides.
    clearance: float


# The whole box does not shrink about the best point, so it needs a finer search.
_EFFORT = {
    LOCAL: _Effort(SolverOptions(population_size=40, generations=3), 30, 0.01),
    GLOBAL: _Effort(SolverOptions(population_size=40, generations=6), 100, 0.001),
}


def plan_adaptive(context: Context, size: int) -> Belief:
    data, whole = context.data, Region.whole(context.batch.box.dimensions)
    belief = _fit_local_surrogate(context)
    # A Pareto set has no one centre, and constraints cut a box into parts that would trap a
    # trust region. Such studies search the whole box.
    if data.values.shape[1] == 1 and not data.constraints.size:
        _share_between_fronts(context, belief, size)
    _pick_by_improvement(context, belief, whole, size, GLOBAL)
    return belief


def _share_between_fronts(context: Context, belief: Belief, size: int) -> None:
    data, box, state = context.data, context.batch.box, context.state
    progress = Progress.first(data, len(box.parameters))
    if "progress" in state:
        progress = Progress(**state["progress"]).updated(data)
    state["progress"] = progress._asdict()

    model, centre = belief.surrogate.objectives[0][0], belief.incumbents[0].clip(0, 1)
    lengthscales = np.ones(box.dimensions)
    if isinstance(model, ExactPosterior):
        lengthscales = model.hyperparameters.lengthscales
    region = progress.trust_region(centre, lengthscales, box.reach(centre))
    n_global = progress.global_slots(size, context.rng)
    _pick_by_improvement(context, belief, region, size - n_global, LOCAL)
    if n_global:
        _pick_by_centres(context, n_global)


def _fit_local_surrogate(context: Context) -> Belief:
    box = context.batch.box

    def fitter(
        name: str, x: np.ndarray, values: np.ndarray, warp: Warp | None
    ) -> tuple[Posterior, Warp]:
        prior = TrendPrior.for_data(len(x), len(box.parameters), box.categorical)
        return context.fit(f"local {name}", x, values, prior, warp, warm=len(x) >= _WARM_START_FROM)

    rows = training_rows(context.data, _MAX_TRAINING_ROWS, _MAX_TRAINING_ROWS // 5, context.rng)
    return believe(fit_surrogate(context.data, rows, fitter), context.data, context.batch.box)


def _pick_by_improvement(
    context: Context, belief: Belief, region: Region, size: int, source: str
) -> None:
    """Grow the batch to ``size``, or until the region has nothing new.

    Each round clusters a front, takes each cluster's point of highest expected improvement, and
    conditions the model on those before the next.
    """
    batch, rng, box = context.batch, context.rng, context.batch.box
    effort = _EFFORT[source]
    options = context.options or effort.options
    per_solve = min(_MAX_PICKS_PER_SOLVE, -(-(size - len(batch.candidates)) // _SOLVES))
    centres = belief.incumbents.clip(0, 1)
    clearance = effort.clearance * region.sides * ~box.discrete + 1e-12
    population = centres[:0]
    while (done := len(batch.candidates)) < size:
        acquisition = belief.acquisition.conditioned(batch.picks())
        start = np.vstack(
            [scattered(box, region, centres, 2 * options.population_size, rng), population]
        )
        peaks = climbed(acquisition, box, region, start, effort.climb_steps)
        front = solve_front(
            acquisition, box, region, start, options, rng, anchors=peaks, normalise=True
        )
        population = front.population
        labels, _ = k_means(front.x, min(per_solve, size - done), rng, starts=1)
        batch.keep_front(source, front, labels, belief)
        order = np.argsort(-acquisition.log_ei(front.x)[0])
        reserve = population[np.argsort(-acquisition.log_ei(box.snap(population)[0])[0])]
        for label in dict.fromkeys(labels[order]):
            offers = np.vstack([front.x[order[labels[order] == label]], reserve])
            offers = offers[np.argsort(~acquisition.safe(box.snap(offers)[0]), kind="stable")]
            batch.take_first(offers, source, belief, clearance)
        if len(batch.candidates) == done:
            return


def _pick_by_centres(context: Context, count: int) -> None:
    """The paper's NSMA(X), with the front's lowest-mean end as one pick half of the time."""
    batch, rng, options = context.batch, context.rng, context.options or _EFFORT[GLOBAL].options
    belief = fit_paper_surrogate(context, _MAX_TRAINING_ROWS)
    start = rng.random((options.population_size, batch.box.dimensions))
    acquisition = belief.acquisition.conditioned(batch.picks())
    front = solve_front(
        acquisition, batch.box, Region.whole(batch.box.dimensions), start, options, rng
    )
    labels, offers = in_variables(front, max(count, _MIN_GLOBAL_CLUSTERS), rng, starts=1)
    batch.keep_front(GLOBAL, front, labels, belief)
    offers = [offers[index] for index in rng.permutation(len(offers))]
    if rng.random() < 0.5:
        offers.insert(0, front.x[np.argsort(front.f[:, 0])])
    take_clusters(batch, offers[:count], front, belief)
