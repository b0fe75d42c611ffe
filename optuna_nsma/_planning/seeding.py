"""The starting population of a local front."""

import numpy as np
from scipy.optimize import Bounds, minimize

from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._planning.front import Region
from optuna_nsma._space.box import Box

_CLIMBERS = 3


def scattered(
    box: Box, region: Region, centres: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """``count`` points over the region, and as many that differ from a centre here and there."""
    n, shape = len(box.parameters), (count, box.dimensions)
    uniform = region.to_box(rng.random(shape))
    near = centres[rng.integers(len(centres), size=count)]
    moved = rng.random((count, n)) < np.maximum(rng.random((count, 1)), 1.5 / n)
    nudges = rng.normal(size=shape) * region.sides * 10 ** rng.uniform(-2, -0.5, (count, 1))
    near += moved[:, box.owner] * np.where(box.coarse, uniform - near, nudges)
    return region.to_box(region.to_unit(np.concatenate([uniform, near])))


def climbed(
    acquisition: Acquisition, box: Box, region: Region, points: np.ndarray, steps: int
) -> np.ndarray:
    """The most promising ``points``, moved uphill in expected improvement by L-BFGS.

    Its peak lies on the mean-variance front. NSMA's steps follow only the gradient's signs, and
    in many dimensions they stop well short of that stretch of the front.
    """
    if box.coarse.all():
        return points[:0]
    x, active = box.snap(points)
    best = np.argsort(-acquisition.log_ei(x)[0])[:_CLIMBERS]
    x, free = x[best], active[best] & ~box.coarse & ~box.is_pinned

    def moved(unit: np.ndarray) -> np.ndarray:
        return np.where(free, region.to_box(unit.reshape(x.shape)), x)

    def loss(unit: np.ndarray) -> tuple[float, np.ndarray]:
        points = moved(unit)
        value, gradient = acquisition.log_ei(box.ranges.nearest(points), gradients=True)
        gradient = box.ranges.pull(points, gradient)
        return -value.sum(), -(gradient * free * region.sides).ravel()

    options = {"maxfun": steps, "ftol": 1e-5}
    start = region.to_unit(x).ravel()
    result = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
    )
    return moved(result.x)
