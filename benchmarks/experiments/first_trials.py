"""Small budgets, from nothing or from a first guess: ``yahpo:<task>/<none, guess or bad>``."""

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, random_study, run_batch, run_rounds
from benchmarks.problems import yahpo
from benchmarks.samplers.methods import EXTERNAL, make_sampler

#: The trial counts at which a run's best is recorded.
MARKS = (5, 8, 12, 16, 20, 26, 32)
_PEER_STARTUP = 4


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, then the best value at each mark."""
    name, start = run.problem.split(":")[1].split("/")
    task = yahpo.task(name)
    problem = yahpo.yahpo(name, run.seed)
    study = random_study(problem, run.seed)
    if start != "none":
        study.enqueue_trial(task.first_trial(start, run.seed))
    is_external = run.method in EXTERNAL
    n_random = _PEER_STARTUP if is_external else 0  # those go straight to their models
    run_batch(study, problem, n_random, None)
    batch_size = run.q if is_external else None
    with make_sampler(run.method, batch_size, run.seed, _PEER_STARTUP) as study.sampler:
        _, seconds = run_rounds(study, problem, run.q, run.budget - n_random, None)
    values = [trial.value for trial in study.trials]
    curve = [task.yardstick, *(min(values[:mark]) for mark in MARKS)]
    return run._asdict() | {"curve": [round(v, 6) for v in curve], "seconds": round(seconds, 2)}
