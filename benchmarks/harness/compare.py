"""Paired runs of two or more methods on a set of problems, cached, and their difference."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna

import optuna_nsma
from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, load_problem, own_seed, run_batch, score
from benchmarks.harness.sets import SETS
from benchmarks.problems import yahpo
from benchmarks.problems.best_fronts import missing_share
from benchmarks.problems.problem import REFERENCE_POINT, Problem
from benchmarks.report.gaps import WORST_GAP, Estimate, ends_of_gap
from benchmarks.report.statistics import REGRET_FLOOR
from benchmarks.samplers.methods import make_sampler

ARRAYS = "arrays"
WORKERS = 4

#: From a count to that many evaluated trials, and the seconds spent on choosing them.
Step = Callable[[int], tuple[list[dict[str, Any]], float]]


class Case(NamedTuple):
    set: str
    problem: str
    #: A method of `make_sampler`, or "arrays" with the same variants as "adaptive".
    method: str
    seed: int
    #: The `fingerprint` of the package that ran it, if it did.
    source: str


@cache
def fingerprint() -> str:
    """A hash of the package's source, so that an edit never meets a stale result."""
    files = sorted(Path(optuna_nsma.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:6]


def cases(name: str, problems: list[str], method: str, seeds: int) -> list[Case]:
    """``method@fingerprint`` names the cached runs of an earlier state of the source."""
    method, _, source = method.partition("@")
    if not source and method.startswith((ARRAYS, "adaptive")):
        source = fingerprint()
    return [Case(name, each, method, seed, source) for seed in range(seeds) for each in problems]


@contextmanager
def _stepper(case: Case, problem: Problem, first: list[dict[str, Any]]) -> Iterator[Step]:
    """The method as a function that runs one batch. Its first trials are ``first``."""
    seed = own_seed(case.problem, case.seed)
    rng = np.random.default_rng(seed)
    if case.method.startswith(ARRAYS):
        from benchmarks.samplers.arrays import ArrayRun
        from benchmarks.samplers.variants import variant

        with variant(case.method.partition("/")[2]):
            yield ArrayRun(problem, first, seed, rng).step
        return
    study = optuna.create_study(directions=["minimize"] * len(problem.reference_point or [0]))
    study.set_user_attr(REFERENCE_POINT, problem.reference_point)
    for params in first:
        study.enqueue_trial(params)
    with make_sampler(case.method, WORKERS, seed, WORKERS) as study.sampler:
        yield lambda count: run_batch(study, problem, count, rng)


def _random_points(problem: Problem, seed: int) -> list[dict[str, Any]]:
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(10_000 + seed))
    trials = [study.ask() for _ in range(STARTING_POINTS)]
    for trial in trials:
        problem.suggest(trial)
    return [trial.params for trial in trials]


def execute(case: Case) -> Row:
    """``curve`` has the best of ten random points, and then the best result at each mark."""
    chosen, problem = SETS[case.set], load_problem(case.problem, case.seed)
    random, first = _random_points(problem, own_seed(case.problem, case.seed)), []
    if chosen.start == "random":
        first = random
    elif chosen.start != "none":
        first = [yahpo.task(case.problem.partition(":")[2]).first_trial(chosen.start, case.seed)]
    with _stepper(case, problem, first) as step:
        history, seconds = step(max(len(first), WORKERS))
        while len(history) < chosen.marks[-1]:
            entries, spent = step(WORKERS)
            history, seconds = history + entries, seconds + spent
    if case.problem.startswith("yahpo:"):
        start = yahpo.task(case.problem.partition(":")[2]).yardstick
    elif chosen.start == "random":
        start = score(problem, history[:STARTING_POINTS])
    else:
        with _stepper(case._replace(method="random"), problem, random) as step:
            start = score(problem, step(STARTING_POINTS)[0])
    curve = [start, *(score(problem, history[:mark]) for mark in chosen.marks)]
    if problem.reference_point:
        curve = [missing_share(case.problem, each) for each in curve]
    return case._asdict() | {"curve": curve, "seconds": round(seconds, 2)}


def scores(rows: list[Row]) -> dict[Case, float]:
    """Each run's mean gap left, or its log regret. Every row helps to fix the best known value."""
    by_problem, found = defaultdict(list), {}
    for row in rows:
        by_problem[row["problem"]].append(row)
    for problem, runs in by_problem.items():
        start, best = ends_of_gap(runs, problem)
        for row in runs:
            values = np.array(row["curve"][1:], dtype=float)
            if SETS[row["set"]].is_smooth:
                values = np.log(np.maximum(values, REGRET_FLOOR))
            else:
                values = (values - best) / (start - best or 1)
                values = np.nan_to_num(values, nan=WORST_GAP).clip(0, WORST_GAP)
            found[Case(*(row[field] for field in Case._fields))] = float(values.mean())
    return found


def paired_ratio(ours: np.ndarray, theirs: np.ndarray, *, are_logs: bool = False) -> Estimate:
    """The ratio of two means, by the delta method. Both are (seeds, problems), run for run."""
    if are_logs:
        ratio = np.exp((ours - theirs).mean())
        deviations = ratio * (ours - theirs)
    else:
        ratio = ours.mean() / theirs.mean()
        deviations = (ours - ratio * theirs) / theirs.mean()
    # One seed cannot tell luck from differences between problems, so both then count.
    groups = list(deviations.T) if len(deviations) > 1 else [deviations[0]]
    return Estimate(float(ratio), Estimate.over(groups).margin)
