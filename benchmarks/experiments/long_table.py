"""The CPU time to put 10,000 results into SQLite: from a table, and as Optuna's own trials."""

import tempfile
import time
from typing import NamedTuple

import numpy as np
import optuna

from benchmarks.harness.results import Row
from optuna_nsma import add_results

_SPACE = dict.fromkeys("abcde", optuna.distributions.FloatDistribution(0, 1))


class Case(NamedTuple):
    method: str
    rows: int


def cases() -> list[Case]:
    return [Case("add_trials", 10_000), Case("add_results", 10_000)]


def execute(case: Case) -> Row:
    points = np.random.default_rng(0).random((case.rows, len(_SPACE))).tolist()
    params = [dict(zip(_SPACE, point, strict=True)) for point in points]
    table = [each | {"loss": sum(each.values())} for each in params]
    trials = [
        optuna.create_trial(params=each, distributions=_SPACE, value=sum(each.values()))
        for each in params
    ]
    with tempfile.TemporaryDirectory() as folder:
        study = optuna.create_study(storage=f"sqlite:///{folder}/study.db")
        start = time.process_time()
        if case.method == "add_trials":
            study.add_trials(trials)
        else:
            add_results(study, table, values="loss", search_space=_SPACE)
        return case._asdict() | {"seconds": round(time.process_time() - start, 1)}
