"""YAHPO's learning curves under a pruner: ``yahpo:<task>/<pruner>``.

The workers take one step each in turn, and one whose trial has ended starts the next at once.
A run's ``budget`` counts full runs' worth of steps.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import count, cycle, islice
from typing import Any

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems import yahpo
from benchmarks.samplers.methods import make_sampler

#: The budgets at which a run's best is recorded.
MARKS = (10, 20, 30)
PRUNERS: dict[str, Callable[[], optuna.pruners.BasePruner]] = {
    "median": optuna.pruners.MedianPruner,
    "halving": optuna.pruners.SuccessiveHalvingPruner,
    "hyperband": lambda: optuna.pruners.HyperbandPruner(max_resource=yahpo.STEPS),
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


def _syne_worker(
    scheduler: Any, task: yahpo.Task, numbers: Iterator[int], seconds: list[float]
) -> Iterator[float | None]:
    from syne_tune.backend.trial_status import Trial

    for number in numbers:
        start = time.process_time()
        trial = Trial(number, scheduler.suggest().config, datetime.now())
        seconds.append(time.process_time() - start)
        scheduler.on_trial_add(trial)
        for step, loss in enumerate(task.curve(trial.config), 1):
            decision = scheduler.on_trial_result(trial, {"loss": loss, "step": step})
            yield loss if step == yahpo.STEPS else None
            if decision == "STOP":
                break


def _asha_cqr(task: yahpo.Task, seed: int) -> Any:
    """Syne Tune's scheduler, which is its own pruner."""
    from syne_tune import config_space as kinds
    from syne_tune.optimizer.baselines import ASHACQR

    ints, floats = (kinds.randint, kinds.lograndint), (kinds.uniform, kinds.loguniform)
    space = {
        name: (ints if isinstance(each.low, int) else floats)[each.log](each.low, each.high)
        for name, each in task.space.items()
    }
    np.random.seed(seed)  # noqa: NPY002  (it draws from the global state too)
    return ASHACQR(space, "loss", "step", yahpo.STEPS, random_seed=seed)


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, then the best complete trial at each mark."""
    name, pruner = run.problem.split(":")[1].split("/")
    task, seconds = yahpo.task(name), []
    with ExitStack() as stack:
        if run.method == "ashacqr":
            worker = partial(_syne_worker, _asha_cqr(task, run.seed), task, count(), seconds)
        else:
            # Hyperband draws its brackets from the name.
            study = optuna.create_study(study_name=str(run.seed), pruner=PRUNERS[pruner]())
            study.sampler = stack.enter_context(make_sampler(run.method, run.q, run.seed))
            worker = partial(_worker, study, task, seconds)
        workers = [worker() for _ in range(run.q)]
        losses = list(islice(map(next, cycle(workers)), run.budget * yahpo.STEPS))
    found = ([v for v in losses[: mark * yahpo.STEPS] if v is not None] for mark in MARKS)
    curve = [round(task.yardstick, 6), *(round(min(each), 6) if each else None for each in found)]
    return run._asdict() | {
        "curve": curve,
        "trials": len(seconds),
        "seconds": round(sum(seconds), 2),
    }
