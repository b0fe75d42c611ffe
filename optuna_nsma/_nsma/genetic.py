"""NSGA-II's steps, on pymoo's array functions: its per-individual objects cost ten times more."""

from typing import NamedTuple

import numpy as np
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

#: As in the paper's experiments.
_CROSSOVER_PROBABILITY = 0.9
#: The distribution index of crossover and mutation, as in the paper's experiments.
_ETA = 20.0


class Population(NamedTuple):
    """Points and their objectives, best first: by rank, then by falling crowding distance."""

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
        members = distinct[np.sort(front)]
        rank[members] = level
        crowding[members] = _crowding_distances(f[members])
    kept = np.lexsort((-crowding, rank))[:size]
    return Population(x[kept], f[kept], rank[kept], crowding[kept])


def _crowding_distances(front: np.ndarray) -> np.ndarray:
    """The crowding distance of each point of a ``front`` (N, 2) in order of its first objective.

    pymoo's, for any number of objectives, took a twentieth of a plan's time.
    """
    distances = np.full(len(front), np.inf)
    distances[1:-1] = ((front[2:] - front[:-2]) / (front[-1] - front[0])).sum(axis=1) / 2
    return distances


def offspring(population: Population, rng: np.random.Generator) -> np.ndarray:
    size, n = population.x.shape
    matings = (size + 1) // 2
    # The population is sorted, so the lower index wins a binary tournament.
    parents = population.x[rng.integers(size, size=(2, 2, matings)).min(axis=0)]
    low = np.zeros(n)
    high = np.ones(n)
    column = np.ones((matings, 1))
    crossed = rng.random((matings, 1)) < _CROSSOVER_PROBABILITY
    children = cross_sbx(
        parents, low, high, _ETA * column, 0.5 * crossed, 0.5 * column, random_state=rng
    ).reshape(-1, n)
    each = np.ones(len(children))
    return mut_pm(children, low, high, _ETA * each, min(0.5, 1 / n) * each, False, random_state=rng)
