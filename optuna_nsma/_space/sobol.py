"""Scrambled Sobol points, addressed by index so that workers need not share a generator."""

from functools import lru_cache

import numpy as np

from optuna_nsma._space.parameter import Parameter, Point
from optuna_nsma._support.process import load

_BITS = 30


@lru_cache(maxsize=16)
def _row(seed: int, index: int, dimensions: int) -> np.ndarray:
    """The point as integers, without SciPy's own random shift, which is the point at index 0."""
    engine = load("scipy.stats.qmc").Sobol(dimensions, bits=_BITS, seed=np.random.default_rng(seed))
    shift = engine.random(1)
    point = engine.reset().fast_forward(index).random(1) if index else shift
    return np.bitwise_xor(*(np.vstack([point, shift]) * 2**_BITS).astype(int))


def sobol_value(seed: int, index: int, column: int, name: str, parameter: Parameter) -> float:
    # The scramble depends on the engine's size, so the size must depend on the column alone:
    # a trial's parameters are drawn before their number is known. Their order is not known
    # either. With a shift for each name, the first trial is the same in any order.
    bits = _row(seed, index, max(32, 1 << column.bit_length()))[column]
    shift = np.random.default_rng([seed, *name.encode(errors="backslashreplace")])
    return parameter.at(float(bits ^ shift.integers(2**_BITS)) / 2**_BITS)


def sobol_point(parameters: dict[str, Parameter], seed: int, index: int) -> Point:
    return {
        name: sobol_value(seed, index, column, name, parameters[name])
        for column, name in enumerate(sorted(parameters))
    }
