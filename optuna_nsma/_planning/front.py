"""Runs NSMA on an acquisition, inside a region of the box."""

from typing import NamedTuple

import numpy as np

from optuna_nsma._nsma.genetic import survivors
from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._nsma.solver import solve
from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._space.box import Box
from optuna_nsma._space.region import Region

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
    x, best = region.to_box(population.x), population.rank == 0
    return Front(box.snap(x[best])[0], population.f[best], x)
