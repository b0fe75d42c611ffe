"""What every benchmark problem looks like to the runner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

Params = dict[str, Any]
#: The study's user attribute with the point from which its hypervolume will be scored.
REFERENCE_POINT = "reference point"


@dataclass(frozen=True)
class Problem:
    """A minimisation problem. Suggesting is apart from evaluating so that it can be timed."""

    suggest: Callable[[optuna.Trial], Params]
    evaluate: Callable[[Params], Sequence[float]]
    optimum: float | None = None
    constraints: Callable[[Params], Sequence[float]] = lambda params: ()
    reference_point: Sequence[float] | None = None
    bounds: np.ndarray | None = None
    #: One noisy draw. `evaluate` is then the true value, which only the score may use.
    observe: Callable[[Params, np.random.Generator], Sequence[float]] | None = None


def as_vector(params: Params) -> np.ndarray:
    return np.array(list(params.values()))


def box_problem(
    function: Callable[[np.ndarray], Any], bounds: np.ndarray, **fields: Any
) -> Problem:
    """A problem on the box ``bounds`` (2, n)."""

    def suggest(trial: optuna.Trial) -> Params:
        return {f"x{i:03}": trial.suggest_float(f"x{i:03}", *b) for i, b in enumerate(bounds.T)}

    def evaluate(params: Params) -> list[float]:
        return np.ravel(function(as_vector(params))).tolist()

    return Problem(suggest, evaluate, bounds=bounds, **fields)
