"""Plans one batch with any strategy."""

from collections.abc import Callable
from itertools import chain, islice

import numpy as np

from optuna_nsma._gp.posterior import FitError
from optuna_nsma._planning.adaptive import plan_adaptively
from optuna_nsma._planning.batch import PlanContext
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.front import in_objectives, in_variables
from optuna_nsma._planning.paper import Paper
from optuna_nsma._space.candidate import FALLBACK
from optuna_nsma._space.parameter import point_key
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._support.notes import Note, Remark

#: The untried points that are ranked when the fronts run out. It bounds the time.
_UNTRIED_SAMPLE = 256


def _strategy(name: str) -> Callable[[PlanContext, int], Belief]:
    """Look a strategy up. The paper's are named after their solver and where they cluster."""
    solver, _, space = name.partition("-")
    if not space:
        return plan_adaptively
    return Paper(gradients=solver == "nsma", select=in_variables if space == "x" else in_objectives)


def plan(context: PlanContext, strategy: str, size: int) -> Belief | None:
    """Put ``size`` candidates in the batch. Return what the models believe, if they were fitted."""
    try:
        if context.data.failed.all():
            raise FitError("every trial has failed or diverged")
        belief = _strategy(strategy)(context, size)
        _fill_with_best_untried(context, size, belief)
        _fill_evenly(context, size, belief, Note.FEW_UNTRIED.remark())
    except FitError as error:
        context.fitter.ends.clear()
        _fill_evenly(context, size, None, Note.NO_FIT.remark(error))
        return None
    return belief


def _fill_with_best_untried(context: PlanContext, size: int, belief: Belief) -> None:
    """Top the batch up with the best of some untried points, if the fronts had too few."""
    batch = context.batch
    missing = size - len(batch.candidates)
    if missing:
        sample = islice(batch.box.untried(batch.taken, context.rng), _UNTRIED_SAMPLE + missing)
        points = list({point_key(point): point for point in sample}.values())
        if points:
            acquisition = belief.acquisition.conditioned(batch.picks())
            log_ei, _ = acquisition.log_ei(batch.box.encode(points))
            for row in np.argsort(-log_ei)[:missing]:
                batch.add(points[row], FALLBACK, belief, Note.FEW_UNTRIED.remark())


def _fill_evenly(context: PlanContext, size: int, belief: Belief | None, reason: Remark) -> None:
    """Top the batch up with space-filling points, and with repeats once the grid is spent."""
    batch = context.batch
    rng = context.rng
    box = context.batch.box
    untried = box.untried(batch.taken, rng)
    seed = int(rng.integers(2**32))
    while len(batch.candidates) < size:
        drawn = sobol_point(box.parameters, seed, len(batch.candidates))
        point = box.as_it_would_run(box.evened(drawn))
        if point_key(point) in batch.taken or not box.allows(point):
            in_batch = {point_key(candidate.point) for candidate in batch.candidates}
            again = (p for p in batch.failed_once if point_key(p) not in in_batch and box.allows(p))
            others = chain(untried, again, box.untried(in_batch, rng))
            point = next(others, {}) or box.allowed_in_place_of(point, rng)
        batch.add(point, FALLBACK, belief, reason)
