"""Solves the front of an acquisition in a region of the box, and clusters it (Algorithm 3)."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from optuna_nsma._nsma.genetic import survivors
from optuna_nsma._nsma.solver import SolverOptions, solve
from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._space.box import Box, Region
from optuna_nsma._support.process import load, own_settings

# Every allowed point dominates one that breaks a known constraint.
_FORBIDDEN = 1e100


class Front(NamedTuple):
    """Non-dominated points ``x`` with their objectives ``f``, and the whole last population."""

    x: np.ndarray
    f: np.ndarray
    population: np.ndarray


def solve_front(
    acquisition: Acquisition,
    box: Box,
    region: Region,
    start: np.ndarray,
    options: SolverOptions,
    rng: np.random.Generator,
    *,
    steps: int,
    anchors: np.ndarray | None = None,
    normalise: bool = False,
) -> Front:
    """Evolve ``start`` into a front, with up to ``steps`` in each gradient search.

    ``anchors`` join the start, and stay on the front unless dominated, however crowded it is.
    ``normalise`` suits a small region, where slopes are too slight for NSMA's tolerance.
    """
    scales = np.ones(2)

    def predicted(unit: np.ndarray) -> np.ndarray:
        return acquisition.front_values(box.snap(region.to_box(unit))[0]) / scales

    def objectives(unit: np.ndarray) -> np.ndarray:
        violation = box.violation(region.to_box(unit))[:, None]
        return np.where(violation > 0, _FORBIDDEN * (1 + violation), predicted(unit))

    def jacobian(unit: np.ndarray) -> np.ndarray:
        x, active = box.snap(region.to_box(unit))
        return (
            box.pull(region.to_box(unit), acquisition.front_jacobian(x))
            * (active * region.sides)[:, None]
            / scales[:, None]
        )

    kept = region.to_unit(start[:0] if anchors is None else anchors)
    unit = np.vstack([region.to_unit(start), kept])
    if normalise:
        scales = predicted(unit).std(axis=0) + 1e-30
    population = solve(objectives, jacobian if steps else None, unit, options, rng, steps)
    if len(kept):
        x, f = np.vstack([population.x, kept]), np.vstack([population.f, objectives(kept)])
        population = survivors(x, f, len(x))
    x = region.to_box(population.x)
    best = population.rank == 0
    return Front(box.snap(x[best])[0], population.f[best], x)


class Clusters(NamedTuple):
    """Each front point's cluster, and for each cluster its offers (M, d)."""

    labels: np.ndarray
    offers: list[np.ndarray]


def ward_clusters(points: np.ndarray, count: int) -> np.ndarray:
    """Label up to ``count`` clusters by Ward's method, which is k-means's aim met greedily.

    On a front of a few dozen points it takes a twentieth of the time.
    """
    if min(count, len(points)) == 1:
        return np.zeros(len(points), dtype=int)
    return fcluster(linkage(points, "ward"), count, "maxclust") - 1


def _k_means(
    points: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and centres; fewer than ``count`` if there are fewer distinct points."""
    k_means = load("sklearn.cluster").KMeans
    # k-means cannot part points that differ by rounding error, and warns if asked to.
    spread = np.ptp(points, axis=0).max() or 1.0
    count = min(
        count, len({row.tobytes() for row in np.rint((points - points[0]) / spread * 1e5) + 0.0})
    )
    if count == 1:
        return np.zeros(len(points), dtype=int), points.mean(axis=0, keepdims=True)
    # Elkan's gives the same clusters as Lloyd's, which sets a process-wide BLAS limit.
    seed = int(rng.integers(2**31))
    with own_settings():  # again, since the import may have loaded OpenMP
        model = k_means(count, n_init=10, algorithm="elkan", random_state=seed).fit(points)
    return model.labels_, model.cluster_centers_


def _nearest_first(front: Front, points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return front.x[np.argsort(np.linalg.norm(points - centre, axis=1))]


def in_variables(front: Front, count: int, rng: np.random.Generator) -> Clusters:
    """The paper's (X): the cluster centres themselves."""
    labels, centres = _k_means(front.x, count, rng)
    offers = [np.vstack([centre, _nearest_first(front, front.x, centre)]) for centre in centres]
    return Clusters(labels, offers)


def in_objectives(front: Front, count: int, rng: np.random.Generator) -> Clusters:
    """The paper's (F): the front point nearest to each centre, in standardised objectives."""
    spread = front.f.std(axis=0)
    standardised = (front.f - front.f.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    labels, centres = _k_means(standardised, count, rng)
    return Clusters(labels, [_nearest_first(front, standardised, centre) for centre in centres])
