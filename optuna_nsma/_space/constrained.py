"""A box in which only the points that meet the user's ``parameter_constraints`` are allowed.

The constraints are a cheap black box: they may be smooth, jump about, or say only yes or no.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from optuna_nsma._space.box import Box, Region
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.parameter import (
    SINGLE_PRECISION,
    TOLERANCE,
    Point,
    PointKey,
    external_value,
    point_key,
    to_params,
)
from optuna_nsma._support.notes import Note, Remark

#: The rounds in a search. It makes about 100,000 uniform draws, so it misses a region of a
#: ten-thousandth of the box once in 30,000 times, even if the constraints give no hint of it.
_ROUNDS = 800
#: Uniform draws in a round.
_DRAWS = 128
#: Steps of differential evolution in a round, towards a lower violation.
_CHILDREN = 48
#: The least violating points, from which those steps start.
_PARENTS = 12
#: The first rounds only draw, so that a roomy space is filled evenly.
_UNIFORM_ROUNDS = 4
#: A descent starts afresh this often, in case it is stuck.
_ROUNDS_PER_DESCENT = 100
#: After this many rounds, it starts from points that are known to be allowed.
_ROUNDS_BEFORE_KNOWN = 200
#: The latest trials that are checked for allowed points to start from. It bounds the time.
_MAX_KNOWN = 200
_REPAIR_HALVINGS = 5  # a starting point need not be close to the edge
_NUDGE = 1e-4  # chosen: a step far smaller than any that a search would want to take
_USE_A_MIXTURE = "for values that must sum to a total, use mixtures=[Mixture(names, total)]"
_MET = -1e6  # pads the constraints of a point that has fewer than others


class ConstrainedBox(Box):
    def __init__(self, domain: Domain, history: Sequence[Visit] = ()) -> None:
        super().__init__(domain, history)
        assert domain.declared is not None
        self._domain = domain
        self._declared = domain.declared
        self._history = history
        self._judged = {name: self.space[name] for name in self._declared.varied}
        self._searched_in_vain = False

    def allows(self, point: Point) -> bool:
        if not self._declared.constraints:
            return True
        return max(self._excess_at(to_params(point, self._judged)), default=0) <= 0

    def admits(self, point: Point) -> bool:
        """Whether no constraint is broken by more than the tolerance, of its limit's own size.

        The limit is the constant term of the constraint's tangent: 5, for ``a + b - 5``.
        """
        if not self._declared.constraints or ConstrainedBox.allows(self, point):
            return True
        excess = np.array(self._excess_at(to_params(point, self._judged)), dtype=float)
        if not np.isfinite(excess[excess > 0]).all():
            return False
        limits = excess.copy()
        terms = np.zeros(len(excess))
        for name in sorted(self._judged.keys() & point.keys()):
            parameter = self.parameters[name]
            value = point[name]
            if isinstance(self._judged[name], FloatDistribution) and value:
                inwards = 1 if value < parameter.low / 2 + parameter.high / 2 else -1
                step = inwards * _NUDGE * min(abs(value), parameter.high - parameter.low)
                moved = self._excess_at(to_params(point | {name: value + step}, self._judged))
                if len(moved) == len(excess):
                    with np.errstate(invalid="ignore"):  # one that is met may be infinite
                        term = np.nan_to_num(moved - excess) * (value / step)
                    limits = limits - term
                    terms = terms + np.abs(term)
        return bool((excess <= TOLERANCE * np.abs(limits) + SINGLE_PRECISION * terms).all())

    def caveats(self, point: Point) -> list[Remark]:
        """Return a warning if ``parameter_constraints`` acts like an equality at ``point``.

        It does if every small step that changes a constraint also violates one.
        """
        x = self.encode([point])
        steps = _NUDGE * np.eye(self.dimensions)[~self.discrete & ~self.is_fixed]
        excess = self.excess(np.vstack([x, x + steps, x - steps]).clip(0, 1))
        breaks = excess[1:] > 0
        is_changed = (excess[1:] != excess[0]) & breaks.any(axis=0)
        is_broken = breaks.any(axis=1)
        is_equality = is_broken.sum() > 1 and not is_changed[~is_broken].any()
        return [Note.NO_ROOM.remark(_USE_A_MIXTURE)] if is_equality else []

    def excess(self, x: np.ndarray) -> np.ndarray:
        if not self._declared.constraints:
            return super().excess(x)
        x, active = self.snap(x)
        names = [(name, c) for name, _, c in self._layout if name in self._judged]
        columns = [self._external(name, x[:, place]) for name, place in names]
        keys = [name for name, _ in names]
        rows = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        for name, place in names:
            for row in np.flatnonzero(~active[:, place.start]).tolist():
                del rows[row][name]
        values = [self._excess_at(params) for params in rows or [{}] * len(x)]
        lengths = set(map(len, values))
        if len(lengths) > 1:
            values = [[*each, *[_MET] * (max(lengths) - len(each))] for each in values]
        shape = (len(x), max(lengths, default=0))
        return np.array(values, dtype=float).reshape(shape).clip(-1e99, 1e99)

    def repaired(self, x: np.ndarray, region: Region, rng: np.random.Generator) -> np.ndarray:
        """Each point that breaks a constraint is drawn towards one that does not."""
        pool = np.vstack([x, region.to_box(region.to_unit(self.known))])
        is_allowed = self.violation(pool) == 0
        pool = pool[is_allowed]
        broken = np.flatnonzero(~is_allowed[: len(x)])
        if not len(pool):
            pool = self.encode([self.allowed_in_place_of(next(self.decode(x)), rng)])
        inside = pool[rng.integers(len(pool), size=len(broken))]
        x[broken] = self.last_allowed(inside, x[broken], _REPAIR_HALVINGS)
        return x

    @cached_property
    def known(self) -> np.ndarray:
        """The latest trials' points that are allowed."""
        x = self.encode([visit.point for visit in self._history[-_MAX_KNOWN:]]).clip(0, 1)
        return x[self.violation(x) == 0] if len(x) else x

    def untried(self, taken: set[PointKey], rng: np.random.Generator) -> Iterator[Point]:
        if not self._walkable_size(len(taken)):
            yield from self._search(taken, rng)
            return
        for x in self._random_blocks(len(taken), rng):
            yield from self._new_points(x[self.violation(x) == 0], taken)

    def allowed_in_place_of(self, point: Point, rng: np.random.Generator) -> Point:
        if self.allows(point):
            return point
        if not self._searched_in_vain and (found := next(self.untried(set(), rng), None)):
            return found
        given = to_params(self._pinned, self.space)
        limits = {
            "parameter_constraints": self._declared.constraints,
            "mixtures": self._declared.mixtures,
        }
        named = " and ".join(name for name, limit in limits.items() if limit)
        message = f"No point that meets {named} was found in search_space"
        message += f" with these values given: {given!r}." if given else "."
        if self._declared.constraints:
            message += (
                " A constraint is met at or below zero. If few points are allowed, return how far "
                f"each constraint is from being met. An equality leaves no room: {_USE_A_MIXTURE}."
            )
        raise ValueError(message)

    def _search(self, taken: set[PointKey], rng: np.random.Generator) -> Iterator[Point]:
        """Yield new allowed points, from uniform draws and from a descent of the violation.

        The descent starts afresh after each find, so that its points are not all alike.
        """
        parents, errors = np.empty((0, self.dimensions)), np.empty(0)
        rounds = age = 0
        n_taken = len(taken)
        ever_allowed = False
        while rounds < _ROUNDS:
            rounds += 1
            age += 1
            x = self.spread(rng.random((_DRAWS, self.dimensions)))
            if age > _UNIFORM_ROUNDS:
                use_known = rounds > _ROUNDS_BEFORE_KNOWN and len(self.known)
                x = np.vstack([x, self._children(self.known if use_known else parents, rng)])
            violation = self.violation(x)
            allowed = np.flatnonzero(violation == 0)
            ever_allowed |= len(allowed) > 0
            yield from self._new_points(x[allowed[allowed < _DRAWS]], taken)
            descended = next(self._new_points(x[allowed[allowed >= _DRAWS]], taken), None)
            if descended:
                yield descended
            if descended or age == _ROUNDS_PER_DESCENT:
                parents, errors = parents[:0], errors[:0]
                age = 0
            else:
                parents = np.vstack([x, parents])
                errors = np.append(violation, errors)
                best = np.argsort(errors, kind="stable")[:_PARENTS]
                parents, errors = parents[best], errors[best]
            if len(taken) > n_taken:  # the caller is using what it gets, and may want more
                rounds = 0
                n_taken = len(taken)
        self._searched_in_vain = not ever_allowed

    def _children(self, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Take steps of every size from ``parents``, in a few parameters or in all."""
        first, second, third = parents[rng.integers(len(parents), size=(3, _CHILDREN))]
        n = len(self.parameters)
        column = (_CHILDREN, 1)
        moved = (rng.random((_CHILDREN, n)) < np.maximum(rng.random(column), 1 / n))[:, self.owner]
        steps = rng.normal(size=first.shape) * 10 ** rng.uniform(-4, -0.3, column)
        steps += rng.random(column) * (second - third) * (rng.random(column) < 0.5)
        redrawn = self.coarse & (rng.random((_CHILDREN, n)) < 1 / n)[:, self.owner]
        return np.where(redrawn, rng.random(first.shape), (first + moved * steps).clip(0, 1))

    def _new_points(self, x: np.ndarray, taken: set[PointKey]) -> Iterator[Point]:
        points = self.decode(x) if len(x) else ()
        return (point for point in points if point_key(point) not in taken and self.allows(point))

    def _external(self, name: str, x: np.ndarray) -> list[Any]:
        parameter = self.parameters[name]
        distribution = self.space[name]
        if name in self._pinned:
            return [external_value(distribution, self._pinned[name])] * len(x)
        if not parameter.levels:
            return parameter.from_unit(x[:, 0]).tolist()
        levels = parameter.decoded(x).tolist()
        values = {v: external_value(distribution, parameter.nearest(v)) for v in set(levels)}
        return [values[level] for level in levels]

    def _excess_at(self, params: dict[str, Any]) -> Sequence[float]:
        """The constraints at ``params``, with the kindest stand-ins for any branch not taken."""
        if len(params) == len(self._judged):
            return self._declared.excess(params)
        each = (self._declared.excess(values | params) for values in self._stand_ins)
        return min(each, key=lambda excess: sum(max(value, 0) for value in excess))

    @cached_property
    def _stand_ins(self) -> list[dict[str, Any]]:
        """Values for skipped parameters: their lowest, and those of some allowed point."""
        whole = type(self)(self._domain)
        points = [*whole.decode(np.zeros((1, self.dimensions)))]
        points += filter(None, [next(whole.untried(set(), np.random.default_rng(0)), None)])
        return [to_params(point, self._judged) for point in points]
