"""One run: ten shared starting points, then synchronous batches through ask and tell."""

import time
from itertools import product
from typing import Any, NamedTuple

import moocore
import numpy as np
import optuna

from benchmarks.harness.suites import Suite
from benchmarks.problems.catalogue import load_problem
from benchmarks.problems.problem import REFERENCE_POINT, Params, Problem, as_vector
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import fit_model

STARTING_POINTS = 10
_PROBES = 6


class Run(NamedTuple):
    problem: str  # "<family>:<name>", and ":<dimensions>" if the family needs them
    method: str
    q: int
    budget: int
    seed: int


def cases(suite: Suite, seeds: int | None = None) -> list[Run]:
    """Seed by seed, so that an interrupted suite is still balanced."""
    grid = product(range(seeds or suite.seeds), suite.batch_sizes, suite.problems, suite.methods)
    return [
        Run(problem, method, q, suite.budget, suite.first_seed + seed)
        for seed, q, problem, method in grid
        if seeds or seed < suite.fewer_seeds.get(method, suite.seeds)
    ]


def score(problem: Problem, history: list[dict[str, Any]]) -> float | None:
    """Hypervolume, or the noise-free value of the feasible trial that looks best."""
    feasible = [entry for entry in history if entry["feasible"]]
    if not feasible:
        return None
    if problem.reference_point:
        true = [problem.evaluate(e["params"]) if problem.observe else e["seen"] for e in feasible]
        return moocore.hypervolume(true, ref=problem.reference_point)
    best = min(feasible, key=lambda entry: entry["seen"])
    [value] = problem.evaluate(best["params"]) if problem.observe else best["seen"]
    return value - (problem.optimum or 0.0)


def evaluated(problem: Problem, params: Params, rng: np.random.Generator | None) -> dict[str, Any]:
    seen = list(problem.observe(params, rng) if problem.observe else problem.evaluate(params))
    constraints = list(problem.constraints(params))
    feasible = all(value <= 0 for value in constraints)
    return {"params": params, "seen": seen, "constraints": constraints, "feasible": feasible}


def run_batch(
    study: optuna.Study, problem: Problem, size: int, rng: np.random.Generator | None
) -> tuple[list[dict[str, Any]], float]:
    start = time.process_time()
    asked = []
    for _ in range(size):
        trial = study.ask()
        asked.append((trial, problem.suggest(trial)))
    seconds = time.process_time() - start
    entries = [evaluated(problem, params, rng) for _, params in asked]
    for (trial, _), entry in zip(asked, entries, strict=True):
        for index, value in enumerate(entry["constraints"]):
            trial.set_constraint(str(index), value)
        study.tell(trial, entry["seen"])
    return entries, seconds


def run_rounds(
    study: optuna.Study, problem: Problem, size: int, count: int, rng: np.random.Generator | None
) -> tuple[list[dict[str, Any]], float]:
    """Run ``count`` trials in batches of ``size``. Return them, and the sampler's CPU seconds."""
    entries: list[dict[str, Any]] = []
    seconds = 0.0
    while len(entries) < count:
        batch, spent = run_batch(study, problem, min(size, count - len(entries)), rng)
        entries += batch
        seconds += spent
    return entries, seconds


def random_study(problem: Problem, seed: int) -> optuna.Study:
    """Make the study that draws the starting points which all methods share."""
    study = optuna.create_study(
        directions=["minimize"] * len(problem.reference_point or [0]),
        sampler=optuna.samplers.RandomSampler(10_000 + seed),
    )
    study.set_user_attr(REFERENCE_POINT, problem.reference_point)
    return study


def _boundary_distance(problem: Problem, entries: list[dict[str, Any]]) -> float:
    points = np.array([as_vector(entry["params"]) for entry in entries])
    low, high = problem.bounds
    return float(np.minimum(points - low, high - points).min(axis=1).max())


def _rounded(values: list[float | None]) -> list[float | None]:
    return [None if value is None else float(f"{value:.7g}") for value in values]


def _judge_model(
    study: optuna.Study, problem: Problem, history: list[dict[str, Any]]
) -> dict[str, Any]:
    """The true values of the model's two choices, and how many true values `predict` covers."""
    model = fit_model(study)
    fresh = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=20_000))
    trials = [fresh.ask() for _ in range(_PROBES)]
    numbers = np.linspace(STARTING_POINTS, len(history) - 1, _PROBES).astype(int)
    probes = {
        "tried": [(history[n]["params"], study.trials[n].params) for n in numbers],
        "new": [(problem.suggest(trial), trial.params) for trial in trials],
    }
    [value] = problem.evaluate(history[model.recommend()[0].number]["params"])
    [at_best] = problem.evaluate(problem.suggest(optuna.trial.FixedTrial(model.best_params())))
    values = _rounded([each - (problem.optimum or 0.0) for each in (value, at_best)])
    row = dict(zip(("recommended", "best_params"), values, strict=True))
    for name, pairs in probes.items():
        mean, std = model.predict([params for _, params in pairs])
        true = np.ravel([problem.evaluate(params) for params, _ in pairs])
        row[f"covered_{name}"] = round(np.mean(np.abs(true - mean) <= 2 * std), 3)
    return row


def execute(run: Run) -> dict[str, Any]:
    """The run's row in the results file.

    ``curve`` has the score after each batch. Under noise, where a true value is dear, it has
    only the first and the last.
    """
    problem = load_problem(run.problem, run.seed)
    if run.method == "centre":
        value = problem.evaluate(dict(enumerate(problem.bounds.mean(axis=0))))[0]
        return run._asdict() | {"curve": _rounded([value - problem.optimum]), "seconds": 0}
    study = random_study(problem, run.seed)
    rng = np.random.default_rng(run.seed)
    first, _ = run_batch(study, problem, STARTING_POINTS, rng)
    with make_sampler(run.method, run.q, run.seed) as study.sampler:
        planned, seconds = run_rounds(study, problem, run.q, run.budget, rng)
    counts = [0, run.budget] if problem.observe else [*range(0, run.budget, run.q), run.budget]
    curve = [score(problem, first + planned[:count]) for count in counts]
    row = run._asdict() | {"curve": _rounded(curve), "seconds": round(seconds, 2)}
    if problem.observe and run.method == "adaptive" and not problem.reference_point:
        row |= _judge_model(study, problem, first + planned)
    if run.problem.startswith("paper:"):
        distances = [_boundary_distance(problem, planned[:count]) for count in counts[1:]]
        row["boundary"] = [round(each, 3) for each in [0.0, *distances]]
    return row
