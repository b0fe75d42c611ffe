"""The allowed point with the best prediction, among those that are likely to be feasible."""

from dataclasses import dataclass

import numpy as np

from optuna_nsma._planning.acquisition import Acquisition, Sloped
from optuna_nsma._planning.seeding import climbed, scattered
from optuna_nsma._space.box import Box, Region

# Chosen. At even odds, an optimum on a constraint's edge would break it every other time.
_LOG_LIKELY = np.log(0.9)
#: The search aims a little higher, so that its end is still likely enough.
_LOG_AIM = np.log(0.97)
#: It pays this many of the values' deviations for falling short.
_PRICE = 10.0
#: The regions that it searches in turn, about the best points so far.
_LENGTHS = (2.0, 2.0, 0.5, 0.1, 0.02)
#: Points scattered in each.
_DRAWS = 128
#: The best points that the next region starts from.
_KEPT = 4
#: Enough for L-BFGS to converge, since this is done only once.
_CLIMB_STEPS = 100


@dataclass(frozen=True)
class _Prediction(Acquisition):
    def log_ei(self, x: np.ndarray, gradients: bool = False) -> Sloped:
        """What the climb maximises: here the negated mean, less a price for being unsure."""
        moments = self.objectives[0].moments(x, gradients)
        log_chance, slope = self.log_feasibility(x, gradients)
        short = np.maximum(_LOG_AIM - log_chance, 0)
        value = -moments.mean - _PRICE * short**2
        return value, 2 * _PRICE * short[:, None] * slope - moments.mean_gradient


def best_point(
    models: Acquisition, box: Box, tried: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Find the point with the best prediction, or None if none is likely to be feasible.

    ``tried`` (N, d) are known to be feasible and allowed.
    """
    prediction = _Prediction(**vars(models))

    def score(x: np.ndarray) -> np.ndarray:
        return prediction.log_ei(x)[0]

    found = [tried]
    leaders = np.vstack([tried, rng.random((1, box.dimensions))])
    for length in _LENGTHS:
        leaders = leaders[np.argsort(-score(leaders))[:_KEPT]].clip(0, 1)
        region = Region.about(leaders[0], length, 1.0, box.reach(leaders[0]))
        near, region = box.focused(region, leaders, score, set(), rng)
        x = scattered(near, region, leaders, _DRAWS, rng)
        x = np.vstack([x, climbed(prediction, near, region, x, _CLIMB_STEPS)])
        x = near.snap(x[near.violation(x) == 0])[0]
        found.append(x[prediction.log_feasibility(x, False)[0] > _LOG_LIKELY])
        leaders = np.vstack([leaders, x])
    x = np.vstack(found)
    return x[models.objectives[0].moments(x).mean.argmin()] if len(x) else None
