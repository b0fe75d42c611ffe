"""Two ways to pick from a front: by expected improvement, and by the centres of its clusters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.front import solve_front
from optuna_nsma._planning.paper import take_clusters
from optuna_nsma._planning.search import Search
from optuna_nsma._planning.seeding import climbed, scattered, uniform
from optuna_nsma._planning.selection import in_variables, k_means
from optuna_nsma._space.region import Region

_SOLVES, _MAX_PICKS_PER_SOLVE = 4, 16
_MIN_CLUSTERS = 3
# Tuned. The climb does the fine work, and a later round starts from the last one's population.
_STEPS = 1


class Effort(NamedTuple):
    options: SolverOptions
    climb_steps: int
    #: How far picks keep apart, as a share of the region's sides.
    clearance: float


def pick_by_improvement(
    search: Search, belief: Belief, region: Region, size: int, origin: str, effort: Effort
) -> None:
    """Grow the batch to ``size``, or until the region has nothing new.

    Each round clusters a front, takes each cluster's point of highest expected improvement, and
    conditions the model on those before the next.
    """
    batch, rng = search.batch, search.rng
    if len(batch.candidates) >= size:
        return
    box, region = batch.focused(region, belief, rng)
    options = search.options or effort.options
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
        steps = 0 if len(population) else _STEPS
        front = solve_front(
            acquisition,
            box,
            region,
            start,
            options,
            rng,
            steps=steps,
            anchors=peaks,
            normalise=True,
        )
        population, options = front.population, search.options or replace(options, generations=1)
        labels, _ = k_means(front.x, min(per_solve, size - done), rng, starts=1)
        order = np.argsort(-acquisition.log_ei(front.x)[0])
        reserve = population[np.argsort(-acquisition.log_ei(box.snap(population)[0])[0])]
        for label in dict.fromkeys(labels[order]):
            offers = np.vstack([front.x[order[labels[order] == label]], reserve])
            offers = offers[np.argsort(~acquisition.safe(box.snap(offers)[0]), kind="stable")]
            batch.take_first(box, offers, origin, belief, clearance)
        batch.keep_front(front, labels, belief, acquisition, done)
        if len(batch.candidates) == done:
            return


def pick_by_centres(search: Search, belief: Belief, count: int, effort: Effort) -> None:
    """The paper's NSMA(X): some of the centres of a front over the whole box."""
    batch, rng, options = search.batch, search.rng, search.options or effort.options
    box, whole = batch.focused(Region.whole(batch.box.dimensions), belief, rng)
    start = uniform(box, options.population_size, rng)
    acquisition = belief.acquisition.conditioned(batch.picks())
    front = solve_front(acquisition, box, whole, start, options, rng, steps=_STEPS)
    labels, offers = in_variables(front, max(count, _MIN_CLUSTERS), rng, starts=1)
    order, done = rng.permutation(len(offers)), len(batch.candidates)
    take_clusters(batch, box, [offers[index] for index in order[:count]], front, belief)
    batch.keep_front(front, labels, belief, acquisition, done)
