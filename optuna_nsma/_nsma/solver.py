"""The solver's settings, its generation loop, and its local search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_nsma._nsma.descent import front_armijo, steepest_direction
from optuna_nsma._nsma.genetic import Population, offspring, survivors
from optuna_nsma._support.checks import checked_int

ArrayFunction = Callable[[np.ndarray], np.ndarray]

_SUBSETS = ([0], [1], [0, 1])
#: A local search starts from the least crowded tenth of the front, as in the paper.
_CROWDING_QUANTILE = 0.9
#: The most steps from one point, as in the paper.
PAPER_STEPS = 5
_STATIONARY = -1e-10


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How long NSMA searches for each front of mean against variance. Defaults are the paper's.

    Args:
        population_size: Points kept from one generation to the next; 4 or more.
        generations: Rounds of crossover, mutation and survival; 1 or more.
        local_search_interval: Gradient steps run in the first generation, then once in this
            many; 1 or more. The "nsga2" strategies take none.

    Examples:
        >>> sampler = NSMABatchSampler(solver_options=SolverOptions(generations=5))
    """

    __module__ = "optuna_nsma"  # pickles name it by its public path, which cannot move

    population_size: int = 100
    generations: int = 20
    local_search_interval: int = 5

    def __post_init__(self) -> None:
        for name, low in (("population_size", 4), ("generations", 1), ("local_search_interval", 1)):
            object.__setattr__(self, name, checked_int(name, getattr(self, name), low))


def solve(
    objectives: ArrayFunction,
    jacobian: ArrayFunction | None,
    start: np.ndarray,
    options: SolverOptions,
    rng: np.random.Generator,
    steps: int = PAPER_STEPS,
) -> Population:
    """Evolve the points ``start``. Each local search takes up to ``steps`` from a point.

    Without a ``jacobian`` this is NSGA-II.
    """

    def joined(x: np.ndarray, f: np.ndarray) -> Population:
        merged = np.concatenate([population.x, x]), np.concatenate([population.f, f])
        return survivors(*merged, options.population_size)

    population = survivors(start, objectives(start), options.population_size)
    search = _LocalSearch(objectives, jacobian, steps) if jacobian else None
    for generation in range(options.generations):
        children = offspring(population, rng)
        population = joined(children, objectives(children))
        if search and generation % options.local_search_interval == 0:
            population = joined(*search.refine(population))
    return population


class _LocalSearch:
    """The paper's ``optimizePopulation``, with all its starting points stepping together."""

    def __init__(self, objectives: ArrayFunction, jacobian: ArrayFunction, steps: int) -> None:
        self._steps = steps
        self._objectives = objectives
        self._jacobian = jacobian
        self._tolerance = -0.1
        self._stationary: set[tuple[bytes, str]] = set()

    def refine(self, population: Population) -> tuple[np.ndarray, np.ndarray]:
        """Every accepted step from the front's least crowded points."""
        front = population.rank == 0
        finite = population.crowding[front & np.isfinite(population.crowding)]
        threshold = np.quantile(finite, _CROWDING_QUANTILE) if len(finite) else np.inf
        chosen = front & (population.crowding >= threshold)
        new_x = population.x[:0]
        known_f = population.f
        any_steep = False
        for subset in _SUBSETS:
            x = population.x[chosen & ~_dominated(population.f[:, subset], known_f[:, subset])]
            x = x[[(point.tobytes(), str(subset)) not in self._stationary for point in x]]
            for _ in range(self._steps):
                if len(x) == 0:
                    break
                direction, theta = steepest_direction(self._jacobian(x)[:, subset], x)
                self._stationary.update((p.tobytes(), str(subset)) for p in x[theta >= _STATIONARY])
                steep = theta < self._tolerance
                if not steep.any():
                    break
                any_steep = True
                x, f = front_armijo(
                    self._objectives, x[steep], direction[steep], theta[steep], known_f, subset
                )
                new_x, known_f = np.concatenate([new_x, x]), np.concatenate([known_f, f])
        if len(new_x) or not any_steep:
            self._tolerance *= 10**-0.5
        return new_x, known_f[len(population.f) :]


def _dominated(f: np.ndarray, others: np.ndarray) -> np.ndarray:
    gaps = others.T[:, None] - f.T[:, :, None]
    return ((gaps.max(axis=0) <= 0) & (gaps.min(axis=0) < 0)).any(axis=1)
