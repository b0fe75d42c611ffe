"""Recognises a constraint of the form ``abs(g(x)) - width``, which is how equalities are written.

A GP rounds off the fold, and so never believes in the thin band where the constraint is met.
``g`` itself is smooth, once each trial has been given its sign.
"""

from typing import NamedTuple

import numpy as np

from optuna_nsma._gp.posterior import Moments, Posterior

#: Random planes from which the signs are guessed. Chosen.
_STARTS = 24
#: Alternations between the signs and the plane. Chosen.
_ROUNDS = 8
#: The most that the folded fit's error may be, as a share of a plane's.
_ERROR_SHARE = 0.15


class Band(NamedTuple):
    signed: np.ndarray
    width: float


def unfolded(x: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> Band | None:
    """The band, if a folded plane explains ``values`` at ``x`` far better than a flat one."""
    plane = np.column_stack([x - x.mean(axis=0), np.ones(len(x))])
    scale = np.abs(values).max()
    if len(x) < 1.5 * plane.shape[1] + 2 or scale == 0:
        return None
    values, inverse = values / scale, np.linalg.pinv(plane)
    flat_error = np.linalg.norm(plane @ (inverse @ values) - values)
    if flat_error < 1e-9:
        return None
    # Alternate between the signs and the plane, from the flat fit and from random folds.
    sizes = values - min(values.min(), 0)
    fits = plane @ rng.normal(size=(plane.shape[1], _STARTS))
    fits[:, :4] = (plane @ (inverse @ sizes))[:, None] - np.quantile(sizes, [0, 0.1, 0.3, 0.5])
    for _ in range(_ROUNDS):
        fits = plane @ (inverse @ np.copysign(sizes[:, None], fits))
    signs = np.copysign(1, fits[:, np.linalg.norm(np.abs(fits) - sizes[:, None], axis=0).argmin()])
    folded = np.column_stack([signs[:, None] * plane, -np.ones(len(x))])
    solution = np.linalg.lstsq(folded, values, rcond=None)[0]
    error = np.linalg.norm(folded @ solution - values)
    if abs(signs.sum()) == len(x) or error > _ERROR_SHARE * flat_error:
        return None
    # With a curved g the width is hard to tell, and aiming at the middle of the band is safe.
    width = max(solution[-1] - 3 * error, -values.min(), 1e-3 * np.median(np.abs(values)))
    return Band(scale * signs * (values + width), scale * width)


class Mirrored(NamedTuple):
    """The posterior of ``-g``, for the band's lower edge."""

    posterior: Posterior

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        moments = self.posterior.moments(x, gradients)
        return moments._replace(mean=-moments.mean, mean_gradient=-moments.mean_gradient)

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "Mirrored":
        return Mirrored(self.posterior.conditioned(x, -pessimism))
