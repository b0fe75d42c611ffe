"""While the search is stalled, spends some trials in the largest holes among the tried points.

A few useless results give a region a bad mean and little variance, and no front would lead back
to it. So holes are found by distances alone, and not by the model.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._observations import Observations, non_dominated
from optuna_nsma._planning.batch import PlanContext
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.seeding import uniform
from optuna_nsma._space.candidate import COVERAGE

#: The search is stalled after this many trials with no new best. Tuned.
_STALLED_AFTER = 6
#: The first trials show neither progress nor a stall. They are often new bests by chance, and
#: seldom beat a good guess. Chosen.
UNCOUNTED = 10
#: One trial in this many may then fill a hole. Chosen.
_EVERY = 2
#: A hole is worth a trial if that brings the points of the space this much nearer to a tried one,
#: as an average share. So a space that is well covered costs nothing more. Tuned.
_LEAST_GAIN = 0.045
#: That share falls to 0 as the stall comes to span the whole study, by this power of the part that
#: it spans. At 2, a tenth of a network's later trials went where nothing learns. Tuned.
_STALL_POWER = 4
#: Under reported constraints, a hole must have this chance of meeting them. Chosen.
_LEAST_CHANCE = 0.1
#: Holes with this share of the largest gain are as good, and the model chooses among them. Tuned.
_AS_LARGE = 0.8
#: The random points that stand for the space, and how many of them are offers. Chosen.
_PROBES = 512
_OFFERS = 128
#: The latest trials that count. It bounds the time, and so many leave no hole worth a trial.
_MAX_TRIED = 300


def fill_holes(context: PlanContext, belief: Belief, size: int) -> None:
    """Add the picks for coverage that are due in a batch of ``size``; usually none."""
    data = context.data
    batch = context.batch
    first = len(data.x) + len(data.pending)
    n_due = sum((first + index) % _EVERY == 0 for index in range(size))
    stall = trials_since_the_best(data) if n_due else 0
    # A list is searched for all its good rows, so no new best is no stall there.
    if stall < _STALLED_AFTER or batch.box.is_list:
        return
    least_gain = _LEAST_GAIN * (1 - (stall / len(data.x)) ** _STALL_POWER)
    probes = batch.box.snap(uniform(batch.box, _PROBES + _OFFERS, context.rng))[0]
    offers, probes = probes[:_OFFERS], probes[_OFFERS:]
    # The model of failures has no say, since very bad results count as failures.
    log_chances = replace(belief.acquisition, failures=[]).log_feasibility(offers, False)[0]
    offers = offers[log_chances > np.log(_LEAST_CHANCE)]
    if not len(offers):
        return
    to_offers = cdist(offers, probes)
    log_ei = belief.acquisition.log_ei(offers)[0]
    to_tried = cdist(np.vstack([data.x[-_MAX_TRIED:], batch.busy]), probes).min(axis=0)
    for _ in range(n_due):
        gains = ((to_tried - to_offers).clip(0) / (to_tried + 1e-12)).mean(axis=1)
        rows = np.flatnonzero(gains > max(least_gain, _AS_LARGE * gains.max()))
        if not len(rows):
            return
        rows = rows[np.argsort(-log_ei[rows])]
        taken = batch.take_first(batch.box, offers[rows], COVERAGE, belief, 0.0)
        if taken is None:
            return
        to_tried = np.minimum(to_tried, to_offers[rows[taken]])


def trials_since_the_best(data: Observations) -> int:
    """How many trials came after the latest of the best ones, measured or estimated."""
    rows = np.flatnonzero(data.promising)
    best = rows[non_dominated(data.values[rows])] if len(rows) else data.incumbents
    # A trial with other pinned values was no attempt to beat them.
    n_later = int((data.has_fixed & (data.numbers > data.numbers[best].max())).sum())
    return min(n_later, len(data.x) - UNCOUNTED)
