"""Constraints that hardly any point meets, and objectives that jump at a constraint's edge.

``cliff:<always or broken>:<dimensions>`` is a bowl that drops by 1 beyond a diagonal constraint,
which is set in every trial, or only where it is broken. The needles are in `problems.needles`.
"""

import time

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, load_problem, own_seed, run_batch
from benchmarks.problems.problem import Problem, as_vector, box_problem
from benchmarks.samplers.methods import make_sampler


def _cliff(kind: str, n: int) -> Problem:
    def constraints(x: np.ndarray) -> list[float]:
        excess = x[0] + x[1] - 1.2
        return [excess] if kind == "always" else [1 + x[2]] * int(excess > 0)

    return box_problem(
        lambda x: ((x - 0.4) ** 2).sum() - (x[0] + x[1] > 1.2),
        np.outer([0.0, 1.0], np.ones(n)),
        constraints=lambda params: constraints(as_vector(params)),
    )


def execute(run: Run) -> Row:
    """``first`` counts the trials up to the first feasible one. It and ``regret`` may be None."""
    family, kind, n = run.problem.split(":")
    problem = _cliff(kind, int(n)) if family == "cliff" else load_problem(run.problem, run.seed)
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
