"""Steepest partial descent directions and the front Armijo search."""

from collections.abc import Callable

import numpy as np

#: The share of the predicted decrease that a step must give: the customary value.
_ARMIJO_SLOPE = 1e-4
# 1, 1/2, ... down to 1e-7. Most searches end early, so the short steps are tried only on demand.
_STEP_GROUPS = np.split(0.5 ** np.arange(24), [8])


def steepest_direction(gradients: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minimise ``max_j gradients[j] @ d`` with ``x + d`` in the unit box.

    ``gradients`` is (N, 1 or 2, n). Returns ``d`` (N, n) and the optimal value theta (N,).
    """
    if gradients.shape[1] == 1:
        direction = _corner(gradients[:, 0], x)
    else:
        direction = _common_direction(gradients[:, 0], gradients[:, 1], x)
    return direction, np.einsum("ijk,ik->ij", gradients, direction).max(axis=1)


def _corner(gradient: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The step from ``x`` to the corner of the box that lies downhill."""
    corner = np.where(gradient < 0, 1.0, 0.0)
    return np.where(gradient == 0, 0.0, corner - x)


def _common_direction(first: np.ndarray, second: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Solve the linear programme through its dual.

    For a weight w, the best d for ``w * first + (1 - w) * second`` is a corner. As w goes from 0
    to 1, coordinates flip one by one, and each flip lowers ``(first - second) @ d``. The optimum
    is where that reaches zero, part of the way through one flip.
    """
    difference = first - second
    start = _corner(np.where(second == 0, first, second), x)
    flip = _corner(np.where(first == 0, second, first), x) - start
    weight = np.divide(-second, difference, out=np.ones_like(x), where=flip != 0)
    order = (np.arange(len(x))[:, None], np.argsort(weight, axis=1))
    drop = -(difference * flip)[order]
    excess = (difference * start).sum(axis=1, keepdims=True) - (drop.cumsum(axis=1) - drop)
    share = np.zeros_like(x)
    share[order] = np.divide(excess.clip(0, drop), drop, out=np.zeros_like(x), where=drop > 0)
    return start + share * flip


def front_armijo(
    objectives: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    direction: np.ndarray,
    theta: np.ndarray,
    rivals: np.ndarray,
    subset: list[int],
) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the longest step that no rival (M, 2) nearly dominates on ``subset``.

    Returns the new points and their objectives; points with no such step are left out.
    """
    new_x, new_f = [], []
    for steps in _STEP_GROUPS:
        trial_x = (x[:, None] + steps[:, None] * direction[:, None]).clip(0, 1)
        trial_f = objectives(trial_x.reshape(-1, x.shape[1])).reshape(len(x), len(steps), 2)
        margin = _ARMIJO_SLOPE * steps * theta[:, None]
        beaten = [rivals[:, j] < (trial_f[..., j] - margin)[..., None] for j in subset]
        accepted = ~(beaten[0] & beaten[-1]).any(axis=2)
        found = accepted.any(axis=1)
        longest = (found, accepted.argmax(axis=1)[found])
        new_x.append(trial_x[longest])
        new_f.append(trial_f[longest])
        if found.all():
            break
        x, direction, theta = x[~found], direction[~found], theta[~found]
    return np.concatenate(new_x), np.concatenate(new_f)
