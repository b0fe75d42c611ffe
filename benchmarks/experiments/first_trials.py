"""Small budgets, from nothing or from a first guess: ``yahpo:<task>/<none, guess or bad>``."""

import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems import yahpo
from benchmarks.samplers.methods import EXTERNAL, make_sampler

#: The trial counts at which a run's best is recorded.
MARKS = (5, 8, 12, 16, 20, 26, 32)
_PEER_STARTUP = 4


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, then the best value at each mark."""
    name, start = run.problem.split(":")[1].split("/")
    task, problem, seconds = yahpo.task(name), yahpo.yahpo(name, run.seed), 0.0
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(10_000 + run.seed))
    if start != "none":
        study.enqueue_trial(task.first_trial(start, run.seed))
    if is_external := run.method in EXTERNAL:  # those go straight to their models
        run_batch(study, problem, _PEER_STARTUP, None)
    batch_size = run.q if is_external else None
    with make_sampler(run.method, batch_size, run.seed, _PEER_STARTUP) as study.sampler:
        while len(study.get_trials(deepcopy=False)) < run.budget:
            seconds += run_batch(study, problem, run.q, None)[1]
    values = [trial.value for trial in study.trials]
    curve = [task.yardstick, *(min(values[:mark]) for mark in MARKS)]
    return run._asdict() | {"curve": [round(v, 6) for v in curve], "seconds": round(seconds, 2)}
