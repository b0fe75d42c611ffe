"""Plans one batch with any strategy."""

from itertools import chain, islice

import numpy as np

from optuna_nsma._planning.adaptive import plan_adaptive
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.paper import plan_paper
from optuna_nsma._space.candidate import FALLBACK, FEW_UNTRIED
from optuna_nsma._space.parameter import point_key
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._surrogate.posterior import FitError

_UNTRIED_SAMPLE = 256


def plan(context: Context, strategy: str, size: int) -> None:
    """Put ``size`` candidates in ``context.batch``."""
    try:
        if context.data.failed.all():
            raise FitError("every trial has failed or diverged")
        if strategy == "adaptive":
            belief = plan_adaptive(context, size)
        else:
            belief = plan_paper(context, strategy, size)
        _fill_with_best_untried(context, size, belief)
        _fill_evenly(context, size, belief, FEW_UNTRIED)
    except FitError as error:
        context.state.pop("fits", None)
        _fill_evenly(context, size, None, f"the model could not be fitted ({error})")


def _fill_with_best_untried(context: Context, size: int, belief: Belief) -> None:
    """When a grid is nearly spent, the fronts hold tried points. Rank a sample of the rest."""
    batch = context.batch
    if missing := size - len(batch.candidates):
        sample = islice(batch.box.untried(batch.taken, context.rng), _UNTRIED_SAMPLE + missing)
        if points := list({point_key(point): point for point in sample}.values()):
            acquisition = belief.acquisition.conditioned(batch.picks())
            log_ei, _ = acquisition.log_ei(batch.box.encode(points))
            for row in np.argsort(-log_ei)[:missing]:
                batch.add(points[row], FALLBACK, belief, FEW_UNTRIED)


def _fill_evenly(context: Context, size: int, belief: Belief | None, reason: str) -> None:
    """Top the batch up with space-filling points, and with repeats once the grid is spent."""
    batch, rng, box = context.batch, context.rng, context.batch.box
    untried = box.untried(batch.taken, rng)
    seed = int(rng.integers(2**32))
    while len(batch.candidates) < size:
        point = box.as_it_would_run(sobol_point(box.space, seed, len(batch.candidates)))
        if point_key(point) in batch.taken:
            in_batch = {point_key(candidate.point) for candidate in batch.candidates}
            point = next(chain(untried, box.untried(in_batch, rng)), point)
        batch.add(point, FALLBACK, belief, reason)
