"""How the predicted result changes with one parameter, near the best trials."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._gp.fit import GP
from optuna_nsma._gp.fit import fit as fit_gp
from optuna_nsma._gp.priors import MAX_OWN_DEVIATION, default_prior
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._surrogates.calibrated import FIT_STEPS

#: Advice is about this many of the best trials, or four times as many trade-offs. Tuned.
_N_BEST = 5
#: A parameter gets advice once this many trials have had it. Tuned.
_FEWEST_TRIALS = 10
#: The best trials that the GP is fitted to. It bounds the time.
_MAX_FITTED = 300


class Change(NamedTuple):
    """The change from the first of some values of a parameter to each, with the others held.

    The unit is the distance from the best result to a typical one, on the warped scale.
    """

    mean: np.ndarray
    std: np.ndarray


class Sweeps:
    """Predictions near the best trials, by GPs whose lengthscales may differ widely."""

    def __init__(self, fit: StudyFit) -> None:
        self.fit, self.box = fit, fit.encoder.box
        self.allows = fit.limited_box().allows
        self.ranked = [fit.points[t.number] for t in fit.recommended_with_values]
        self.best = self.ranked[: _N_BEST if len(fit.gps) == 1 else 4 * _N_BEST]
        self._gps = [self._refitted(gp) for gp in fit.gps]

    def _refitted(self, gp: GP) -> tuple[GP, float]:
        y = gp.warp.forward(gp.sample.values)
        sample = gp.sample.take(np.sort(np.argsort(y)[:_MAX_FITTED]))
        prior = default_prior(len(sample.x), len(self.box.space), self.box.categorical)
        prior = replace(prior, own_deviation=MAX_OWN_DEVIATION)
        scale = max(np.quantile(y[:EARLY_TRIALS], 0.25) - y.min(), np.median(y) - y.min())
        return fit_gp(sample, prior, gp.warp, FIT_STEPS), float(scale) or 1.0

    def changes(self, name: str, values: list[float]) -> list[Change]:
        """For each objective, averaged over the best trials that have the parameter."""
        points = [point for point in self.best if name in point]
        x = self.box.encode([point | {name: value} for point in points for value in values])
        weights = np.tile(np.eye(len(values)) - np.eye(len(values))[0], len(points)) / len(points)
        found = []
        for gp, scale in self._gps:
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
