"""Clusters a front and offers points from each cluster, the preferred one first (Algorithm 3)."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from optuna_nsma._planning.front import Front
from optuna_nsma._support.process import load, own_settings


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
