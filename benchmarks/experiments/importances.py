"""Do importances come in the right order, on functions whose shares of variance are known?"""

from collections.abc import Callable
from functools import cache
from itertools import permutations

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.catalogue import own_seed
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import explain

_PARAMETERS = 5
#: Two parameters have a right order if their shares differ by this much.
_APART = 0.05
#: From points (M, 5) in the unit box to their values.
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "slopes": lambda x: x @ [4, 3, 2, 1, 0],
    "bowl": lambda x: (x - [0.3, 0.6, 0.4, 0.7, 0.5]) ** 2 @ [8, 6, 4, 1, 0],
    "ishigami": lambda x: (
        np.sin(np.pi * (2 * x[:, 0] - 1)) * (1 + 0.1 * (np.pi * (2 * x[:, 2] - 1)) ** 4)
        + 7 * np.sin(np.pi * (2 * x[:, 1] - 1)) ** 2
    ),
    "sobol-g": lambda x: np.prod(
        (np.abs(4 * x - 2) + (a := np.array([0, 1, 3, 9, 99]))) / (1 + a), 1
    ),
    "friedman": lambda x: (
        10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:] @ [10, 5]
    ),
    "steps": lambda x: np.floor(3 * x) @ [3, 2, 1, 0.5, 0],
}


@cache
def _true_shares(name: str) -> np.ndarray:
    """Sobol's total effects, by Jansen's estimator, as shares of their sum."""
    first, second = np.random.default_rng(0).random((2, 200_000, _PARAMETERS))
    function = FUNCTIONS[name]
    effects = [
        np.mean((function(first) - function(np.where(column, second, first))) ** 2)
        for column in np.eye(_PARAMETERS, dtype=bool)
    ]
    return np.array(effects) / sum(effects)


def execute(run: Run) -> Row:
    """For each evaluator, whether every pair that has a right order is in it."""
    name, seed = run.problem.split(":")[1], own_seed(run.problem, run.seed)
    names = [f"x{index}" for index in np.random.default_rng(seed).permutation(_PARAMETERS)]

    def objective(trial: optuna.Trial) -> float:
        return float(FUNCTIONS[name](np.array([[trial.suggest_float(k, 0, 1) for k in names]]))[0])

    with make_sampler(run.method, None, seed) as sampler:
        study = optuna.create_study(sampler=sampler)
        study.optimize(objective, run.budget)
    true, row = dict(zip(names, _true_shares(name), strict=True)), run._asdict()
    pairs = [(a, b) for a, b in permutations(names, 2) if true[a] > true[b] + _APART]
    for evaluator, shares in (
        ("ours", explain(study).importances),
        ("optuna", optuna.importance.get_param_importances(study)),
    ):
        row[evaluator] = all(shares[a] > shares[b] for a, b in pairs)
    return row
