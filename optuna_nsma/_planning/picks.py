"""Solves one front, clusters it, and takes each cluster's point of highest expected improvement."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._nsma.solver import SolverOptions
from optuna_nsma._planning.batch import PlanContext
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.front import solve_front, ward_clusters
from optuna_nsma._planning.seeding import climbed, scattered
from optuna_nsma._space.box import Region

#: Little evolution is needed, since the climbed peaks already lie on the front. Tuned.
_OPTIONS = SolverOptions(population_size=40, generations=1)
#: Evaluations of expected improvement in a climb. Tuned.
_CLIMB_STEPS = 10
#: The same with constraints or several objectives, where its peaks lie on narrow ridges. Chosen.
_RIDGE_CLIMB_STEPS = 30
#: Starts and climbs multiply with the objectives, as the peaks do, up to this many times. Tuned.
_MOST_EFFORT = 3
#: How far picks keep from running points and from each other, as a share of the region's sides.
_CLEARANCE = 0.01
#: The most times that the model is conditioned on one front's picks. It bounds the time of a large
#: batch, whose picks in between are kept apart by their clusters.
_MAX_UPDATES = 8
#: The population has at least this many points for each pick, so that each can have a cluster.
_POINTS_PER_PICK = 2


def pick_from_front(
    context: PlanContext, belief: Belief, region: Region, origin: str, count: int
) -> int:
    """Add up to ``count`` new points of ``region`` to the batch, and return how many.

    The model first believes the batch's earlier picks, so that these go elsewhere.
    """
    batch = context.batch
    rng = context.rng
    size = _POINTS_PER_PICK * count
    options = context.options or replace(
        _OPTIONS, population_size=max(_OPTIONS.population_size, size)
    )
    first = len(batch.candidates)
    box, region = batch.focused(region, belief, rng)
    acquisition = belief.acquisition.conditioned(batch.picks())
    centres = belief.incumbents.clip(0, 1)
    effort = min(len(acquisition.objectives), _MOST_EFFORT)
    start = scattered(box, region, centres, 2 * effort * options.population_size, rng)
    has_ridges = len(acquisition.objectives) > 1 or acquisition.constraints or acquisition.failures
    steps = _RIDGE_CLIMB_STEPS if has_ridges else _CLIMB_STEPS
    peaks = climbed(acquisition, box, region, start, steps, effort)
    front = solve_front(
        acquisition, box, region, start, options, rng, steps=1, anchors=peaks, normalise=True
    )
    labels = ward_clusters(front.x, count)
    # If a cluster has no new point, the rest of the population stands in.
    offers = np.vstack([front.x, box.snap(front.population)[0]])
    clusters = labels[cdist(offers, front.x).argmin(axis=1)]
    is_unsafe = ~acquisition.safe(offers)
    clearance = _CLEARANCE * region.sides * ~box.discrete + 1e-12
    believer = acquisition
    # A peak on a ridge may be dominated, so there the rest compete from the start.
    is_open = np.ones(len(offers), dtype=bool)
    is_open[len(front.x) :] = bool(has_ridges)
    stride = -(-count // _MAX_UPDATES)
    for index in range(count):
        if index % stride == 0:
            believer = believer.conditioned(
                batch.picks()[len(batch.candidates) - min(index, stride) :]
            )
            log_ei = believer.log_ei(offers)[0]
        order = np.lexsort((-log_ei, ~is_open, is_unsafe))
        taken = batch.take_first(box, offers[order], origin, belief, clearance)
        if taken is None:
            break
        is_open &= clusters != clusters[order[taken]]
    batch.keep_front(front, labels, belief, acquisition, first)
    return len(batch.candidates) - first
