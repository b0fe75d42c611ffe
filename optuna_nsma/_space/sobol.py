"""Scrambled Sobol points, addressed by index so that workers need not share a generator."""

from functools import lru_cache

import numpy as np

from optuna_nsma._space.parameter import Parameter, Point, SearchSpace
from optuna_nsma._support.lazy import importing


@lru_cache(maxsize=16)
def _row(seed: int, index: int, dimensions: int) -> np.ndarray:
    with importing("scipy.stats.qmc"):
        from scipy.stats.qmc import Sobol
    engine = Sobol(dimensions, seed=np.random.default_rng(seed))
    return (engine.fast_forward(index) if index else engine).random(1)[0]


def sobol_coordinate(seed: int, index: int, column: int) -> float:
    # The scramble depends on the engine's size, so the size must depend on the column alone:
    # a trial's parameters are drawn before their number is known.
    return float(_row(seed, index, max(32, 1 << column.bit_length()))[column])


def sobol_point(space: SearchSpace, seed: int, index: int) -> Point:
    return {
        name: Parameter(distribution).at(sobol_coordinate(seed, index, column))
        for column, (name, distribution) in enumerate(space.items())
    }
