"""The first trials of a YAHPO task, with earlier studies of other tasks, or with a prior.

A problem is ``yahpo:<task>/<none or guess>``. A method is one of `METHODS`, and a variant may
follow it after a slash.
"""

from functools import cache

import numpy as np
import optuna

from benchmarks.harness import suites
from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_rounds
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.problem import Params, Problem
from benchmarks.samplers.variants import variant
from optuna_nsma import NSMABatchSampler
from optuna_nsma._knowledge import knowledge
from optuna_nsma._space.parameter import Parameter, external_value

#: The trial counts at which a run's best is recorded.
MARKS = (4, 8, 12, 16, 20, 26, 32)
#: How many sources each has.
METHODS = {"cold": 0, "enqueued": 1, "one": 1, "ten": 10, "mirrored": 10}
METHODS |= {"prior": 0, "wrong-prior": 0}
_SOURCE_TRIALS = 50


def _mirrored(name: str) -> Problem:
    """The task with every range turned about, so that what was known of it misleads."""
    problem, space = yahpo.yahpo(name, 0), yahpo.task(name).space

    def evaluate(params: Params) -> list[float]:
        ranges = {key: Parameter(each) for key, each in space.items()}
        turned = {key: p.at(1 - p.to_unit(params[key])) for key, p in ranges.items()}
        return problem.evaluate({key: external_value(space[key], v) for key, v in turned.items()})

    return Problem(problem.suggest, evaluate)


@cache
def _source(name: str, is_mirrored: bool) -> optuna.Study:
    problem = _mirrored(name) if is_mirrored else yahpo.yahpo(name, 0)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=own_seed(name, 0)))
    study.optimize(lambda trial: problem.evaluate(problem.suggest(trial)), _SOURCE_TRIALS)
    return study


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, then the best value at each mark."""
    name, start = run.problem.removeprefix("yahpo:").split("/")
    (method, _, changed), seed = run.method.partition("/"), own_seed(name, run.seed)
    family = [t for t in suites.YAHPO_TUNING + suites.YAHPO_MORE if t[:4] == name[:4] and t != name]
    chosen = np.random.default_rng(seed).permutation(family)[: METHODS[method]].tolist()
    sources = [_source(each, method == "mirrored") for each in chosen]
    problem = _mirrored(name) if method == "wrong-prior" else yahpo.yahpo(name, run.seed)
    sampler = NSMABatchSampler(
        seed=seed,
        source_studies=None if method == "enqueued" else sources,
        prior="auto" if method.endswith("prior") else None,
    )
    study = optuna.create_study(sampler=sampler)
    if start == "guess":
        study.enqueue_trial(yahpo.task(name).guess)
    if method == "enqueued":
        study.enqueue_trial(sources[0].best_params)
    knowledge._cache.clear()  # so that every run pays for its own fits
    with variant(changed):
        _, seconds = run_rounds(study, problem, run.q, run.budget, None)
    values = [trial.value for trial in study.trials]
    curve = [yahpo.task(name).yardstick, *(min(values[:mark]) for mark in MARKS)]
    return run._asdict() | {"curve": [round(v, 6) for v in curve], "seconds": round(seconds, 3)}
