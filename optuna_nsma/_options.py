"""Settings that users pass in, and the checks on them."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

MAX_BATCH_SIZE = 1024
STRATEGIES = ("adaptive", "nsma-x", "nsma-f", "nsga2-x", "nsga2-f")

#: From points (N, d) and values (N, 1), as tensors, to a BoTorch model.
ModelFactory = Callable[[Any, Any], Any]


def checked_int(name: str, value: object, low: int, high: int | None = None) -> int:
    accepted = f"an integer from {low} to {high:,}" if high else f"an integer of {low} or more"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be {accepted}, not {value!r}.")
    number = int(value)
    if number < low or (high is not None and number > high):
        raise ValueError(f"{name} must be {accepted}, not {value!r}.")
    return number


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """Effort spent on each mean-variance front. The defaults are the paper's.

    Args:
        population_size: Points kept from one generation to the next; 4 or more.
        generations: Rounds of crossover, mutation and survival; 1 or more.
        local_search_interval: Gradient steps run in the first generation, then once in this
            many; 1 or more. The "nsga2" strategies take none.
    """

    population_size: int = 100
    generations: int = 20
    local_search_interval: int = 5

    def __post_init__(self) -> None:
        for name, low in (("population_size", 4), ("generations", 1), ("local_search_interval", 1)):
            object.__setattr__(self, name, checked_int(name, getattr(self, name), low))
