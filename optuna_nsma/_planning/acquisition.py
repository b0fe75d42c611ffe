"""The two objectives of the front, the same for every kind of study.

The first is the predicted *gap* to the best results so far: negative where the mean improves on
them. With one objective that is the posterior mean less a constant, as in the paper, and
`hypervolume` has it for several. Constraints and failures add a penalty that grows as feasibility
gets less likely. The second is the variance, negated. If trials differ in cost, a dear point has a
penalty too, and the variance counts for each unit of cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfcx, log_ndtr

from optuna_nsma._gp.posterior import Moments, Posterior
from optuna_nsma._observations import non_dominated
from optuna_nsma._surrogates.cost import CostModel

PENALTY = 0.03  # for each unit of negative log probability of feasibility
_SAFETY_MARGIN = 0.5  # standard deviations
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)

#: Values (M,) and their gradients: (M, d), or (M, 0) when not asked for.
Sloped = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Acquisition:
    """Scores points for a plan, by the front's objectives and by expected improvement.

    Everything is in the models' units.

    Args:
        objectives: A posterior for each objective.
        constraints: Posteriors, each with the value at or below which it is met.
        targets: The results (P, m) to beat; none while no trial is feasible.
        failures: The constraint that stands for failures, if there were any. It is never
            conditioned on a pick, or each pick would assume that the last had succeeded.
        pessimism: By how many deviations a point under way is expected to disappoint.
        deviation_scale: The factor on the objectives' deviations in expected improvement. A larger
            one explores more.
        margin: By how much a result must beat the best to count as an improvement.
        noise: The variance of a result about the function, which may also bring a new best.
        cost: A model of the cost, to seek improvement for each unit of it.
        cost_power: Expected improvement is divided by the cost to this power.
    """

    objectives: list[Posterior]
    constraints: list[tuple[Posterior, float]]
    targets: np.ndarray
    failures: list[tuple[Posterior, float]]
    pessimism: float = 0.0
    deviation_scale: float = 1.0
    margin: float = 0.0
    noise: float = 0.0
    cost: CostModel | None = None
    cost_power: float = 1.0

    def front_values(self, x: np.ndarray) -> np.ndarray:
        gap = self._gap(x, False)
        penalty, _ = self._penalty(x, False)
        log_cost, _ = self._log_cost(x, False)
        first = gap.mean + penalty + PENALTY * log_cost
        return np.column_stack([first, -gap.variance * np.exp(-log_cost)])

    def front_jacobian(self, x: np.ndarray) -> np.ndarray:
        gap = self._gap(x, True)
        _, penalty = self._penalty(x, True)
        log_cost, slope = self._log_cost(x, True)
        first = gap.mean_gradient + penalty + PENALTY * slope
        second = gap.variance_gradient - gap.variance[:, None] * slope
        return np.stack([first, -second * np.exp(-log_cost)[:, None]], axis=1)

    def log_ei(self, x: np.ndarray, gradients: bool = False) -> Sloped:
        """The log of expected improvement times the chance of feasibility, and its gradient.

        With a model of the cost, it is for each unit of that.
        """
        value, gradient = self.log_feasibility(x, gradients)
        log_cost, cost_slope = self._log_cost(x, gradients)
        value, gradient = value - log_cost, gradient - cost_slope
        if len(self.targets) == 0:
            return value, gradient
        log_gain, slope = self._log_improvement(x, gradients)
        return value + log_gain, gradient + slope

    def likely_feasible(self, x: np.ndarray) -> np.ndarray:
        return (self.log_feasibility(x, False)[0] > np.log(0.5)) & self.safe(x)

    def safe(self, x: np.ndarray) -> np.ndarray:
        """Which points are unlikely to fail. Expected improvement alone would keep risking it."""
        return self._danger(x, False)[0] == 0

    def conditioned(self, x: np.ndarray) -> "Acquisition":
        """The acquisition while ``x`` is under way: its predictions are the results to beat."""
        if len(x) == 0:
            return self
        means = np.column_stack([model.moments(x).mean for model in self.objectives])
        # Even while nothing is feasible: or else every pick would be the one likeliest point.
        targets = np.concatenate([self.targets, means[self.likely_feasible(x)]])
        targets = targets[non_dominated(targets)] if len(targets) else targets
        return replace(
            self,
            objectives=[model.conditioned(x, self.pessimism) for model in self.objectives],
            constraints=[(model.conditioned(x), limit) for model, limit in self.constraints],
            targets=targets,
        )

    def _log_improvement(self, x: np.ndarray, gradients: bool) -> Sloped:
        gap = self._scaled(self._gap(x, gradients))
        variance = gap.variance + self.noise
        std = np.sqrt(variance)
        z = -(gap.mean + self.margin) / std
        log_gain, slope = log_unit_improvement(z)
        gradient = -(slope / std)[:, None] * gap.mean_gradient
        gradient += ((1 - slope * z) / (2 * variance))[:, None] * gap.variance_gradient
        return np.log(std) + log_gain, gradient

    def _log_cost(self, x: np.ndarray, gradients: bool) -> Sloped:
        value, gradient = self.cost.relative(x, gradients) if self.cost else _zero(x, gradients)
        return self.cost_power * value, self.cost_power * gradient

    def _scaled(self, moments: Moments) -> Moments:
        mean, variance, slope, variance_slope = moments
        factor = self.deviation_scale**2
        return Moments(mean, factor * variance, slope, factor * variance_slope)

    def _gap(self, x: np.ndarray, gradients: bool) -> Moments:
        moments = self.objectives[0].moments(x, gradients)
        if len(self.targets) == 0:
            return moments._replace(mean=0 * moments.mean, mean_gradient=0 * moments.mean_gradient)
        return moments._replace(mean=moments.mean - self.targets[0, 0])

    def _penalty(self, x: np.ndarray, gradients: bool) -> Sloped:
        feasibility = self.log_feasibility(x, gradients)
        danger = self._danger(x, gradients)
        return danger[0] - PENALTY * feasibility[0], danger[1] - PENALTY * feasibility[1]

    def _danger(self, x: np.ndarray, gradients: bool) -> Sloped:
        """How many standard deviations short of the safety margin each point is."""
        value, gradient = _zero(x, gradients)
        for z, z_gradient in _margins(self.failures, x, gradients):
            value += np.maximum(_SAFETY_MARGIN - z, 0)
            gradient -= (z < _SAFETY_MARGIN)[:, None] * z_gradient
        return value, gradient

    def log_feasibility(self, x: np.ndarray, gradients: bool) -> Sloped:
        value, gradient = _zero(x, gradients)
        for z, z_gradient in _margins(self.constraints + self.failures, x, gradients):
            value += log_ndtr(z)
            gradient += z_gradient / _mills(z)[:, None]
        return value, gradient


def _zero(x: np.ndarray, gradients: bool) -> Sloped:
    return np.zeros(len(x)), np.zeros(x.shape if gradients else (len(x), 0))


def _margins(
    thresholds: list[tuple[Posterior, float]], x: np.ndarray, gradients: bool
) -> Iterator[Sloped]:
    """For each limit, by how many standard deviations it is met."""
    for model, limit in thresholds:
        mean, variance, mean_gradient, variance_gradient = model.moments(x, gradients)
        std = np.sqrt(variance)
        z = (limit - mean) / std
        yield z, -(mean_gradient + (z / (2 * std))[:, None] * variance_gradient) / std[:, None]


def _mills(z: np.ndarray) -> np.ndarray:
    """The normal distribution function over its density."""
    return np.sqrt(np.pi / 2) * erfcx(-np.minimum(z, 25) / np.sqrt(2))


def log_unit_improvement(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``log E[max(z + N(0, 1), 0)]`` and its derivative, accurate far into both tails."""
    near = np.minimum(z, 25)
    mills = _mills(near)
    ratio = np.where(near < -1e3, 1 / (near**2 + 3), 1 + near * mills)
    value = np.log(ratio) - near**2 / 2 - _LOG_ROOT_TWO_PI
    far = np.maximum(z, 25)
    return value + np.log(far / 25), mills / ratio * 25 / far
