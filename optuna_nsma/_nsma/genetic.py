"""NSGA-II's steps, on pymoo's array functions: its per-individual objects cost ten times more."""

from typing import NamedTuple

import numpy as np
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

#: As in the paper's experiments.
_CROSSOVER_PROBABILITY = 0.9
#: The distribution index of crossover and mutation, as in the paper's experiments.
_ETA = 20.0


class Population(NamedTuple):
    """Sorted best first: by rank, then by falling crowding distance."""

    x: np.ndarray
    f: np.ndarray
    rank: np.ndarray
    crowding: np.ndarray


def survivors(x: np.ndarray, f: np.ndarray, size: int) -> Population:
    # Points that round to one configuration score alike; one of each is enough.
    _, distinct = np.unique(f[:, 0] + 1j * f[:, 1], return_index=True)
    rank = np.full(len(f), len(f))
    crowding = np.zeros(len(f))
    for level, front in enumerate(NonDominatedSorting().do(f[distinct], n_stop_if_ranked=size)):
        members = distinct[front]
        rank[members] = level
        crowding[members] = calc_crowding_distance(f[members]) if len(front) > 2 else np.inf
    kept = np.lexsort((-crowding, rank))[:size]
    return Population(x[kept], f[kept], rank[kept], crowding[kept])


def offspring(population: Population, rng: np.random.Generator) -> np.ndarray:
    size, n = population.x.shape
    matings = (size + 1) // 2
    # The population is sorted, so the lower index wins a binary tournament.
    parents = population.x[rng.integers(size, size=(2, 2, matings)).min(axis=0)]
    low, high, column = np.zeros(n), np.ones(n), np.ones((matings, 1))
    crossed = rng.random((matings, 1)) < _CROSSOVER_PROBABILITY
    children = cross_sbx(
        parents, low, high, _ETA * column, 0.5 * crossed, 0.5 * column, random_state=rng
    ).reshape(-1, n)
    each = np.ones(len(children))
    return mut_pm(children, low, high, _ETA * each, min(0.5, 1 / n) * each, False, random_state=rng)
