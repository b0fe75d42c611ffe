"""A new tuning task, with studies of the same learner on other data to learn from."""

from functools import cache
from typing import Any

import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run, run_batch
from benchmarks.harness.suites import related_tasks
from benchmarks.problems.catalogue import load_problem
from benchmarks.problems.problem import Params, Problem
from optuna_nsma import NSMABatchSampler

EARLY, _SOURCE_TRIALS = 20, 60


def _study(problem: Problem, sampler: optuna.samplers.BaseSampler, trials: int) -> optuna.Study:
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: problem.evaluate(problem.suggest(trial)), trials)
    return study


@cache
def _source(task: str, seed: int) -> optuna.Study:
    return _study(load_problem(task, seed), optuna.samplers.TPESampler(seed=seed), _SOURCE_TRIALS)


def _clipped(params: Params, space: dict[str, Any]) -> Params:
    """Tasks differ in their numbers of levels, and a few lack a parameter."""
    return {
        name: min(params[name], each.high) if hasattr(each, "high") else params[name]
        for name, each in space.items()
        if name in params
    }


def execute(run: Run) -> Row:
    """``curve`` has the best of ten uniform points, as a yardstick, then the run's best twice."""
    problem = load_problem(run.problem, run.seed)
    yardstick = _study(problem, optuna.samplers.RandomSampler(10_000 + run.seed), STARTING_POINTS)
    sources = [_source(task, run.seed) for task in related_tasks(run.problem)]
    given = None if run.method in ("cold", "enqueued") else sources
    sampler = NSMABatchSampler(batch_size=run.q, seed=run.seed, source_studies=given)
    study, seconds = optuna.create_study(sampler=sampler), 0.0
    for source in sources if run.method == "enqueued" else ():
        study.enqueue_trial(_clipped(source.best_params, yardstick.best_trial.distributions))
    for _ in range(run.budget // run.q):
        seconds += run_batch(study, problem, run.q, None)[1]
    values = [trial.value for trial in study.trials]
    bests = yardstick.best_value, min(values[:EARLY]), min(values)
    curve = [round(best - (problem.optimum or 0.0), 9) for best in bests]
    return run._asdict() | {"curve": curve, "seconds": round(seconds, 2)}
