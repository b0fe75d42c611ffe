"""An acquisition for several objectives: the hypervolume that a point adds.

What the targets leave undominated is cut into boxes. With independent objectives, the volume
that a result is expected to dominate in a box [l, u] is a product over the objectives of
``EI(u) - EI(l)``, as in BoTorch's `ExpectedHypervolumeImprovement`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optuna_nsma._gp.posterior import Moments
from optuna_nsma._planning.acquisition import PENALTY, Acquisition, Sloped, log_unit_improvement

#: Bounds the time with many objectives.
_MAX_BOXES = 400
#: A deviation, in scales, that gives a dominated mean a slope to follow. Chosen.
_BLUR = 0.02
#: So many scales below the targets stands in for minus infinity.
_FAR_BELOW = 1e3
#: Keeps a side of a box from vanishing, in scales.
_SLIVER = 1e-4


def undominated_boxes(targets: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Disjoint boxes (B, 2, m) that fill what ``targets`` leave of [low, high].

    Their number grows quickly with the objectives, so only the largest are kept. BoTorch's
    partitioning is too slow to run for each pick.
    """
    boxes = np.array([[low, high]])
    floor = targets.min(axis=0) - (high - targets.min(axis=0)) / 10
    for target in targets[np.argsort(targets[:, 0])]:
        is_hit = (boxes[:, 1] > target).all(axis=1)
        parts = [boxes[~is_hit]]
        rest = boxes[is_hit]
        for axis, level in enumerate(target):
            below = rest[rest[:, 0, axis] < level]
            below[:, 1, axis] = level
            rest[:, 0, axis] = np.maximum(rest[:, 0, axis], level)
            parts.append(below)
        boxes = np.concatenate(parts)
        if len(boxes) > _MAX_BOXES:
            volumes = (boxes[:, 1] - np.maximum(boxes[:, 0], floor)).prod(axis=1)
            boxes = boxes[np.argsort(-volumes)[:_MAX_BOXES]]
    return boxes


@dataclass(frozen=True, kw_only=True)
class HypervolumeAcquisition(Acquisition):
    """Scores points by the hypervolume that they add.

    The gap falls with the log of the volume that the mean adds. The variances are summed.

    Args:
        reference: The values (m,) beyond which a result adds no volume.
        scales: The extent (m,) of the Pareto set.
        floors: The values (m,) that each objective cannot beat, or -inf.
    """

    reference: np.ndarray
    scales: np.ndarray
    floors: np.ndarray

    def widened(self, margin: float) -> "HypervolumeAcquisition":
        """A copy with the reference point ``margin`` scales further out."""
        return replace(self, reference=self.reference + margin * self.scales)

    def adventurous(self) -> "HypervolumeAcquisition":
        """A copy that counts on the whole of the deviations, and on no floor."""
        return replace(self, deviation_scale=1.0, floors=np.full(len(self.floors), -np.inf))

    @cached_property
    def _edges(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each objective, its distinct levels and each box's two places (2, B) among them."""
        sliver = _SLIVER * self.scales
        low = np.maximum(self.floors, self.targets.min(axis=0) - _FAR_BELOW * self.scales)
        low = np.minimum(low, self.reference - 10 * sliver)
        boxes = undominated_boxes(np.maximum(self.targets, low + sliver), low, self.reference)
        each = (np.unique(edges.ravel(), return_inverse=True) for edges in boxes.T)
        return [(levels, places.reshape(2, -1)) for levels, places in each]

    def _log_improvement(self, x: np.ndarray, gradients: bool) -> Sloped:
        each = [self._scaled(model.moments(x, gradients)) for model in self.objectives]
        return self._log_volume(each)

    def _gap(self, x: np.ndarray, gradients: bool) -> Moments:
        each = [model.moments(x, gradients) for model in self.objectives]
        blurred = [
            Moments(mean, np.full(len(x), (_BLUR * scale) ** 2), slope, 0 * slope)
            for (mean, _, slope, _), scale in zip(each, self.scales, strict=True)
        ]
        value, gradient = self._log_volume(blurred)
        return Moments(
            -PENALTY * value,
            np.tensordot(self.scales**-2, [moments.variance for moments in each], 1),
            -PENALTY * gradient,
            np.tensordot(self.scales**-2, [moments.variance_gradient for moments in each], 1),
        )

    def _log_volume(self, each: list[Moments]) -> Sloped:
        logs = np.zeros(())
        sides = []
        for moments, (levels, (low, high)) in zip(each, self._edges, strict=True):
            std = np.sqrt(moments.variance)[:, None]
            z = (levels - moments.mean[:, None]) / std
            log_gain, slope = log_unit_improvement(z)
            kept = -np.expm1(np.minimum(log_gain[:, low] - log_gain[:, high], -1e-12))
            logs = logs + np.log(std * kept) + log_gain[:, high]
            sides.append((z, slope, kept, low, high))
        peak = logs.max(axis=1, keepdims=True)
        weights = np.exp(logs - peak)
        total = weights.sum(axis=1, keepdims=True)
        gradient = np.zeros_like(each[0].mean_gradient)
        if gradient.size:
            for moments, (z, slope, kept, low, high) in zip(each, sides, strict=True):
                in_z, in_log_z = (
                    (weights / total * (s[:, low] + (s[:, high] - s[:, low]) / kept)).sum(axis=1)
                    for s in (slope, slope * z)
                )
                gradient -= (in_z / np.sqrt(moments.variance))[:, None] * moments.mean_gradient
                in_variance = (1 - in_log_z) / (2 * moments.variance)
                gradient += in_variance[:, None] * moments.variance_gradient
        return (peak + np.log(total))[:, 0], gradient
