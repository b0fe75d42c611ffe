"""How the prediction changes with each parameter near the best trials, and which hardly matter."""

from typing import NamedTuple

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Vetting
from optuna_nsma._gp.fit import GP
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._space.parameter import Parameter, Point
from optuna_nsma._support.words import listed, quoted

#: Advice is about this many of the best trials, or four times as many trade-offs. Tuned.
_N_BEST = 5
#: A parameter gets advice once this many trials have had it. Tuned.
_FEWEST_TRIALS = 10
#: An effect below this is none, however sure. These are in the units of a `Change`, and are tuned
#: on `advice-tune`.
_NEGLIGIBLE = 0.005
#: A larger one is none only if it is within this many deviations of 0, and below `_SLIGHT`.
_WITHIN_DOUBT = 1.0
_SLIGHT = 0.02
#: The largest effect that may be left possible, two deviations out.
_POSSIBLE = 0.22
#: The share of its range that the trials must have covered.
_COVERED = 0.5
#: A parameter with a larger share of the importance matters elsewhere, if not near the best.
_LARGEST_SHARE = 0.05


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
        domain = self.fit.encoder.domain
        points = self.fit.points.values()
        return [
            name
            for name in self.best[0]
            if name not in domain.whole | domain.dependent
            and 2 * sum(name in point for point in self.best) > len(self.best)
            and sum(name in point for point in points) >= _FEWEST_TRIALS
        ]


def _typical_shortfall(gp: GP) -> float:
    """The distance from the best result to a good early one, or to the median if further."""
    y = gp.warp.forward(gp.sample.values)
    return float(max(np.quantile(y[:EARLY_TRIALS], 0.25), np.median(y)) - y.min()) or 1.0


def no_effects(sweeps: Sweeps, shares: dict[str, float], vetting: Vetting) -> None:
    trial = sweeps.fit.recommended_with_values[0]
    terms = vetting.terms
    slight = [name for name in sweeps.judged() if shares[name] < _LARGEST_SHARE]
    idle = [name for name in slight if vetting.may_change(name) and _is_idle(sweeps, name)]
    if not idle:
        return
    values = {name: trial.params[name] for name in idle}
    caveat = " Noise could hide a small effect." if any(sweeps.fit.noises) else ""
    message = (
        f"The model finds no effect of {listed([*map(quoted, idle)])} near the best results, "
        f"though the {terms.unit}s cover the range.{caveat} You could fix "
        f"{'it' if len(idle) == 1 else 'them'} as in {terms.named(trial.number)}, at "
        f"{listed([quoted(value, 15) for value in values.values()])}."
    )
    vetting.tell("no-effect", message, idle, values=values)


def _is_idle(sweeps: Sweeps, name: str) -> bool:
    parameter = sweeps.box.parameters[name]
    values = [*map(float, parameter.choices)] or [*map(parameter.at, np.linspace(0, 1, 5))]
    if _opens_a_branch(sweeps, name, values) or not _is_covered(parameter, name, sweeps.ranked):
        return False
    return all(map(_is_flat, sweeps.changes(name, [sweeps.best[0][name], *values])))


def _is_flat(change: Change) -> bool:
    sizes = np.abs(change.mean)
    is_none = sizes <= np.clip(_WITHIN_DOUBT * change.std, _NEGLIGIBLE, _SLIGHT)
    return bool(is_none.all() and (sizes + 2 * change.std).max() < _POSSIBLE)


def _opens_a_branch(sweeps: Sweeps, name: str, values: list[float]) -> bool:
    box = sweeps.box
    point = next(point for point in sweeps.best if name in point)
    active = box.snap(box.encode([point | {name: value} for value in values]).clip(0, 1))[1]
    return bool((active != active[0]).any())


def _is_covered(parameter: Parameter, name: str, points: list[Point]) -> bool:
    """Whether the trials span the parameter's range. If not, it may only seem idle."""
    values = np.array([point[name] for point in points if name in point])
    if parameter.categorical:
        return set(parameter.choices) <= set(values.tolist())
    cell = 1 / parameter.levels if parameter.levels else 0.0
    return np.ptp(parameter.to_unit(values)) + cell > _COVERED + cell / 2
