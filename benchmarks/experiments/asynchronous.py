"""Workers out of step, on a simulated clock. A run's ``q`` is its number of workers."""

import heapq
import time

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run
from benchmarks.problems.catalogue import load_problem
from benchmarks.samplers.methods import make_sampler
from optuna_nsma._history.store import Store

_SIGMA = 0.6


def execute(run: Run) -> Row:
    """``curve`` has the start and each new best, and ``times`` says when, in mean trial lengths."""
    problem = load_problem(run.problem, run.seed)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=10_000 + run.seed))
    study.optimize(lambda trial: problem.evaluate(problem.suggest(trial)), STARTING_POINTS)
    lengths = (
        np.random.default_rng(run.seed).lognormal(-(_SIGMA**2) / 2, _SIGMA, run.budget).tolist()
    )
    running: list[tuple[float, int, float]] = []
    curve, times, now, seconds = [study.best_value], [0.0], 0.0, 0.0
    with make_sampler(run.method, None, run.seed) as study.sampler:
        while lengths or running:
            while lengths and len(running) < run.q:
                start = time.process_time()
                params = problem.suggest(trial := study.ask())
                seconds += time.process_time() - start
                [value] = problem.evaluate(params)
                heapq.heappush(running, (now + lengths.pop(), trial.number, value))
            now, number, value = heapq.heappop(running)
            study.tell(number, value)
            if value < curve[-1]:
                curve.append(value)
                times.append(round(now, 2))
    curve = [float(f"{value - (problem.optimum or 0.0):.7g}") for value in curve]
    row = {"curve": curve, "times": times, "plans": len(Store(study).read().batches)}
    return run._asdict() | row | {"seconds": round(seconds, 2)}
