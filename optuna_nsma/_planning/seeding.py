"""The starting population of a front."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._space.box import Box, Region

#: The most of the parameters that a point near a centre changes, as a share. Tuned.
_MOVED_SHARE = 0.4
#: The range of the size of such a change, as powers of ten of the region's sides. Tuned.
_NUDGES = (-2, -0.2)
#: How many points climb together. Chosen.
_CLIMBERS = 3
#: Bisections of a step that crosses a constraint's edge.
_FINE_HALVINGS = 16
#: A finite difference, as a share of the region's sides.
_STEP = 1e-6
#: The room left for rounding at a constraint's edge, in the same units.
_ROOM = 1e-7


def uniform(box: Box, count: int, rng: np.random.Generator) -> np.ndarray:
    return box.repaired(
        box.spread(rng.random((count, box.dimensions))), Region.whole(box.dimensions), rng
    )


def scattered(
    box: Box, region: Region, centres: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw ``count`` points over the region, as many near a centre, and any swaps."""
    n = len(box.parameters)
    shape = (count, box.dimensions)
    spread = region.to_box(rng.random(shape))
    near = centres[rng.integers(len(centres), size=count)]
    moved = rng.random((count, n)) < np.maximum(rng.uniform(0, _MOVED_SHARE, (count, 1)), 1.5 / n)
    nudges = rng.normal(size=shape) * region.sides * 10 ** rng.uniform(*_NUDGES, (count, 1))
    near += moved[:, box.owner] * np.where(box.coarse, spread - near, nudges)
    points = np.vstack([spread, near, box.swapped(centres, count, rng)])
    return box.repaired(region.to_box(region.to_unit(points)), region, rng)


def climbed(
    acquisition: Acquisition,
    box: Box,
    region: Region,
    points: np.ndarray,
    steps: int,
    effort: int = 1,
) -> np.ndarray:
    """The most promising ``points``, moved uphill in expected improvement by L-BFGS.

    Its peak lies on the mean-variance front. NSMA's steps follow only the gradient's signs, and
    in many dimensions they stop well short of that stretch of the front.
    """
    if box.coarse.all():
        return points[:0]
    x, active = box.snap(points)
    best = np.argsort(-acquisition.log_ei(x)[0])[: effort * _CLIMBERS]
    x = x[best]
    free = active[best] & ~box.coarse & ~box.is_fixed

    moved, loss = _climb(acquisition, box, region, x, free)
    options = {"maxfun": steps, "ftol": 1e-5}
    start = region.to_unit(x).ravel()
    result = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
    )
    peaks = moved(result.x)
    broken = box.violation(peaks) > 0
    if not broken.any():
        return peaks
    x = x[broken]
    free = free[broken] & ~box.discrete
    slid = [_slid(acquisition, box, region, *row, steps) for row in zip(x, free, strict=True)]
    ends = np.vstack([peaks[broken], *slid])
    over = box.violation(ends) > 0
    ends[over] = box.last_allowed(np.vstack([x, x])[over], ends[over], _FINE_HALVINGS)
    return np.vstack([peaks[~broken], ends])


def _climb(
    acquisition: Acquisition, box: Box, region: Region, x: np.ndarray, free: np.ndarray
) -> tuple[Callable[[np.ndarray], np.ndarray], Callable[[np.ndarray], tuple[float, np.ndarray]]]:
    """Make two functions of a flat vector in the region's units: its points, and its loss."""

    def moved(unit: np.ndarray) -> np.ndarray:
        return np.where(free, region.to_box(unit.reshape(-1, x.shape[1]).clip(0, 1)), x)

    def loss(unit: np.ndarray) -> tuple[float, np.ndarray]:
        points = moved(unit)
        value, gradient = acquisition.log_ei(box.relaxed(points), gradients=True)
        gradient = box.pull(points, gradient)
        return -value.sum(), -(gradient * free * region.sides).ravel()

    return moved, loss


def _slid(
    acquisition: Acquisition,
    box: Box,
    region: Region,
    x: np.ndarray,
    free: np.ndarray,
    steps: int,
) -> np.ndarray:
    """``x`` (d,), moved uphill by SLSQP along the edges of the constraints that have a slope."""
    moved, loss = _climb(acquisition, box, region, x[None], free[None])
    start = region.to_unit(x)
    identity = np.eye(len(x))
    count = box.excess(x[None]).shape[1]

    def excess(unit: np.ndarray) -> np.ndarray:
        values = box.excess(moved(unit))[:, :count]
        return np.pad(values, [(0, 0), (0, count - values.shape[1])])

    def slopes(unit: np.ndarray) -> np.ndarray:
        step = np.where(unit > 0.5, -_STEP, _STEP)
        values = excess(np.vstack([unit, unit + step * identity]))
        return (values[1:] - values[0]).T / step

    norms = np.linalg.norm(slopes(start), axis=1)
    sloped = norms > 0
    if not sloped.any():
        return x[None]
    # The bounds are among the constraints, since SLSQP warns whenever it rounds past a bound.
    edges = {
        "type": "ineq",
        "fun": lambda u: np.hstack([-excess(u)[0, sloped] / norms[sloped] - _ROOM, u, 1 - u]),
        "jac": lambda u: np.vstack([-slopes(u)[sloped] / norms[sloped, None], identity, -identity]),
    }
    options = {"maxiter": steps // 2, "ftol": 1e-5}
    result = minimize(loss, start, jac=True, method="SLSQP", constraints=edges, options=options)
    return moved(result.x) if np.isfinite(result.x).all() else x[None]
