"""The first trials of LightGBM and XGBoost studies, on real fits, with no first guess."""

import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run, load_problem, own_seed, run_batch
from benchmarks.samplers.methods import make_sampler

#: The trial counts at which a run's best is recorded.
MARKS = (12, 20, 32)


def execute(run: Run) -> Row:
    """``curve`` has the best value at each mark, after the gap's 1, which random search gives.

    ``covered`` counts the results that fell in their 95% interval, out of ``predicted``.
    """
    problem, study, seconds = load_problem(run.problem, run.seed), optuna.create_study(), 0.0
    seed = own_seed(run.problem, run.seed)
    with make_sampler(run.method, None, seed, peer_startup=run.q) as study.sampler:
        for _ in range(run.budget // run.q):
            seconds += run_batch(study, problem, run.q, None)[1]
    values = [trial.value for trial in study.trials]
    start = min(values[:STARTING_POINTS]) if run.method == "random" else None
    intervals = [trial.user_attrs.get("nsma:interval") for trial in study.trials]
    hits = [
        ends[0] <= value <= ends[1] for value, ends in zip(values, intervals, strict=True) if ends
    ]
    return run._asdict() | {
        "curve": [start, *(float(f"{min(values[:mark]):.6g}") for mark in MARKS)],
        "seconds": round(seconds, 2),
        "covered": sum(hits),
        "predicted": len(hits),
    }
