"""What the model says of single parameters: a range that is cut short, or no effect."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Finding, about, exactly, listed
from optuna_nsma._gp.fit import GP
from optuna_nsma._gp.fit import fit as fit_gp
from optuna_nsma._gp.priors import MAX_OWN_DEVIATION, default_prior
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._space.parameter import Parameter, Point, external_value
from optuna_nsma._surrogates.calibrated import FIT_STEPS

#: Advice is about this many of the best trials. All here are tuned on the `advice-tune` suite.
_N_BEST = 5
#: A parameter gets advice once this many trials have had it.
_FEWEST_TRIALS = 10
#: A trial is near a bound within this share of the range.
_NEAR_EDGE = 0.2
#: The slope towards a bound is read at these shares of the range from it.
_INSIDE = (0.1, 0.3)
#: The least fall that counts. Effects are shares of the way from a good early result to the best.
_LEAST_EFFECT = 0.14
#: A fall is sure if it exceeds this many of its deviations.
_SURE = 1.5
#: The largest expected effect of a parameter that hardly matters.
_SLIGHT_EFFECT = 0.16
#: The largest plausible effect of such a parameter.
_DOUBTED_EFFECT = 0.45
#: The share of its range that the trials must have covered.
_COVERED = 0.5
#: With fewer levels than this, every value is at a bound.
_FEWEST_LEVELS = 3
#: A range is widened by this share of itself.
_WIDER = 0.5
#: A value to fix a parameter at is rounded by this share of its range at most.
_SAME_VALUE = 0.01
#: The best trials that the GP is fitted to. It bounds the time.
_MAX_FITTED = 300


class _Change(NamedTuple):
    """From the first of some values of a parameter to each, with the others held."""

    mean: np.ndarray
    std: np.ndarray


class Sweeps:
    """Predictions about the best trials, by GPs whose lengthscales are free to part."""

    def __init__(self, fit: StudyFit) -> None:
        self.fit, self.box = fit, fit.encoder.box
        self.ranked = [fit.points[t.number] for t in fit.recommended_with_values]
        self.best = self.ranked[: _N_BEST if len(fit.gps) == 1 else 4 * _N_BEST]
        self._gps = [self._screening(gp) for gp in fit.gps]

    def _screening(self, gp: GP) -> tuple[GP, float]:
        y = gp.warp.forward(gp.sample.values)
        sample = gp.sample.take(np.sort(np.argsort(y)[:_MAX_FITTED]))
        prior = default_prior(len(sample.x), len(self.box.space), self.box.categorical)
        prior = replace(prior, own_deviation=MAX_OWN_DEVIATION)
        scale = max(np.quantile(y[:EARLY_TRIALS], 0.25) - y.min(), np.median(y) - y.min())
        return fit_gp(sample, prior, gp.warp, FIT_STEPS), float(scale) or 1.0

    def changes(self, name: str, values: list[float]) -> list[_Change]:
        """For each objective, averaged over the best trials that have the parameter."""
        points = [point for point in self.best if name in point]
        x = self.box.encode([point | {name: value} for point in points for value in values])
        weights = np.tile(np.eye(len(values)) - np.eye(len(values))[0], len(points)) / len(points)
        found = []
        for gp, scale in self._gps:
            mean, covariance = gp.posterior.joint(x)
            variances = np.einsum("ij,jk,ik->i", weights, covariance, weights)
            found.append(_Change(weights @ mean / scale, np.sqrt(variances.clip(0)) / scale))
        return found

    def judged(self) -> list[str]:
        """The parameters that the best trials have, and that can be changed alone."""
        domain, points = self.fit.encoder.domain, self.fit.points.values()
        return [
            name
            for name in self.box.space
            if name not in domain.whole | domain.dependent
            and 2 * sum(name in point for point in self.best) > len(self.best)
            and sum(name in point for point in points) >= _FEWEST_TRIALS
        ]


def range_edges(sweeps: Sweeps) -> list[Finding]:
    found = []
    for name in sweeps.judged():
        parameter = sweeps.box.parameters[name]
        if parameter.categorical or 0 < parameter.levels < _FEWEST_LEVELS:
            continue
        places = parameter.to_unit(np.array([p[name] for p in sweeps.best if name in p]))
        side = int(np.median(places) > 0.5)
        edge = float(parameter.to_unit(parameter.at(side)))
        # Trials beyond it, from an earlier range, have already shown what is there.
        if (
            not (is_near := np.abs(places - edge) < _NEAR_EDGE).mean() > 0.5
            or np.abs(places - 0.5).max() > 0.5 + 1e-9
        ):
            continue
        inward = [_inside(parameter, side, distance) for distance in _INSIDE]
        changes = sweeps.changes(name, [parameter.at(side), *inward])
        effect = max(map(_slope_to_edge, changes))
        if effect and not any((c.mean[-1] < -_SURE * c.std[-1] - _LEAST_EFFECT) for c in changes):
            evidence = f"{is_near.sum()} of the best {len(places)} trials"
            found.append((effect, _edge_finding(name, sweeps.box.space[name], side, evidence)))
    return [finding for _, finding in sorted(found, key=lambda pair: -pair[0])]


def _inside(parameter: Parameter, side: int, distance: float) -> float:
    """At least one step in."""
    value, edge = parameter.at(abs(side - distance)), parameter.at(side)
    return value if value != edge else parameter.nearest(edge + (1 - 2 * side) * parameter.step)


def _slope_to_edge(change: _Change) -> float:
    """What the last stretch before the edge gains, if that is sure and has not flattened out."""
    (_, near, far), (_, _, doubt) = change
    keeps_falling = near > far * _INSIDE[0] / _INSIDE[1] / 4
    return float(far) if far > max(_LEAST_EFFECT, _SURE * doubt) and keeps_falling else 0.0


def _edge_finding(name: str, distribution: Any, side: int, evidence: str) -> Finding:
    low, high = distribution.low, distribution.high
    bound, which = (high, "upper") if side else (low, "lower")
    seen = (
        f"The best results press against the {which} bound of {name!r}: {evidence} are at or near "
        f"{exactly(bound)}, and the model expects better beyond it."
    )
    is_count = isinstance(low, int)
    is_share = low >= 0 and not (is_count or distribution.log)
    if (bound == 1 and is_share) if side else (bound == 0 or (bound == 1 and is_count)):
        advice = f"That bound looks natural. If nothing lies beyond it, fix {name!r} at {bound:g}."
    elif not side and 0 < low <= (distribution.step or 0):
        advice = (
            "The next step down is not above zero. If smaller values make sense, use a smaller "
            f"step. Otherwise fix {name!r} at {exactly(bound)}."
        )
    else:
        advice = "Widen the range to [{}, {}].".format(*_widened(distribution, side))
    return Finding("range-edge", f"{seen} {advice}", (name,))


def _widened(distribution: Any, side: int) -> tuple[str, str]:
    """By half its width, on its steps. A positive range stays so, and a share stays a share."""
    low, high, step = distribution.low, distribution.high, distribution.step
    edge, other = (high, low) if side else (low, high)
    new = edge * (edge / other) ** _WIDER if distribution.log else edge + _WIDER * (edge - other)
    if low > 0 and new <= 0:
        new = low / 10
    if side and low >= 0 and high < 1 and not distribution.log:
        new = min(new, 1)
    new = _shortest(new, lambda near: abs(near - new) < abs(new - edge) / 4)
    if step:
        count = max(1, round(abs(new - edge) / step))
        count = min(count, max(1, int(low / step - 1e-9))) if low > 0 and not side else count
        new = edge + (2 * side - 1) * step * count
    ends = sorted([new, other])
    return about(ends[0], 13), about(ends[1], 13)


def _shortest(value: float, will_do: Callable[[float], bool]) -> float:
    """``value`` rounded to the fewest digits, from two up, that will do."""
    return next(filter(will_do, (float(about(value, digits)) for digits in range(2, 16))), value)


def _to_fix_at(distribution: Any, parameter: Parameter, value: float) -> str:
    """A short value that exists, and is as good as ``value``."""
    value = parameter.nearest(value)
    if not isinstance(shown := external_value(distribution, value), float) or parameter.categorical:
        return repr(shown)

    def will_do(near: float) -> bool:
        moved = abs(parameter.to_unit(near) - parameter.to_unit(value))
        return parameter.contains(near) and moved < _SAME_VALUE

    return exactly(_shortest(value, will_do))


def no_effects(sweeps: Sweeps, failing: set[str]) -> list[Finding]:
    """A parameter among the ``failing``, which decide where trials fail, does matter."""
    fit, idle = sweeps.fit, []
    for name in (name for name in sweeps.judged() if name not in failing):
        parameter = sweeps.box.parameters[name]
        own = next(point[name] for point in sweeps.best if name in point)
        values = [*map(float, parameter.choices)] or [*map(parameter.at, np.linspace(0, 1, 5))]
        if _opens_a_branch(sweeps, name, values) or not _is_covered(parameter, name, sweeps.ranked):
            continue
        changes = sweeps.changes(name, [own, *values])
        if all(
            np.ptp(c.mean) < _SLIGHT_EFFECT and (np.abs(c.mean) + 2 * c.std).max() < _DOUBTED_EFFECT
            for c in changes
        ):
            idle.append((name, _to_fix_at(sweeps.box.space[name], parameter, own)))
    if not idle:
        return []
    names, them = [name for name, _ in idle], "it" if len(idle) == 1 else "them"
    at = listed([value for _, value in idle])
    caveat = " Check that the constraints still hold there." * fit.has_constraints
    caveat += " The noise could hide a small effect." * any(fit.noises)
    message = (
        f"{listed([*map(repr, names)])} hardly matter{'s' * (len(idle) == 1)} near the best "
        "results: the trials cover the range, and the model sees almost no change from one end "
        "to the other. "
        f"Fix {them}, say at {at}.{caveat}"
    )
    return [Finding("no-effect", message, tuple(names))]


def _opens_a_branch(sweeps: Sweeps, name: str, values: list[float]) -> bool:
    box, point = sweeps.box, next(point for point in sweeps.best if name in point)
    active = box.snap(box.encode([point | {name: value} for value in values]).clip(0, 1))[1]
    return bool((active != active[0]).any())


def _is_covered(parameter: Parameter, name: str, points: list[Point]) -> bool:
    """Too little data is no sign that a parameter does not matter."""
    values = np.array([point[name] for point in points if name in point])
    if parameter.categorical:
        return set(parameter.choices) <= set(values.tolist())
    cell = 1 / parameter.levels if parameter.levels else 0.0
    return np.ptp(parameter.to_unit(values)) + cell > _COVERED + cell / 2
