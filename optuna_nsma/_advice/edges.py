"""Whether results improve towards a parameter's bound, or towards a constraint."""

from collections.abc import Callable
from typing import Any

import numpy as np

from optuna_nsma._advice.finding import Finding, about, exactly
from optuna_nsma._advice.sweeps import Change, Sweeps
from optuna_nsma._advice.vetting import Vetting
from optuna_nsma._space.parameter import Parameter

#: A trial is near a bound within this share of the range. These are tuned on `advice-tune`.
_NEAR = 0.15
#: The slope towards an edge is read at these shares of the range from it.
_INSIDE = (0.1, 0.3)
#: The least fall over that stretch that counts, in the units of a `Change`.
_LEAST_EFFECT = 0.14
#: A fall counts if it exceeds this many of its deviations, which `calibrated_fit` has widened.
_CLEAR = 0.7
#: A trial has gone further than the best if it is past it by this share of the range.
_FURTHER = 0.02
#: A constraint limits a parameter if going further is this many times as often infeasible.
_CONTRAST = 3
#: With fewer levels than this, every value is at a bound.
_FEWEST_LEVELS = 3
#: A range is widened by this share of itself.
_WIDER = 0.5


def edges(sweeps: Sweeps, vetting: Vetting) -> None:
    """Find what stops the best trials from going further, for each parameter and direction."""
    found: list[tuple[float, Finding]] = []
    for name in sweeps.judged():
        parameter = sweeps.box.parameters[name]
        if not (parameter.categorical or 0 < parameter.levels < _FEWEST_LEVELS):
            found += filter(None, (_edge(sweeps, name, side) for side in (0, 1)))
    for _, finding in sorted(found, key=lambda pair: -pair[0]):
        if finding.kind == "range-edge":
            vetting.advise(finding, lambda _: True, finding.parameters)
        else:
            vetting.tell(finding)


def _edge(sweeps: Sweeps, name: str, side: int) -> tuple[float, Finding] | None:
    """The size of the effect and its finding, at the lower side (0) or the upper one (1)."""
    parameter, data = sweeps.box.parameters[name], sweeps.fit.data
    values = np.array([point[name] for point in sweeps.best if name in point])
    places, bound = parameter.to_unit(values), float(parameter.to_unit(parameter.at(side)))
    # Trials beyond a bound, from an earlier range, have already shown what is there.
    if np.abs(places - 0.5).max() > 0.5 + 1e-9:
        return None
    # Of many trade-offs, the typical one stands for the best.
    own = places[0] if len(sweeps.fit.gps) == 1 else np.median(places)
    direction, gap = 2 * side - 1, abs(bound - own)
    column = data.x[:, sweeps.box.owner == list(sweeps.box.parameters).index(name)][:, 0]
    further = direction * (column - own) > min(_FURTHER, gap / 2) + 1e-9
    next_value = _moved(parameter, own, direction * min(_FURTHER, gap))
    is_forbidden = not sweeps.allows(sweeps.best[0] | {name: next_value})
    n_infeasible, n_further = (further & data.infeasible).sum(), further.sum()
    is_blocked = n_infeasible > max(1, n_further / 2)
    # Trials are infeasible on every side of the best if another parameter is the cause.
    is_cause = (
        is_blocked and n_infeasible / n_further > _CONTRAST * data.infeasible[~further].mean()
    )
    if is_forbidden or is_cause:
        cause = (
            "parameter_constraints allows no more there"
            if is_forbidden
            else f"{n_infeasible} of the {n_further} trials that went further were infeasible"
        )
        at = about(parameter.at(own), 4)
        message = (
            f"A constraint holds the result back. Results improve as {name!r} "
            f"{'rises' if side else 'falls'} to {at}, but {cause}. A wider range would not help. "
            "Relax the constraint if you can."
        )
        edge, finding = own, Finding("constraint-binds", message, (name,))
    elif is_blocked or (further & (data.failed | data.outliers)).sum() > n_further / 2:
        return None
    elif gap < _NEAR and np.median(np.abs(places - bound)) < _NEAR:
        edge, finding = bound, _bound_finding(name, sweeps.box.space[name], side, values)
    else:
        return None
    inward = [_moved(parameter, edge, -direction * distance) for distance in _INSIDE]
    changes = sweeps.changes(name, [parameter.at(edge), *inward])
    harms_another = any(c.mean[-1] < -_CLEAR * c.std[-1] - _LEAST_EFFECT for c in changes)
    effect = max(map(_fall_to_edge, changes))
    return (effect, finding) if effect and not harms_another else None


def _moved(parameter: Parameter, place: float, distance: float) -> float:
    """The value ``distance`` from ``place`` on the unit interval, and at least a step from it."""
    value, start = parameter.at(np.clip(place + distance, 0, 1)), parameter.at(place)
    step = np.sign(distance) * (parameter.step or 0)
    return value if value != start else parameter.nearest(start + step)


def _fall_to_edge(change: Change) -> float:
    """What the last stretch before the edge gains, if that is clear and has not flattened out."""
    (_, near, far), (_, _, doubt) = change
    keeps_falling = near > far * _INSIDE[0] / _INSIDE[1] / 4
    return float(far) if far > max(_LEAST_EFFECT, _CLEAR * doubt) and keeps_falling else 0.0


def _bound_finding(name: str, distribution: Any, side: int, values: np.ndarray) -> Finding:
    low, high = distribution.low, distribution.high
    bound, which = (high, "upper") if side else (low, "lower")
    # Enough digits to tell the values apart within the range.
    digits = 3 + max(0, int(np.log10(max(abs(low), abs(high)) / (high - low))))
    ends = dict.fromkeys(about(value, digits + 1) for value in (values.min(), values.max()))
    where = f"{'at' if len(ends) == 1 else 'from'} {' to '.join(ends)}"
    seen = (
        f"Results improve towards the {which} bound of {name!r}, which is {exactly(bound)}. The "
        f"best {len(values)} trials have it {where}."
    )
    is_count = isinstance(low, int)
    is_share = low >= 0 and not (is_count or distribution.log)
    if (bound == 1 and is_share) if side else (bound == 0 or (bound == 1 and is_count)):
        advice = "That bound looks natural. Move it only if values beyond it make sense."
    elif not side and 0 < low <= (distribution.step or 0):
        advice = "If smaller values make sense, use a smaller step."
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
