"""The default strategy: a local and a global front share each batch by their recent success."""

from dataclasses import replace

import numpy as np

from optuna_nsma._candidate import GLOBAL, LOCAL
from optuna_nsma._gp.posterior import ExactPosterior, Posterior
from optuna_nsma._gp.priors import TrendPrior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._options import SolverOptions
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.front import Region, solve_front
from optuna_nsma._planning.paper import fit_paper_surrogate, take_clusters
from optuna_nsma._planning.progress import Progress
from optuna_nsma._planning.seeding import climbed, scattered
from optuna_nsma._planning.selection import in_variables, k_means
from optuna_nsma._planning.surrogate import Surrogate, fit_surrogate, training_rows

_MAX_TRAINING_ROWS = 300
# On few points a fresh fit is cheap, and cannot stay stuck in an early, poor optimum.
_WARM_START_FROM = 100
_LOCAL_OPTIONS = SolverOptions(population_size=40, generations=3)
_GLOBAL_OPTIONS = SolverOptions(population_size=40, generations=6)
_LOCAL_SOLVES, _MAX_PICKS_PER_SOLVE = 4, 16
_MIN_GLOBAL_CLUSTERS = 3
_CLEARANCE = 0.01  # of the region's sides


def plan_adaptive(context: Context, size: int) -> Surrogate:
    data, box, state = context.data, context.draft.box, context.state
    progress = Progress.first(data, len(box.parameters))
    if "progress" in state:
        progress = Progress(**state["progress"]).updated(data)
    state["progress"] = progress._asdict()

    surrogate = _fit_local_surrogate(context)
    region, n_global = Region.whole(box.dimensions), 0
    # A Pareto set has no one centre, and cluster centres take no heed of constraints.
    if len(surrogate.objectives) == 1:
        model, centre = surrogate.objectives[0][0], surrogate.leaders[0].clip(0, 1)
        lengthscales = (
            model.hyperparameters.lengthscales
            if isinstance(model, ExactPosterior)
            else region.sides
        )
        region = progress.trust_region(centre, lengthscales, box.reach(centre))
        n_global = 0 if data.constraints.size else progress.global_slots(size, context.rng)
    _pick_local(context, surrogate, region, size - n_global)
    if n_global:
        _pick_global(context, n_global)
    _pick_local(context, surrogate, Region.whole(box.dimensions), size)
    return surrogate


def _fit_local_surrogate(context: Context) -> Surrogate:
    box = context.draft.box

    def fitter(name: str, x: np.ndarray, values: np.ndarray, bend: bool) -> tuple[Posterior, Warp]:
        prior = TrendPrior.for_data(len(x), len(box.parameters), box.categorical)
        warp = None if bend else Warp.standardising(values)
        return context.fit(f"local {name}", x, values, prior, warp, warm=len(x) >= _WARM_START_FROM)

    rows = training_rows(context.data, _MAX_TRAINING_ROWS, _MAX_TRAINING_ROWS // 5, context.rng)
    return fit_surrogate(context.data, rows, fitter)


def _pick_local(context: Context, surrogate: Surrogate, region: Region, size: int) -> None:
    """Grow the batch to ``size``, or until the region has nothing new.

    Each round clusters a front, takes each cluster's point of highest expected improvement, and
    conditions the model on those before the next.
    """
    draft, rng, box = context.draft, context.rng, context.draft.box
    options = context.options or _LOCAL_OPTIONS
    if context.options is None and len(surrogate.objectives) > 1:
        options = replace(options, generations=2 * options.generations)
    per_solve = min(_MAX_PICKS_PER_SOLVE, -(-size // _LOCAL_SOLVES))
    centres = surrogate.leaders.clip(0, 1)
    clearance = _CLEARANCE * region.sides * ~box.discrete + 1e-12
    population = centres[:0]
    while (done := len(draft.candidates)) < size:
        merit = surrogate.merit.conditioned(draft.picks())
        start = np.vstack(
            [scattered(box, region, centres, 2 * options.population_size, rng), population]
        )
        peaks = climbed(merit, box, region, start)
        front = solve_front(merit, box, region, start, options, rng, anchors=peaks, normalise=True)
        population = front.population
        labels, _ = k_means(front.x, min(per_solve, size - done), rng, starts=1)
        draft.keep_front(LOCAL, front, labels, surrogate)
        order = np.argsort(-merit.promise(front.x)[0])
        reserve = population[np.argsort(-merit.promise(box.snap(population)[0])[0])]
        for label in dict.fromkeys(labels[order]):
            offers = np.vstack([front.x[order[labels[order] == label]], reserve])
            offers = offers[np.argsort(~merit.safe(box.snap(offers)[0]), kind="stable")]
            draft.take_first(offers, LOCAL, surrogate, clearance)
        if len(draft.candidates) == done:
            return


def _pick_global(context: Context, count: int) -> None:
    """The paper's NSMA(X), with the front's lowest-mean end as one pick half of the time."""
    draft, rng, options = context.draft, context.rng, context.options or _GLOBAL_OPTIONS
    surrogate = fit_paper_surrogate(context, _MAX_TRAINING_ROWS)
    start = rng.random((options.population_size, draft.box.dimensions))
    merit = surrogate.merit.conditioned(draft.picks())
    front = solve_front(merit, draft.box, Region.whole(draft.box.dimensions), start, options, rng)
    labels, offers = in_variables(front, max(count, _MIN_GLOBAL_CLUSTERS), rng, starts=1)
    draft.keep_front(GLOBAL, front, labels, surrogate)
    offers = [offers[index] for index in rng.permutation(len(offers))]
    if rng.random() < 0.5:
        offers.insert(0, front.x[np.argsort(front.f[:, 0])])
    take_clusters(draft, offers[:count], front, surrogate)
