"""Tuning from nothing, with four trials at a time."""

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run, run_batch, run_rounds
from benchmarks.problems.catalogue import load_problem, own_seed
from benchmarks.samplers.methods import EXTERNAL, make_sampler

#: In a run this short, Optuna's samplers start up for one round, and not for their usual 10 trials.
_SHORT_RUN = 32


def execute(run: Run) -> Row:
    """``curve`` has the gap's 1, if the method is random search, and then each new best value.

    ``trials`` says after how many trials each was found. ``covered`` counts the results that fell
    in their 95% interval, out of ``predicted``.
    """
    problem, seed = load_problem(run.problem, run.seed), own_seed(run.problem, run.seed)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    if is_external := run.method in EXTERNAL:  # those go straight to their models
        run_batch(study, problem, run.q, None)
    startup = run.q if run.budget <= _SHORT_RUN else None
    with make_sampler(run.method, run.q if is_external else None, seed, startup) as study.sampler:
        _, seconds = run_rounds(study, problem, run.q, run.budget - len(study.trials), None)
        seconds += getattr(study.sampler, "seconds", 0.0)
    values, start = np.array([trial.value for trial in study.trials]), None
    if run.method == "random":
        draws = np.random.default_rng(0).choice(values, (1000, STARTING_POINTS))
        start = float(draws.min(axis=1).mean())
    new_bests = np.flatnonzero(np.diff(np.minimum.accumulate(values), prepend=np.inf))
    intervals = [trial.user_attrs.get("nsma:interval") for trial in study.trials]
    hits = [ends[0] <= v <= ends[1] for v, ends in zip(values, intervals, strict=True) if ends]
    return run._asdict() | {
        "curve": [start, *(float(f"{value:.7g}") for value in values[new_bests])],
        "trials": (new_bests + 1).tolist(),
        "seconds": round(seconds, 2),
        "covered": int(sum(hits)),
        "predicted": len(hits),
    }
