"""How the predicted result changes with one parameter, near the best trials."""

from typing import NamedTuple

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._gp.fit import GP
from optuna_nsma._observations import EARLY_TRIALS

#: Advice is about this many of the best trials, or four times as many trade-offs. Tuned.
_N_BEST = 5
#: A parameter gets advice once this many trials have had it. Tuned.
_FEWEST_TRIALS = 10


class Change(NamedTuple):
    """The change from the first of some values of a parameter to each, with the others held.

    The unit is the distance from the best result to a typical one, on the warped scale.
    """

    mean: np.ndarray
    std: np.ndarray


class Sweeps:
    """Predictions near the best trials, with one parameter changed at a time."""

    def __init__(self, fit: StudyFit) -> None:
        self.fit, self.box = fit, fit.encoder.box
        self.allows = fit.limited_box().allows
        self.ranked = [fit.points[t.number] for t in fit.recommended_with_values]
        self.best = self.ranked[: _N_BEST if len(fit.gps) == 1 else 4 * _N_BEST]
        self._scales = [*map(_typical_shortfall, fit.gps)]

    def changes(self, name: str, values: list[float]) -> list[Change]:
        """For each objective, averaged over the best trials that have the parameter."""
        points = [point for point in self.best if name in point]
        x = self.box.encode([point | {name: value} for point in points for value in values])
        weights = np.tile(np.eye(len(values)) - np.eye(len(values))[0], len(points)) / len(points)
        found = []
        for gp, scale in zip(self.fit.gps, self._scales, strict=True):
            mean, covariance = gp.posterior.joint(x)
            variances = np.einsum("ij,jk,ik->i", weights, covariance, weights)
            found.append(Change(weights @ mean / scale, np.sqrt(variances.clip(0)) / scale))
        return found

    def judged(self) -> list[str]:
        """The parameters that the best trials have, and that can be changed alone."""
        domain, points = self.fit.encoder.domain, self.fit.points.values()
        return [
            name
            for name in self.best[0]
            if name not in domain.whole | domain.dependent
            and 2 * sum(name in point for point in self.best) > len(self.best)
            and sum(name in point for point in points) >= _FEWEST_TRIALS
        ]


def _typical_shortfall(gp: GP) -> float:
    """From the best result to a good early one, or to the median if that is further."""
    y = gp.warp.forward(gp.sample.values)
    return float(max(np.quantile(y[:EARLY_TRIALS], 0.25), np.median(y)) - y.min()) or 1.0
