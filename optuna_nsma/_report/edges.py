"""Whether results improve towards a parameter's bound, or towards a constraint."""

from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._report.finding import Vetting
from optuna_nsma._report.sweeps import Change, Sweeps
from optuna_nsma._space.parameter import Parameter
from optuna_nsma._space.scales import words_in
from optuna_nsma._support.words import Terms, about, quoted, shown

#: The best trial, and the typical one among the best, must be within this share of the range from
#: a bound, and all of the best within twice that. These are tuned.
_NEAR = 0.15
#: The slope towards an edge is read at these shares of the range from it.
_INSIDE = (0.1, 0.3)
#: The least fall over that stretch that counts, in the units of a `Change`.
_LEAST_EFFECT = 0.22
#: A fall counts if it exceeds this many of its deviations, which `calibrated_fit` has widened.
_CLEAR = 1.2
#: A trial has gone further than the best if it is past it by this share of the range.
_FURTHER = 0.02
#: A constraint limits a parameter if going further is this many times as often infeasible.
_CONTRAST = 3
#: With fewer levels than this, every value is at a bound.
_FEWEST_LEVELS = 3
#: A range is widened by this share of itself.
_WIDER = 0.5
#: And on a log scale by this factor at most.
_MAX_FACTOR = 10
#: With a word like these in its name, a parameter on a log scale goes no higher than 1.
_RATE_WORDS = {
    "decay",
    "dropout",
    "eta",
    "fraction",
    "lr",
    "momentum",
    "rate",
    "ratio",
    "subsample",
}


class _Edge(NamedTuple):
    effect: float
    kind: str
    message: str
    name: str
    figures: dict[str, Any]
    #: The infeasible trials that went further, which are its evidence.
    blocked: np.ndarray


def edges(sweeps: Sweeps, vetting: Vetting) -> None:
    """Find what stops the best trials from going further, for each parameter and direction."""
    found: list[_Edge] = []
    for name in sweeps.judged():
        parameter = sweeps.box.parameters[name]
        if not (parameter.categorical or 0 < parameter.levels < _FEWEST_LEVELS):
            found += filter(None, (_edge(sweeps, name, side, vetting.terms) for side in (0, 1)))
    explained = np.zeros(len(sweeps.fit.data.x), dtype=bool)
    for edge in sorted(found, key=lambda edge: (-edge.blocked.sum(), -edge.effect)):
        # Trials that went too far in one parameter say nothing of a limit on another.
        if edge.blocked.any() and explained[edge.blocked].all():
            continue
        explained |= edge.blocked
        if edge.kind != "range-edge" or vetting.may_change(edge.name):
            vetting.tell(edge.kind, edge.message, [edge.name], **edge.figures)


def _edge(sweeps: Sweeps, name: str, side: int, terms: Terms) -> _Edge | None:
    """What holds ``name`` back at its lower side (0) or its upper one (1), if anything does."""
    parameter = sweeps.box.parameters[name]
    data = sweeps.fit.data
    values = np.array([point[name] for point in sweeps.best if name in point])
    places = parameter.to_unit(values)
    bound = float(parameter.to_unit(parameter.at(side)))
    # Trials beyond a bound, from an earlier range, have already shown what is there.
    if np.abs(places - 0.5).max() > 0.5 + 1e-9:
        return None
    # Of many trade-offs, the typical one stands for the best.
    own = places[0] if len(sweeps.fit.gps) == 1 else np.median(places)
    direction = 2 * side - 1
    gap = abs(bound - own)
    column = data.x[:, sweeps.box.owner == list(sweeps.box.parameters).index(name)][:, 0]
    further = direction * (column - own) > min(_FURTHER, gap / 2) + 1e-9
    next_value = _moved(parameter, own, direction * min(_FURTHER, gap))
    is_forbidden = not sweeps.allows(sweeps.best[0] | {name: next_value})
    n_infeasible = (further & data.infeasible).sum()
    n_further = further.sum()
    is_blocked = n_infeasible > max(1, n_further / 2)
    # Trials are infeasible on every side of the best if another parameter is the cause.
    is_cause = (
        is_blocked and n_infeasible / n_further > _CONTRAST * data.infeasible[~further].mean()
    )
    distances = np.abs(places - bound)
    # Trade-offs spread along some parameters, so there only the typical one need be near.
    are_all_near = len(sweeps.fit.gps) > 1 or distances.max() < 2 * _NEAR
    if is_forbidden or is_cause:
        further_on = f"the {n_further} {terms.unit}s that went further {terms.were_infeasible}"
        cause = f"{n_infeasible} of {further_on}"
        if is_forbidden:
            cause = f"going further would break {terms.known_limit}"
        message = (
            f"A limit holds the result back. Results improve as {quoted(name)} "
            f"{'rises' if side else 'falls'} to {shown(float(parameter.at(own)), 4)}, but {cause}. "
            "A wider range would not help. Relax the limit if you can."
        )
        edge = own
        kind = "constraint-binds"
        figures: dict[str, Any] = {"value": parameter.at(own)}
    elif is_blocked or (further & (data.failed | data.outliers)).sum() > n_further / 2:
        return None
    elif gap < _NEAR and np.median(distances) < _NEAR and are_all_near:
        edge = bound
        kind = "range-edge"
        message, figures = _at_a_bound(name, sweeps.box.space[name], side, values, terms)
    else:
        return None
    inward = [_moved(parameter, edge, -direction * distance) for distance in _INSIDE]
    changes = sweeps.changes(name, [parameter.at(edge), *inward])
    harms_another = any(c.mean[-1] < -_CLEAR * c.std[-1] - _LEAST_EFFECT for c in changes)
    effect = max(map(_fall_to_edge, changes))
    if harms_another or not effect:
        return None
    figures["side"] = "upper" if side else "lower"
    blocked = is_cause & data.infeasible & (direction * (column - own) > 0)
    return _Edge(effect, kind, message, name, figures, blocked)


def _moved(parameter: Parameter, place: float, distance: float) -> float:
    """The value ``distance`` from ``place`` on the unit interval, and at least a step from it."""
    value = parameter.at(np.clip(place + distance, 0, 1))
    start = parameter.at(place)
    step = np.sign(distance) * (parameter.step or 0)
    return value if value != start else parameter.nearest(start + step)


def _fall_to_edge(change: Change) -> float:
    """What the last stretch before the edge gains, if that is clear and has not flattened out."""
    (_, near, far), (_, _, doubt) = change
    keeps_falling = near > far * _INSIDE[0] / _INSIDE[1] / 4
    return float(far) if far > max(_LEAST_EFFECT, _CLEAR * doubt) and keeps_falling else 0.0


def _at_a_bound(
    name: str, distribution: Any, side: int, values: np.ndarray, terms: Terms
) -> tuple[str, dict[str, Any]]:
    """The message and the figures of a finding. ``values`` are those of the best trials."""
    low, high = distribution.low, distribution.high
    bound, which = (high, "upper") if side else (low, "lower")
    # Enough digits to tell the values apart within the range.
    digits = 4 + max(0, int(np.log10(max(abs(low), abs(high)) / (high - low))))
    ends = dict.fromkeys(shown(float(value), digits) for value in (values.min(), values.max()))
    where = f"{'at' if len(ends) == 1 else 'from'} {' to '.join(ends)}"
    is_count = isinstance(low, int)
    is_rate = bool(words_in(name) & _RATE_WORDS)
    is_share = low >= 0 and not is_count and (is_rate or not distribution.log)
    is_natural = (bound == 1 and is_share) if side else (bound == 0 or (bound == 1 and is_count))
    wider = None
    if is_natural:
        advice = "That bound looks natural. Move it only if values beyond it make sense."
    elif not side and 0 < low <= (distribution.step or 0):
        advice = "If smaller values make sense, use a smaller step."
    else:
        wider = _widened(distribution, side)
        advice = f"Widen the range to [{shown(wider[0], 13)}, {shown(wider[1], 13)}]."
        advice += " The best may yet prove to lie near the old bound."
    message = (
        f"Results improve towards the {which} bound of {quoted(name)}, which is "
        f"{shown(bound, 15)}. The best {len(values)} {terms.unit}s have it {where}. {advice}"
    )
    return message, {"bound": bound, "suggested_range": wider}


def _widened(distribution: Any, side: int) -> tuple[float, float]:
    """Widen a range, on its steps. A positive one stays so, and one below 1 stays within 1."""
    low, high, step = distribution.low, distribution.high, distribution.step
    edge, other = (high, low) if side else (low, high)
    if distribution.log:
        new = edge * np.clip((edge / other) ** _WIDER, 1 / _MAX_FACTOR, _MAX_FACTOR)
    else:
        new = edge + _WIDER * (edge - other)
    if low > 0 and new <= 0:
        new = low / _MAX_FACTOR
    if side and low >= 0 and high < 1:
        new = min(new, 1)
    roundings = (float(about(new, digits)) for digits in range(2, 16))
    new = next((near for near in roundings if abs(near - new) < abs(new - edge) / 4), new)
    if step:
        count = max(1, round(abs(new - edge) / step))
        if low > 0 and not side:
            count = min(count, max(1, int(low / step - 1e-9)))
        new = edge + (2 * side - 1) * step * count
    new = int(new) if isinstance(low, int) else float(about(new, 13))
    return (other, new) if side else (new, other)
