"""The usual study, with no argument to any sampler. A run's ``q`` trials go at a time."""

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run, run_batch
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.data_sets import with_unseen_rows
from benchmarks.problems.problem import Params, Problem
from benchmarks.problems.usual import SPACES, fitted
from benchmarks.samplers.external.sampler import external_sampler
from benchmarks.samplers.methods import EXTERNAL, make_sampler


def execute(run: Run) -> Row:
    """``curve`` has the gap's 1, if the method is random search, and then each new best value.

    ``trials`` says after how many trials each was found, and ``unseen`` has the same settings'
    losses on rows that no trial saw.
    """
    kind, name = run.problem.split(":")
    space, seed = SPACES[kind], own_seed(f"{run.problem} {run.q}", run.seed)
    seen, unseen = with_unseen_rows(name)
    losses, unseen_losses = [], []

    def evaluate(params: Params) -> list[float]:
        predict = fitted(kind, seen, params)
        losses.append(seen.loss(predict(seen.x_test)))
        is_needed = run.method == "random" or losses[-1] == min(losses)
        unseen_losses.append(unseen.loss(predict(unseen.x_test)) if is_needed else np.nan)
        return losses[-1:]

    problem = Problem(lambda trial: {k: trial._suggest(k, d) for k, d in space.items()}, evaluate)
    if run.method in EXTERNAL:
        context = external_sampler(run.method, run.q, seed, space)
    else:
        context = make_sampler(run.method, None, seed)
    study, seconds = optuna.create_study(), 0.0
    with context as study.sampler:
        for done in range(0, run.budget, run.q):
            seconds += run_batch(study, problem, min(run.q, run.budget - done), None)[1]
        seconds += getattr(study.sampler, "seconds", 0.0)

    both, start = np.array([losses, unseen_losses]), [None, None]
    if run.method == "random":
        draws = np.random.default_rng(0).integers(run.budget, size=(1000, STARTING_POINTS))
        chosen = draws[np.arange(len(draws)), both[0, draws].argmin(axis=1)]
        start = both[:, chosen].mean(axis=1).tolist()
    new_bests = np.flatnonzero(np.diff(np.minimum.accumulate(losses), prepend=np.inf))
    curve, on_unseen = ([float(f"{value:.6g}") for value in row] for row in both[:, new_bests])
    return run._asdict() | {
        "curve": [start[0], *curve],
        "unseen": [start[1], *on_unseen],
        "trials": (new_bests + 1).tolist(),
        "seconds": round(seconds, 2),
    }
