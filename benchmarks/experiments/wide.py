"""The CPU time of many open asks in one thread, on a study that holds 200 trials."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import optuna

from benchmarks.experiments.parallel import open_storage
from benchmarks.harness.results import Row
from benchmarks.problems.functions import off_centre
from benchmarks.samplers.methods import make_sampler

_TRIALS, _DIMENSIONS = 200, 10


class Case(NamedTuple):
    method: str
    storage: str
    asks: int
    seed: int


def cases() -> list[Case]:
    grid = [(m, storage, 96) for storage in ("postgresql", "sqlite") for m in ("adaptive", "tpe")]
    grid += [("adaptive", "memory", 8), ("adaptive", "memory", 256)]
    return [Case(*each, seed) for seed in range(3) for each in grid]


def _time_asks(case: Case, directory: Path) -> list[float]:
    problem = off_centre("Levy", _DIMENSIONS, case.seed)
    past = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=case.seed))
    past.optimize(lambda trial: problem.evaluate(problem.suggest(trial)), _TRIALS)
    storage, seconds = open_storage(case.storage, directory), []
    # On a database the batch size is the default, so the sampler has to find the width itself.
    size = case.asks if case.storage == "memory" else None
    with make_sampler(case.method, size, case.seed) as sampler:
        study = optuna.create_study(storage=storage, sampler=sampler)
        study.add_trials(past.trials)
        study.get_trials(deepcopy=False)
        for _ in range(case.asks):
            start = time.process_time()
            problem.suggest(study.ask())
            seconds.append(time.process_time() - start)
    optuna.delete_study(study_name=study.study_name, storage=storage)
    return seconds


def execute(case: Case) -> Row:
    with tempfile.TemporaryDirectory() as name:
        _time_asks(Case(case.method, "memory", 1, 0), Path(name))  # imports
        seconds = _time_asks(case, Path(name))
    last = sorted(seconds[-5:])[2]
    return case._asdict() | {"seconds": round(sum(seconds), 3), "last": round(last, 4)}
