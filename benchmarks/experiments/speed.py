"""The time for 8 asks, planning included, on a study that already holds many trials."""

import resource
import time
from collections.abc import Sequence
from typing import NamedTuple

import optuna

from benchmarks.harness.results import Row
from benchmarks.problems.functions import off_centre
from benchmarks.problems.problem import Params, as_vector
from benchmarks.samplers.methods import COST, make_sampler

ASKS = 8
#: In a long study one batch in three fits the hyperparameters, so six have their fair share.
_ROUNDS = 6
#: Timings on shared cores drift by tens of percent, so the quick cases are repeated in turn.
_REPEATS = 3


class Case(NamedTuple):
    method: str
    trials: int
    dimensions: int
    rounds: int
    repeat: int = 0


def cases() -> list[Case]:
    small = [(60, 6), (60, 50), (200, 20)]
    return [
        *(
            Case(method, *size, _ROUNDS, repeat)
            for repeat in range(_REPEATS)
            for size in small
            for method in ("adaptive", COST, "gp")
        ),
        Case("adaptive", 1000, 20, _ROUNDS),
        Case("gp", 1000, 20, 2),
        Case("adaptive", 10_000, 20, _ROUNDS),
    ]


def _time_rounds(case: Case, asks: int) -> list[float]:
    problem = off_centre("Levy", case.dimensions, 0)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))

    def evaluate(trial: optuna.Trial, params: Params) -> Sequence[float]:
        trial.set_user_attr(COST, 1 + abs(as_vector(params)[0]))
        return problem.evaluate(params)

    study.optimize(lambda trial: evaluate(trial, problem.suggest(trial)), n_trials=case.trials)
    seconds = []
    with make_sampler(case.method, asks, 0) as study.sampler:
        for _ in range(case.rounds):
            start = time.process_time()
            trials = (study.ask() for _ in range(asks))
            asked = [(trial, problem.suggest(trial)) for trial in trials]
            seconds.append(round(time.process_time() - start, 4))
            for trial, params in asked:
                study.tell(trial, evaluate(trial, params))
    return seconds


def execute(case: Case) -> Row:
    """Needs a process of its own, for the peak memory to mean anything."""
    _time_rounds(Case(case.method, 12, 2, 1), 2)  # imports
    seconds = _time_rounds(case, ASKS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return case._asdict() | {"seconds": seconds, "peak_mb": peak}
