"""Lists of candidates with a result for each row, to be maximised.

``rows:<name>`` is one of bocode's measured materials tables. The others are drawn anew for each
seed from a YAHPO task or a table of networks, as ``<form>:<task>``:

- ``sample``: random settings, with their accuracy. A few are far worse than the rest.
- ``choices``: the same, with every column a category.
- ``zeros``: most results are exactly zero, as the yields of reactions are.
- ``campaign``: rows that cluster about earlier favourites, with noise and a few far better results.
"""

from typing import NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from benchmarks.problems import tasks, yahpo
from benchmarks.problems.problem import Params
from benchmarks.problems.real import bocode_problem

_ROWS = {"sample": 600, "choices": 400, "zeros": 400, "campaign": 200}
_ZERO_SHARE = 0.7
#: A campaign keeps rows from this many times as many, most of them near a few good ones.
_POOL, _FAVOURITES = 20, 6
_CAMPAIGN_NOISE = 0.15  # of the logarithm of a result


class Candidates(NamedTuple):
    space: dict[str, BaseDistribution]
    rows: list[Params]
    values: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, values: np.ndarray, are_choices: bool = False) -> "Candidates":
        space = {
            f"x{i}": CategoricalDistribution(np.unique(each).tolist())
            if are_choices
            else FloatDistribution(min(each), max(each))
            for i, each in enumerate(x.T)
        }
        return cls(space, [dict(zip(space, row, strict=True)) for row in x.tolist()], values)


def _drawn(task: str, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Distinct settings, each column on the scale on which it is tuned, and their losses."""
    if task.startswith(("lcbench", "xgboost")):
        source = yahpo.task(task)
        rows = source.random(count, int(rng.integers(2**31)))
        x = np.array([list(row.values()) for row in rows], dtype=float)
        is_log = [each.log for each in source.space.values()]
        x[:, is_log] = np.log(x[:, is_log])
        return x, source.losses(rows)
    levels, problem = tasks.indices(task), tasks.table(task, 0)
    shape = [len(each) for each in levels.values()]
    x = np.column_stack(np.unravel_index(rng.choice(np.prod(shape), count, replace=False), shape))
    losses = np.ravel([problem.evaluate(dict(zip(levels, row, strict=True))) for row in x.tolist()])
    return x.astype(float), losses


def _campaign(x: np.ndarray, losses: np.ndarray, rng: np.random.Generator) -> Candidates:
    unit, count = (x - x.min(axis=0)) / np.ptp(x, axis=0), _ROWS["campaign"]
    favourites = unit[rng.choice(np.argsort(losses)[: len(x) // 5], _FAVOURITES)]
    distances = np.linalg.norm(unit[:, None] - favourites, axis=2).min(axis=1)
    kept = np.union1d(np.argsort(distances)[: 2 * count // 3], np.arange(count // 3))
    excess = losses[kept] - losses.min()
    values = 1 / (excess + np.quantile(excess, 0.05) + 1e-12)
    return Candidates.of(x[kept], values * rng.lognormal(0, _CAMPAIGN_NOISE, len(kept)))


def load(problem: str, seed: int) -> Candidates:
    form, name = problem.split(":")
    if form == "rows":
        data = bocode_problem(name)
        return Candidates.of(data.candidates.numpy(), data.values.numpy())
    rng = np.random.default_rng(seed)
    if form == "campaign":
        return _campaign(*_drawn(name, _POOL * _ROWS[form], rng), rng)
    x, losses = _drawn(name, _ROWS[form], rng)
    if form == "zeros":
        return Candidates.of(x, np.maximum(np.quantile(losses, 1 - _ZERO_SHARE) - losses, 0))
    return Candidates.of(x, -losses, form == "choices")
