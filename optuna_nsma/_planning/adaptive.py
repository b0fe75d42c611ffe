"""The default strategy: fit the model, share the batch among regions, and pick from each front.

docs/method.md describes it in full.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._observations import Observations
from optuna_nsma._planning.batch import PlanContext
from optuna_nsma._planning.belief import Belief, believe
from optuna_nsma._planning.coverage import UNCOUNTED, fill_holes
from optuna_nsma._planning.hypervolume import HypervolumeAcquisition
from optuna_nsma._planning.picks import pick_from_front
from optuna_nsma._space.box import Region
from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._surrogates.objectives import fit_surrogate, training_rows

#: Bounds the time of a plan. A fifth of these are from anywhere, and the rest near the best.
_MAX_TRAINING_ROWS = 300
#: The regions of a batch's fronts, in turn. Tuned.
_TURNS = (LOCAL, GLOBAL, GLOBAL, GLOBAL)
#: The same with constraints. Most of the box may be infeasible, so exploring it wastes trials: with
#: the other turns, a margin and a wider deviation, designs were left with 1.5 times the gap.
_CONSTRAINED_TURNS = (LOCAL, LOCAL, LOCAL, GLOBAL)
#: With several objectives, how far past the Pareto set each turn looks, in its extents. Tuned.
#: The near ones fill it in. The farthest explores, as the global fronts do for one objective.
_REACHES = (0.0, 0.2, 0.5, 1.0)
#: A larger batch has more fronts, since one has only so many distinct stretches. Tuned.
_MAX_PICKS_PER_FRONT = 8
#: Bounds the time of a plan. Beyond this many fronts, each gives more picks. Chosen.
_MAX_FRONTS = 8
#: A point under way is believed to come out this many deviations worse than predicted. At 0, a
#: batch's picks all count on the same prediction, and crowd together. Tuned.
_PESSIMISM = 0.3
#: The factor on the deviations in the whole box. A GP of points that it chose itself is too sure
#: of the rest, and the search would settle early. Tuned.
_GLOBAL_SCALE = 1.35
#: The same when many good results are wanted: a Pareto set, or the best rows of a list. The search
#: for those roams anyway, and a long shot is seldom one of them. Tuned.
_SET_SCALE = 0.3
#: A result must beat the best by this many of the model's usual errors near the best. On a rough
#: objective, chasing smaller gains keeps the search in one place. Tuned.
_MARGIN = 1.0
#: The least margin once the best value has recurred, in deviations of the values. A plateau is
#: predicted without error, and would otherwise be sampled for ever. Tuned.
_PLATEAU_MARGIN = 0.1
#: The share of the noise that expected improvement counts on. Without it the search leaves good
#: settings too readily, and tries twice as many networks that learn nothing. Tuned.
_NOISE_SHARE = 1.0
#: With ``cost``, the first turn divides expected improvement by only this power of it. Otherwise
#: the search polishes a cheap setting for ever, and never tries a dear one that is better. Tuned.
_LENIENT_POWER = 0.3
#: The trust region's length at first, and after it has collapsed. Tuned.
_FIRST_LENGTH = 0.4
#: A shorter region has collapsed. Chosen.
_MIN_LENGTH = 0.02
#: The factor for a new best result. Chosen.
_GROWTH = 1.22
#: The factor for any other, so the length holds if three in ten are new bests. Tuned.
_SHRINKAGE = 0.92
#: Trials that run together cannot learn from each other, so they count as this many at most. Tuned.
_MAX_AT_ONCE = 8


class Share(NamedTuple):
    """A part of a batch: ``size`` picks from the front of ``belief`` within ``region``."""

    belief: Belief
    region: Region
    origin: str
    size: int


def plan_adaptively(context: PlanContext, size: int) -> Belief:
    """Add up to ``size`` picks to the batch, and return what the models believe."""
    belief = fit_belief(context)
    fill_holes(context, belief, size)
    missing = size - len(context.batch.candidates)
    if missing:
        for share in share_out(context, belief, missing):
            pick_from_front(context, *share)
    # A small region on a grid can run out of new points.
    whole = Region.whole(context.batch.box.dimensions)
    while missing := size - len(context.batch.candidates):
        if not pick_from_front(context, belief, whole, GLOBAL, min(missing, _MAX_PICKS_PER_FRONT)):
            break
    context.batch.interleave()
    return belief


def fit_belief(context: PlanContext) -> Belief:
    """Fit a GP to each objective and constraint, and find the results to beat."""
    data = context.data
    rows = training_rows(data, _MAX_TRAINING_ROWS, _MAX_TRAINING_ROWS // 5, context.rng)
    surrogate = fit_surrogate(data, rows, context.fitter, context.bases)
    belief = believe(surrogate, data, context.batch.box, _PESSIMISM, context.cost)
    if data.values.shape[1] > 1 or context.batch.box.is_list:
        return _with(belief, deviation_scale=_SET_SCALE)
    if data.constraint_names:
        return belief
    [fitted] = surrogate.objectives
    values = data.values[data.scored, 0]
    n_ties = max(int((values == values.min(initial=np.inf)).sum()) - 1, 0)
    margin = max(_MARGIN * fitted.residual, _PLATEAU_MARGIN * n_ties**0.5)
    return _with(belief, margin=margin, noise=_NOISE_SHARE * fitted.noise)


def _with(belief: Belief, **settings: Any) -> Belief:
    return belief._replace(acquisition=replace(belief.acquisition, **settings))


def share_out(context: PlanContext, belief: Belief, size: int) -> list[Share]:
    """Split the batch evenly among fronts, some of them in the trust region.

    The turn follows the count of trials, so batches of one go through every turn too. With several
    objectives, the fronts span the whole box, and differ in their reference points.
    """
    data = context.data
    box = context.batch.box
    n_fronts = min(size, max(len(_TURNS), -(-size // _MAX_PICKS_PER_FRONT)), _MAX_FRONTS)
    counts = [len(part) for part in np.array_split(range(size), n_fronts)]
    first = (len(data.x) + len(data.pending)) * n_fronts // size
    turns = sorted((first + index) % len(_TURNS) for index in range(n_fronts))
    whole = Share(belief, Region.whole(box.dimensions), GLOBAL, 0)
    volume = belief.acquisition
    if isinstance(volume, HypervolumeAcquisition):
        aims = [volume.widened(reach) for reach in _REACHES]
        aims[-1] = aims[-1].adventurous()
        shares = [whole._replace(belief=belief._replace(acquisition=aims[turn])) for turn in turns]
    else:
        # Several objectives have no one centre, nor have fixed values that no trial has had yet.
        has_centre = data.values.shape[1] == 1 and data.has_fixed.any()
        local = _in_trust_region(context, belief, size) if has_centre else whole
        if not (box.is_list or data.constraint_names):
            whole = whole._replace(belief=_with(belief, deviation_scale=_GLOBAL_SCALE))
        regions = _CONSTRAINED_TURNS if data.constraint_names else _TURNS
        shares = [local if regions[turn] == LOCAL else whole for turn in turns]
    shares = [
        share if turn else share._replace(belief=_with(share.belief, cost_power=_LENIENT_POWER))
        for share, turn in zip(shares, turns, strict=True)
    ]
    return [share._replace(size=count) for share, count in zip(shares, counts, strict=True)]


def _in_trust_region(context: PlanContext, belief: Belief, size: int) -> Share:
    """An empty share in the trust region, which is centred on the best trial by the model's mean.

    That may be a pruned trial, or else the region could lag far behind what the reports show.
    """
    data = context.data
    box = context.batch.box
    rows = belief.surrogate.rows
    model, _, lengthscales, *_ = belief.surrogate.objectives[0]
    estimated = data.x[rows[(data.promising & data.estimated)[rows]]]
    best = box.snap(np.vstack([belief.incumbents[:1], estimated]).clip(0, 1))[0].clip(0, 1)
    centre = best[model.moments(best).mean.argmin()]
    length = trust_length(data, size + len(data.pending))
    region = Region.about(centre, length, lengthscales, box.reach(centre))
    return Share(belief._replace(incumbents=centre[None]), region, LOCAL, 0)


def trust_length(data: Observations, n_together: int) -> float:
    """The geometric mean of the region's sides, if ``n_together`` trials run at once.

    It follows TuRBO (Eriksson and others, 2019, arXiv:1910.01739), but is replayed from the results
    for each batch. So nothing is stored, results may come in any order, and any worker can plan.
    """
    in_turn = np.argsort(data.numbers)
    keys = data.values[in_turn, 0], ~data.promising[in_turn], data.violation[in_turn]
    ranks = np.lexsort(keys).argsort()
    length = _FIRST_LENGTH
    weight = min(1, _MAX_AT_ONCE / n_together)
    for is_new_best in (ranks == np.minimum.accumulate(ranks))[UNCOUNTED:].tolist():
        length = min(length * (_GROWTH if is_new_best else _SHRINKAGE) ** weight, 2 * _FIRST_LENGTH)
        if length < _MIN_LENGTH:
            length = _FIRST_LENGTH
    return length
