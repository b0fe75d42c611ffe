"""The hypervolume of the best known front of each problem with several objectives.

``python -m benchmarks.harness.best_fronts`` finds them anew, by a long evolutionary search.
"""

import json
from functools import cache
from pathlib import Path

import moocore
import numpy as np
import optuna

from benchmarks.harness.suites import REAL
from benchmarks.problems.catalogue import load_problem
from benchmarks.problems.problem import Problem
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import to_params

_FILE = Path(__file__).parents[1] / "results" / "best-fronts.json"
_FIRST, _GENERATIONS, _CHILDREN = 1000, 100, 150


@cache
def best_hypervolume(problem: str) -> float:
    return json.loads(_FILE.read_text())[problem]


def missing_share(problem: str, hypervolume: float | None) -> float:
    """The share of the best known hypervolume that a run lacks. None is nothing feasible."""
    return 1 - (hypervolume or 0.0) / best_hypervolume(problem)


def _searched(problem: Problem) -> float:
    """Differential evolution among all the non-dominated points so far."""
    probe, rng = optuna.create_study().ask(), np.random.default_rng(0)
    problem.suggest(probe)
    box = Box(Domain({key: d for key, d in probe.distributions.items() if not d.single()}))
    reference = np.array(problem.reference_point)
    x, values = np.empty((0, box.dimensions)), np.empty((0, len(reference)))
    children = rng.random((_FIRST, box.dimensions))
    for _ in range(_GENERATIONS):
        for child, point in zip(children, box.decode(children), strict=True):
            trial = optuna.trial.FixedTrial(probe.params | to_params(point, box.space))
            if max(problem.constraints(params := problem.suggest(trial)), default=0) <= 0:
                x, values = np.vstack([x, child]), np.vstack([values, problem.evaluate(params)])
        kept = moocore.is_nondominated(values)
        x, values = x[kept], values[kept]
        # Parents are those nearest to the ideal point along random rays, so they cover the front.
        scaled = (values - values.min(axis=0)) / np.abs(reference - values.min(axis=0))
        rays = rng.dirichlet(np.full(len(reference), 0.7), _CHILDREN) + 1e-6
        parents = x[(scaled / rays[:, None]).max(axis=2).argmin(axis=1)]
        sizes = 10 ** rng.uniform(-3, 0, (2, _CHILDREN, 1))
        nudges = sizes[0] * rng.normal(size=parents.shape) * (rng.random(parents.shape) < 0.25)
        children = (parents + nudges + sizes[1] ** 0.5 * (rng.permutation(parents) - parents)).clip(
            0, 1
        )
    return moocore.hypervolume(values, ref=reference)


if __name__ == "__main__":
    names = [*REAL["multi"][0], *REAL["multi"][1]]
    found = {name: float(f"{_searched(load_problem(name, 0)):.7g}") for name in names}
    _FILE.write_text(json.dumps(found, indent=2) + "\n")
