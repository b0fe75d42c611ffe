"""Plans one batch with any strategy, and leaves the process as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from optuna_nsma._candidate import FALLBACK, FEW_UNTRIED
from optuna_nsma._gp.posterior import FitError
from optuna_nsma._lazy import PROCESS_STATE
from optuna_nsma._planning.adaptive import plan_adaptive
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.paper import plan_paper
from optuna_nsma._planning.surrogate import Surrogate
from optuna_nsma._space.parameter import point_key
from optuna_nsma._space.sobol import sobol_point

_UNTRIED_SAMPLE = 256


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _own_settings() -> Iterator[None]:
    """One thread on the CPU, with autograd on: pools fight when workers share cores."""
    torch.get_num_threads()  # torch reads the pool's size at first use, and must not read ours
    with (
        PROCESS_STATE,
        _thread_pools().limit(limits=1),
        torch.device("cpu"),
        torch.inference_mode(False),
        torch.enable_grad(),
        np.errstate(under="ignore"),
    ):
        yield


def plan(context: Context, strategy: str, size: int) -> None:
    """Put ``size`` candidates in ``context.draft``."""
    with _own_settings():
        try:
            if context.data.failed.all():
                raise FitError("every trial has failed or diverged")
            if strategy == "adaptive":
                surrogate = plan_adaptive(context, size)
            else:
                surrogate = plan_paper(context, strategy, size)
            _fill_with_best_untried(context, size, surrogate)
            _fill_evenly(context, size, surrogate, FEW_UNTRIED)
        except FitError as error:
            context.state.pop("fits", None)
            _fill_evenly(context, size, None, f"the model could not be fitted ({error})")


def _fill_with_best_untried(context: Context, size: int, surrogate: Surrogate) -> None:
    """When a grid is nearly spent, the fronts hold tried points. Rank a sample of the rest."""
    draft = context.draft
    if missing := size - len(draft.candidates):
        sample = islice(draft.box.untried(draft.taken, context.rng), _UNTRIED_SAMPLE + missing)
        if points := list({point_key(point): point for point in sample}.values()):
            merit = surrogate.merit.conditioned(draft.picks())
            promise, _ = merit.promise(draft.box.encode(points))
            for row in np.argsort(-promise)[:missing]:
                draft.add(points[row], FALLBACK, surrogate, FEW_UNTRIED)


def _fill_evenly(context: Context, size: int, surrogate: Surrogate | None, reason: str) -> None:
    """Top the batch up with space-filling points, and with repeats once the grid is spent."""
    draft, rng, box = context.draft, context.rng, context.draft.box
    untried = box.untried(draft.taken, rng)
    seed = int(rng.integers(2**32))
    while len(draft.candidates) < size:
        point = box.without_skipped(sobol_point(box.space, seed, len(draft.candidates)))
        if point_key(point) in draft.taken:
            in_batch = {point_key(candidate.point) for candidate in draft.candidates}
            point = next(chain(untried, box.untried(in_batch, rng)), point)
        draft.add(point, FALLBACK, surrogate, reason)
