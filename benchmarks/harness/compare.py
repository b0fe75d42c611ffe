"""One run of a method on a problem of a set, and the scores of such runs."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import optuna_nsma
from benchmarks.harness.best_fronts import missing_share
from benchmarks.harness.gap import REGRET_FLOOR, ends_of_gap, gaps_of, value_after
from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, random_study, run_batch, run_rounds, score
from benchmarks.harness.sets import SETS
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import load_problem, own_seed
from benchmarks.samplers.methods import make_sampler

WORKERS = 4


class Case(NamedTuple):
    set: str
    problem: str
    #: A method of `make_sampler`.
    method: str
    seed: int
    #: The `fingerprint` of the package that ran it, if it did.
    source: str


@cache
def fingerprint() -> str:
    """A hash of the package's source, so that an edit never meets a stale result."""
    files = sorted(Path(optuna_nsma.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:6]


def cases(name: str, problems: Sequence[str], method: str, seeds: range) -> list[Case]:
    """``method@fingerprint`` names the cached runs of an earlier state of the source."""
    method, _, source = method.partition("@")
    if not source and method.startswith("adaptive"):
        source = fingerprint()
    return [Case(name, each, method, seed, source) for seed in seeds for each in problems]


def execute(case: Case) -> Row:
    """``curve`` has the best of ten random points, and then the best result after ``trials``."""
    chosen, problem = SETS[case.set], load_problem(case.problem, case.seed)
    seed = own_seed(case.problem, case.seed)
    study, rng = random_study(problem, seed), np.random.default_rng(seed)
    history: list[dict[str, Any]] = []
    if case.problem.startswith("yahpo:"):
        task = yahpo.task(case.problem.partition(":")[2])
        start = task.yardstick
        if chosen.start != "none":
            study.enqueue_trial(task.first_trial(chosen.start, case.seed))
    else:
        history, _ = run_batch(study, problem, STARTING_POINTS, rng)
        start = score(problem, history)
        if chosen.start != "random":
            study, history = random_study(problem, seed), []
    last = chosen.marks[-1]
    with make_sampler(case.method, None, seed, WORKERS) as study.sampler:
        planned, seconds = run_rounds(study, problem, WORKERS, last - len(history), rng)
    history += planned
    # Under noise a true value is dear, so only the marks are scored.
    trials = sorted({*chosen.marks, *(() if problem.observe else range(12, last, 2 * WORKERS))})
    curve = [start, *(score(problem, history[:count]) for count in trials)]
    if problem.reference_point:
        curve = [missing_share(case.problem, each) for each in curve]
    return case._asdict() | {"curve": curve, "trials": trials, "seconds": round(seconds, 2)}


def scores(rows: list[Row], marks: Sequence[int] | None = None) -> dict[Case, float]:
    """Each run's mean gap left, or its log regret, at ``marks`` or else at its set's.

    Every row helps to fix the best known value.
    """
    by_problem, found = defaultdict(list), {}
    for row in rows:
        by_problem[row["problem"]].append(row)
    for problem, runs in by_problem.items():
        ends = ends_of_gap(runs, problem)
        for row in runs:
            chosen = SETS[row["set"]]
            values = [value_after(row, mark) for mark in marks or chosen.marks]
            if chosen.is_smooth:
                each = np.log(np.maximum(values, REGRET_FLOOR))
            else:
                each = gaps_of(values, *ends)
            found[Case(*(row[field] for field in Case._fields))] = float(each.mean())
    return found
