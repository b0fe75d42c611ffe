"""Recipes that sum to 1: ``blend:<match or scheffe>/<ingredients>/<most that may be used>``."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from scipy.optimize import minimize

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import Mixture, NSMABatchSampler

_DRAWS, _POLISHED, _BOFIRE_STARTUP = 100_000, 20, 8
#: From recipes (M, n) to losses (M,).
_Loss = Callable[[np.ndarray], np.ndarray]


def _limited(amounts: np.ndarray, most: int) -> np.ndarray:
    """The largest ``most`` amounts of each row, as shares."""
    kept = amounts * (np.argsort(np.argsort(-amounts)) < most)
    return kept / kept.sum(axis=1, keepdims=True)


def _random(count: int, n: int, most: int, rng: np.random.Generator) -> np.ndarray:
    is_used = np.argsort(rng.random((count, n))) < most
    return _limited(rng.exponential(size=(count, n)) * is_used, most)


def _match(n: int, most: int, rng: np.random.Generator) -> _Loss:
    """The distance to a hidden recipe in n properties, each of which blends in its own way."""
    first, second = rng.normal(size=(2, n, n))

    def properties(x: np.ndarray) -> np.ndarray:
        return np.tanh(x @ first) + (x @ second) ** 2

    target = properties(_random(1, n, min(most, n // 2 + 1), rng))
    return lambda x: np.linalg.norm(properties(x) - target, axis=1)


def _scheffe(n: int, most: int, rng: np.random.Generator) -> _Loss:
    """A quadratic blending polynomial: each pair helps or hinders."""
    alone, pairs = rng.normal(size=n), 4 * np.triu(rng.normal(-0.5, 1, (n, n)), 1)
    return lambda x: x @ alone + ((x @ pairs) * x).sum(axis=1)


@cache
def _instance(kind: str, n: int, most: int, seed: int) -> tuple[_Loss, float, float]:
    """The loss, the mean best of ten random recipes, and the best known value."""
    rng = np.random.default_rng([seed, n, most])
    loss = {"match": _match, "scheffe": _scheffe}[kind](n, most, rng)
    values = loss(x := _random(_DRAWS, n, most, rng))
    best = (
        0.0
        if kind == "match"
        else min(
            values.min(),
            *(
                minimize(
                    lambda shares: loss(shares[None])[0],
                    start,
                    bounds=[(0, float(share > 0)) for share in start],
                    constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
                ).fun
                for start in x[np.argsort(values)[:_POLISHED]]
            ),
        )
    )
    return loss, values.reshape(-1, 10).min(axis=1).mean(), best


def _by_optuna(run: Run, loss: _Loss, names: list[str], most: int) -> list[float]:
    """Peers draw as Optuna's FAQ advises for shares, and the largest shares are kept."""
    space, is_ours = dict.fromkeys(names, FloatDistribution(0, 1)), run.method == "adaptive"
    with make_sampler(run.method, None, run.seed) as sampler:
        if is_ours:
            mixtures = [Mixture(names, max_ingredients=most)]
            sampler = NSMABatchSampler(search_space=space, mixtures=mixtures, seed=run.seed)
        study = optuna.create_study(sampler=sampler)
        for _ in range(run.budget // run.q):
            trials = [study.ask(space) for _ in range(run.q)]
            x = np.array([[trial.params[name] for name in names] for trial in trials])
            x = x if is_ours else _limited(1e-12 - np.log(x.clip(1e-12)), most)
            for trial, value in zip(trials, loss(x).tolist(), strict=True):
                study.tell(trial, value)
    return [trial.value for trial in study.trials]


def _by_bofire(run: Run, loss: _Loss, names: list[str], most: int) -> list[float]:
    import pandas as pd
    from bofire.data_models import api, constraints, features, objectives
    from bofire.data_models.strategies.api import BotorchOptimizer, SoboStrategy
    from bofire.strategies.api import map as built

    limits: list[Any] = [
        constraints.api.LinearEqualityConstraint(
            features=names, coefficients=[1.0] * len(names), rhs=1.0
        )
    ]
    if most < len(names):
        limits.append(
            constraints.api.NChooseKConstraint(
                features=names, min_count=0, max_count=most, none_also_valid=False
            )
        )
    domain = api.Domain.from_lists(
        [features.api.ContinuousInput(key=name, bounds=(0, 1)) for name in names],
        [features.api.ContinuousOutput(key="loss", objective=objectives.api.MinimizeObjective())],
        limits,
    )
    # With its default effort, one batch took minutes.
    effort = BotorchOptimizer(n_restarts=4, n_raw_samples=128, maxiter=30, sequential=True)
    strategy = built(SoboStrategy(domain=domain, seed=run.seed, acquisition_optimizer=effort))
    x, values = _random(_BOFIRE_STARTUP, len(names), most, np.random.default_rng(run.seed)), []
    while True:
        values += loss(x).tolist()
        if len(values) >= run.budget:
            return values
        strategy.tell(pd.DataFrame(x, columns=names).assign(loss=loss(x), valid_loss=1))
        table = strategy.ask(run.q, raise_validation_error=False)
        x = _limited(table[names].to_numpy().clip(1e-12), most)  # it keeps limits to a tolerance


def execute(run: Run) -> Row:
    """Each seed has an instance of its own, so the row holds the gap left itself."""
    kind, n, most = run.problem.split(":")[1].split("/")
    loss, yardstick, best = _instance(kind, int(n), int(most), run.seed)
    names, start = [f"x{i:02}" for i in range(int(n))], time.process_time()
    values = (_by_bofire if run.method == "bofire" else _by_optuna)(run, loss, names, int(most))
    gap = max(min(values) - best, 0) / (yardstick - best)
    return run._asdict() | {"gap": round(gap, 5), "seconds": round(time.process_time() - start, 1)}
