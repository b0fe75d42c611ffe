"""YAHPO's learning curves under a pruner: ``yahpo:<task>/<pruner>``.

The workers take one step each in turn, and one whose trial has ended starts the next at once.
A run's ``budget`` counts full runs' worth of steps.
"""

import time
from collections.abc import Callable, Iterator
from itertools import cycle, islice

import optuna

from benchmarks import yahpo
from benchmarks.methods import make_sampler
from benchmarks.results import Row
from benchmarks.run import Run

#: The budgets at which a run's best is recorded.
MARKS = (10, 20, 30)
PRUNERS: dict[str, Callable[[], optuna.pruners.BasePruner]] = {
    "median": optuna.pruners.MedianPruner,
    "halving": optuna.pruners.SuccessiveHalvingPruner,
    "hyperband": lambda: optuna.pruners.HyperbandPruner(max_resource=yahpo.STEPS),
    "none": optuna.pruners.NopPruner,
}


def _worker(study: optuna.Study, task: yahpo.Task, seconds: list[float]) -> Iterator[float | None]:
    """Yields after each step: the loss, if the step completed a trial."""
    while True:
        start = time.process_time()
        params = task.suggest(trial := study.ask())
        seconds.append(time.process_time() - start)
        for step, loss in enumerate(task.curve(params), 1):
            trial.report(loss, step)
            if step == yahpo.STEPS:
                yield study.tell(trial, loss).value
            elif trial.should_prune():
                yield study.tell(trial, state=optuna.trial.TrialState.PRUNED) and None
                break
            else:
                yield None


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, then the best complete trial at each mark."""
    name, pruner = run.problem.split(":")[1].split("/")
    task, seconds = yahpo.task(name), []
    # Hyperband draws its brackets from the name.
    study = optuna.create_study(study_name=str(run.seed), pruner=PRUNERS[pruner]())
    with make_sampler(run.method, run.q, run.seed) as study.sampler:
        workers = [_worker(study, task, seconds) for _ in range(run.q)]
        losses = list(islice(map(next, cycle(workers)), run.budget * yahpo.STEPS))
    found = ([v for v in losses[: mark * yahpo.STEPS] if v is not None] for mark in MARKS)
    curve = [round(task.yardstick, 6), *(round(min(each), 6) if each else None for each in found)]
    return run._asdict() | {
        "curve": curve,
        "trials": len(seconds),
        "seconds": round(sum(seconds), 2),
    }
