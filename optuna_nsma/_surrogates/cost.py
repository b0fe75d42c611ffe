"""A model of the logarithm of a trial's cost.

Costs tend to be products, such as epochs times width, so their logarithm is close to a sum over
the parameters. The model is therefore a Bayesian linear regression, which is far quicker than a
GP and extrapolates better. Each weight's prior variance is learnt, since few parameters matter.
"""

from typing import NamedTuple

import numpy as np

#: The second feature of a column is log(x + this), for a cost in proportion to a parameter on a
#: linear scale. It suits a range such as 10 to 500.
_OFFSET = 0.02
#: That feature's span over the unit interval.
_SPAN = np.log1p(1 / _OFFSET)
#: Before any data, a parameter changes the log cost over its range by about the root of this.
_WEIGHT_VARIANCE = 1.0
#: How many observations of a weight that prior is worth. Chosen.
_PRIOR_STRENGTH = 0.3
#: The variance of a log cost about the model, before any data. It is worth one observation.
_NOISE = 0.1
#: Rounds of updating the variances, and the lower bounds that the model falls short of.
_ROUNDS = 5


class CostModel(NamedTuple):
    """Predicts the log cost, as ``level`` plus a point's features times ``weights`` (2, d)."""

    level: float
    weights: np.ndarray
    #: The share of the log costs' variance that it predicts, with each left out in turn.
    explained: float

    def relative(self, x: np.ndarray, gradients: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The log cost (M,) less ``level``, and its gradient: (M, d), or (M, 0) if not wanted."""
        linear, logarithmic = self.weights
        slopes = linear + logarithmic / (_SPAN * (x.clip(0) + _OFFSET)) if gradients else x[:, :0]
        return _features(x) @ self.weights.ravel(), slopes

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The median cost (M,)."""
        return np.exp(self.level + self.relative(x)[0])


def _features(x: np.ndarray) -> np.ndarray:
    return np.hstack([x - 0.5, np.log((x.clip(0) + _OFFSET) / (0.5 + _OFFSET)) / _SPAN])


def fit_cost(x: np.ndarray, costs: np.ndarray, is_bound: np.ndarray) -> CostModel:
    """Fit positive ``costs`` (N,) at ``x`` (N, d). At least one must not be a mere lower bound.

    A lower bound counts as a measurement while the model predicts less, and otherwise not at all.
    """
    features = _features(x)
    logs = np.log(costs)
    variances = np.full(features.shape[1], _WEIGHT_VARIANCE)
    noise = _NOISE
    used = ~is_bound
    for _ in range(_ROUNDS):
        centre = features[used].mean(axis=0)
        mean = logs[used].mean()
        design = features[used] - centre
        targets = logs[used] - mean
        inverse = np.linalg.inv((design * variances) @ design.T + noise * np.eye(len(design)))
        duals = inverse @ targets
        weights = variances * (design.T @ duals)
        level = mean - centre @ weights
        misses = duals / inverse.diagonal()
        # How well the data determine each weight, from 0 to 1 (MacKay, 1992).
        determined = variances * (design * (inverse @ design)).sum(axis=0)
        variances = weights**2 + variances * (1 - determined) + _PRIOR_STRENGTH * _WEIGHT_VARIANCE
        variances /= 1 + _PRIOR_STRENGTH
        noise = (noise**2 * duals @ duals + _NOISE) / max(len(design) - determined.sum(), 1)
        used = ~is_bound | (level + features @ weights < logs)
    explained = 1 - misses @ misses / (targets @ targets) if targets.any() else 0.0
    return CostModel(float(level), weights.reshape(2, -1), float(explained))
