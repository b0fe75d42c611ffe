"""Does it pay to widen a range as `explain` says? On YAHPO's tasks, with ranges cut short.

Three parameters keep a random half of their ranges. After the budget, the study goes on for as many
trials again: once unchanged, and once widened as told, as far as the task's data reaches.
"""

import copy
import re
from dataclasses import replace
from typing import Any

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems import yahpo
from benchmarks.problems.problem import Problem
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import explain

_CUT = 3


def _within(whole: Any, low: float, high: float) -> Any:
    kind = type(whole.low)
    return type(whole)(kind(max(low, whole.low)), kind(min(high, whole.high)), log=whole.log)


def _half(whole: Any, is_upper: bool) -> Any:
    middle = np.sqrt(whole.low * whole.high) if whole.log else (whole.low + whole.high) / 2
    return _within(whole, middle, np.inf) if is_upper else _within(whole, -np.inf, middle)


def _go_on(study: optuna.Study, problem: Problem, space: dict[str, Any], run: Run) -> float:
    problem = replace(problem, suggest=lambda t: {k: t._suggest(k, d) for k, d in space.items()})
    for _ in range(run.budget // run.q):
        run_batch(study, problem, run.q, None)
    return round(study.best_value, 6)


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, the best before the advice, and the best unchanged."""
    name, rng = run.problem.split(":")[1], np.random.default_rng([*run.problem.encode(), run.seed])
    task, problem = yahpo.task(name), yahpo.yahpo(name, run.seed)
    cut = rng.choice([*task.space], _CUT, replace=False).tolist()
    space = task.space | {key: _half(task.space[key], rng.random() < 0.5) for key in cut}
    with make_sampler(run.method, None, run.seed) as sampler:
        study = optuna.create_study(sampler=sampler)
        before, wider = _go_on(study, problem, space, run), {}
        for finding in explain(study).findings:
            if told := re.search(r"Widen the range to \[(.+), (.+)\]", finding.message):
                [key] = finding.parameters
                wider[key] = _within(task.space[key], *map(float, told.groups()))
        unchanged = widened = _go_on(copy.deepcopy(study), problem, space, run)
        if is_followed := space | wider != space:
            widened = _go_on(study, problem, space | wider, run)
    curve = [round(task.yardstick, 6), before, unchanged]
    return run._asdict() | {"curve": curve, "widened": widened, "followed": is_followed}
