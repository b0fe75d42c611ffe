"""Constraints that hardly any point meets. The problems are in `problems.needles`."""

import time

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems.catalogue import load_problem, own_seed
from benchmarks.samplers.methods import make_sampler


def execute(run: Run) -> Row:
    """``first`` counts the trials up to the first feasible one. It and ``regret`` may be None."""
    problem = load_problem(run.problem, run.seed)
    start, values = time.process_time(), []
    with make_sampler(run.method, run.q, own_seed(run.problem, run.seed)) as sampler:
        study = optuna.create_study(sampler=sampler)
        for _ in range(run.budget // run.q):
            entries, _ = run_batch(study, problem, run.q, None)
            values += [entry["seen"][0] if entry["feasible"] else np.inf for entry in entries]
    is_feasible = np.isfinite(values)
    return run._asdict() | {
        "first": int(is_feasible.argmax()) + 1 if is_feasible.any() else None,
        "regret": float(f"{min(values):.4g}") if is_feasible.any() else None,
        "feasible": round(is_feasible.mean(), 3),
        "seconds": round(time.process_time() - start, 1),
    }
