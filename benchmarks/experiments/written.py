"""YAHPO's tasks with their ranges rewritten: ``yahpo:<task>/<way>``, one trial at a time.

"own" keeps them. "linear" puts every log range on a linear scale. "lists" gives five parameters as
lists of five numbers. "codes" has the same lists, but each number stands for another of its list.
"fine" divides a network's learning rates by a hundred, as in fine-tuning a large model.
"""

from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.problem import Params, Problem
from benchmarks.samplers.methods import make_sampler
from optuna_nsma._space.parameter import Parameter, external_value

#: The trial counts at which a run's best is recorded.
MARKS = (12, 20, 32, 50)
_LISTED = {"batch_size", "learning_rate", "num_layers", "max_units", "max_dropout"}
_LISTED |= {"eta", "max_depth", "min_child_weight", "subsample", "colsample_bytree"}
#: Where a list's numbers lie in the task's own range.
_PLACES = (0.1, 0.3, 0.5, 0.7, 0.9)
#: People do not write a linear range up to YAHPO's largest penalties, which are about 1,000.
_LARGEST_PENALTY = 10.0
_FINE = 100
_PENALTIES = {"alpha", "gamma", "lambda"}


def _rewritten(name: str, own: Any, way: str) -> Any:
    if way == "linear" and own.log:
        return type(own)(
            own.low, min(own.high, _LARGEST_PENALTY) if name in _PENALTIES else own.high
        )
    if way == "fine" and name == "learning_rate":
        return type(own)(own.low / _FINE, own.high / _FINE, log=True)
    if way in ("lists", "codes") and name in _LISTED:
        return CategoricalDistribution([external_value(own, Parameter(own).at(p)) for p in _PLACES])
    return own


def execute(run: Run) -> Row:
    """``curve`` has the mean best of ten random points, and then the best value at each mark."""
    name, way = run.problem.removeprefix("yahpo:").split("/")
    task, seed = yahpo.task(name), own_seed(name, run.seed)
    space = {key: _rewritten(key, each, way) for key, each in task.space.items()}
    rng, meanings = np.random.default_rng(seed), {}
    if way == "codes":
        for key in sorted(_LISTED & space.keys()):
            choices = space[key].choices
            meanings[key] = dict(zip(choices, rng.permutation(choices).tolist(), strict=True))

    def evaluate(params: Params) -> list[float]:
        if way == "fine":
            params = params | {"learning_rate": params["learning_rate"] * _FINE}
        return task.losses([params | {k: meanings[k][params[k]] for k in meanings}]).tolist()

    problem = Problem(lambda trial: {k: trial._suggest(k, d) for k, d in space.items()}, evaluate)
    study = optuna.create_study()
    with make_sampler(run.method, None, seed) as study.sampler:
        seconds = sum(run_batch(study, problem, run.q, None)[1] for _ in range(run.budget // run.q))
    values = [trial.value for trial in study.trials]
    curve = [task.yardstick, *(min(values[:mark]) for mark in MARKS)]
    return run._asdict() | {"curve": [round(v, 6) for v in curve], "seconds": round(seconds, 2)}
