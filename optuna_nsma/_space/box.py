"""A whole search space as a unit box, and a region within it."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optuna_nsma._space.branches import Branches, from_before
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.parameter import (
    Columns,
    Parameter,
    Point,
    PointKey,
    SearchSpace,
    point_key,
    to_columns,
)
from optuna_nsma._space.ranges import DependentRanges
from optuna_nsma._space.scales import modelled
from optuna_nsma._support.notes import Remark

#: Bounds the time and the memory of a plan.
MAX_COLUMNS = 2048
#: The latest trials that branches and ranges are learnt from. It bounds the time.
_HISTORY = 2000
#: How far outside the box a trial from an earlier range may lie, so that it cannot swamp a trend.
_FARTHEST = 4.0
#: With so few levels a parameter is moved by redrawing it, and not by gradients. Chosen.
_COARSE_LEVELS = 100
#: The points that a search for an untried one may look at. It bounds the time.
_SEARCH_EFFORT = 20_000
_STEP = 1e-7  # a finite difference


class Region(NamedTuple):
    low: np.ndarray
    sides: np.ndarray

    @classmethod
    def whole(cls, dimensions: int) -> "Region":
        return cls(np.zeros(dimensions), np.ones(dimensions))

    @classmethod
    def about(
        cls, centre: np.ndarray, length: float, lengthscales: np.ndarray | float, reach: np.ndarray
    ) -> "Region":
        """The region about ``centre``, with sides in proportion to the lengthscales.

        It goes at least ``reach`` to either side.
        """
        half = np.maximum(length * lengthscales / np.exp(np.mean(np.log(lengthscales))) / 2, reach)
        low, high = (centre - half).clip(0, 1), (centre + half).clip(0, 1)
        return cls(low, high - low)

    def to_box(self, unit: np.ndarray) -> np.ndarray:
        return self.low + unit * self.sides

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return ((x - self.low) / self.sides).clip(0, 1)


def check_size(space: SearchSpace) -> None:
    columns = sum(len(each.choices) if hasattr(each, "choices") else 1 for each in space.values())
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"The search space needs at least {columns:,} encoded dimensions (one for a number, "
            f"one for each choice of a category), and NSMABatchSampler takes {MAX_COLUMNS:,}. "
            "Shrink the space, or use TPESampler."
        )


class Box:
    """Maps a search space to the unit box and back.

    A number takes one column, and a category one for each choice. `modelled` says how.

    A parameter that a trial skips sits at the middle of its range, or has no choice set.

    A box says which points exist, and a restricted space overrides that. It can draw some
    (`untried`, `spread`), move some to allowed ones (`snap`, `repaired`) and test them (`allows`,
    `excess`).

    Args:
        domain: The distributions, and the pinned values.
        history: Finished trials, oldest first, to learn branches and dependent ranges from.
    """

    #: Whether the points are the user's own candidates.
    is_list = False

    def __init__(self, domain: Domain, history: Sequence[Visit] = ()) -> None:
        space = domain.space
        check_size(space)
        self.space = space
        self.is_linear = domain.is_linear
        self.parameters = {
            name: modelled(name, space[name], is_linear=self.is_linear) for name in sorted(space)
        }
        widths = [parameter.columns for parameter in self.parameters.values()]
        self.dimensions = sum(widths)
        #: The index of the parameter behind each column.
        self.owner = np.repeat(np.arange(len(widths)), widths)
        self._layout = [
            (name, parameter, slice(end - parameter.columns, end))
            for (name, parameter), end in zip(
                self.parameters.items(), np.cumsum(widths), strict=True
            )
        ]
        self._grids = [(p, columns) for _, p, columns in self._layout if p.levels]
        unordered = [p.categorical and not p.is_ordered for p in self.parameters.values()]
        #: Columns of choices that have no order.
        self.categorical = np.repeat(unordered, widths)
        self.discrete = np.repeat([p.levels > 0 for p in self.parameters.values()], widths)
        coarse = [p.categorical or 0 < p.levels <= _COARSE_LEVELS for p in self.parameters.values()]
        #: Columns with too few levels for a gradient to guide the search.
        self.coarse = np.repeat(coarse, widths)
        self._absent = np.where(self.categorical, 0.0, 0.5)
        self._pinned = domain.pinned
        declared = domain.declared.space if domain.declared else {}
        self._open_ended = space.keys() - declared.keys() - self._pinned.keys()
        [self._pinned_x], [self.is_fixed] = self._encode([self._pinned])
        recent = history[-_HISTORY:]
        x, present = self._encode([visit.point for visit in recent])
        ran_to_end = np.array([visit.ran_to_end for visit in recent], dtype=bool)
        present |= np.repeat([name in domain.whole for name in self.parameters], widths)
        self._branches = Branches(x, present, ran_to_end, self.discrete)
        self.ranges = DependentRanges(domain, self._layout, recent, x, present, self.discrete)
        #: Whether `relaxed` moves points, so that one column can depend on others.
        self.is_coupled = bool(self.ranges)

    def spread(self, uniform: np.ndarray) -> np.ndarray:
        """Points spread evenly over the space, from points that are uniform on the unit box."""
        return uniform

    def swapped(self, centres: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Up to ``count`` neighbours of ``centres`` that no small step would reach."""
        return centres[:0]

    def evened(self, point: Point) -> Point:
        """`spread`, for one point."""
        x = self.encode([point])
        even = self.spread(x)
        return point if even is x else point | next(self.decode(even))

    def focused(
        self,
        region: Region,
        centres: np.ndarray,
        score: Callable[[np.ndarray], np.ndarray],
        taken: set[PointKey],
        rng: np.random.Generator,
    ) -> tuple["Box", Region]:
        """Where to solve a front for new points in ``region`` with a high ``score``."""
        return self, region

    def caveats(self, point: Point) -> list[Remark]:
        """Why this space will be hard to search from ``point``, if it will."""
        return []

    def allows(self, point: Point) -> bool:
        """Whether ``point`` meets the known constraints, of which a plain box has none."""
        return True

    def admits(self, point: Point) -> bool:
        """`allows`, for a point whose values were measured, and may be a little off."""
        return self.allows(point)

    def within_bounds(self, point: Point) -> Point:
        """``point``, with each number that is beyond a bound put on that bound."""
        numbers = ((k, p) for k, p in self.parameters.items() if k in point and not p.categorical)
        return point | {name: min(max(point[name], p.low), p.high) for name, p in numbers}

    def off_open_ends(self, point: Point) -> Point:
        """``point``, with each value that is ours to choose kept off a bound of 0 or 1."""
        return point | {
            name: self.parameters[name].off_open_ends(point[name])
            for name in point.keys() & self._open_ended
        }

    def excess(self, x: np.ndarray) -> np.ndarray:
        """The known constraints (M, k) at what would be run for ``x`` (M, d)."""
        return x[:, :0]

    def violation(self, x: np.ndarray) -> np.ndarray:
        """How far each point (M,) is from meeting the known constraints. It is 0 if allowed."""
        return np.arcsinh(np.maximum(self.excess(x), 0)).sum(axis=1)

    def repaired(self, x: np.ndarray, region: Region, rng: np.random.Generator) -> np.ndarray:
        """``x``, with each point that is not allowed moved to one in ``region`` that is."""
        return x

    def last_allowed(self, inside: np.ndarray, outside: np.ndarray, halvings: int) -> np.ndarray:
        """For each row, an allowed point near an edge on the way from ``inside`` to ``outside``."""
        for _ in range(halvings):
            middle = (inside + outside) / 2
            is_allowed = (self.violation(middle) == 0)[:, None]
            inside, outside = np.where(is_allowed, [middle, outside], [inside, middle])
        return inside

    def allowed_in_place_of(self, point: Point, rng: np.random.Generator) -> Point:
        """``point`` if it is allowed, or else any allowed one, tried or not."""
        return point

    def has_fixed(self, x: np.ndarray) -> np.ndarray:
        """Which rows have all the pinned values, where their branch asks for them."""
        if not (self._pinned and len(x)):
            return np.ones(len(x), dtype=bool)
        return (np.abs(self.snap(x.clip(0, 1))[0] - x) < 1e-9)[:, self.is_fixed].all(axis=1)

    def encode(self, points: Sequence[Point]) -> np.ndarray:
        return self._encode(points)[0]

    def encode_whole(self, points: Sequence[Point]) -> np.ndarray:
        """Encode the points that have all their values. Where the others will be is not known."""
        x, present = self._encode(points)
        if not (self._branches and len(x)):
            return x[present.all(axis=1)]
        return x[(present | ~self._branches.active(x, self._absent)).all(axis=1)]

    def predate(self, points: Sequence[Point]) -> np.ndarray:
        """Which points, oldest first, are from before a parameter that they would have today."""
        if not (self._branches and points):
            return np.zeros(len(points), dtype=bool)
        x, present = self._encode(points)
        return from_before(present, self._branches.active(x, self._absent))

    def encode_columns(self, columns: Columns) -> np.ndarray:
        return self._encode_columns(columns)[0]

    def columns(self, x: np.ndarray) -> Columns:
        """Every parameter's nearest value for each row of ``x``, branches and limits aside."""
        return {name: parameter.decoded(x[:, place]) for name, parameter, place in self._layout}

    def _encode(self, points: Sequence[Point]) -> tuple[np.ndarray, np.ndarray]:
        return self._encode_columns(to_columns(points, self.parameters), len(points))

    def _encode_columns(self, given: Columns, count: int = 0) -> tuple[np.ndarray, np.ndarray]:
        x = np.empty((len(next(iter(given.values()), range(count))), self.dimensions))
        present = np.empty(x.shape, dtype=bool)
        for name, parameter, columns in self._layout:
            present[:, columns] = np.isfinite(given[name][:, None])
            x[:, columns] = parameter.encoded(given[name])
        x = np.where(present, x, self._absent)
        # Data from an earlier, wider range stays in use, but is drawn in to keep the fit stable.
        inside = x.clip(0, 1)
        return inside + np.arcsinh(x - inside).clip(-_FARTHEST, _FARTHEST), present

    def snap(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The encoding of what would really be run, and the columns that play a part in it."""
        x = self._restricted(self._rounded_and_fixed(x))
        if not self._branches:
            return x, np.ones(x.shape, dtype=bool)
        active = self._branches.active(x, self._absent)
        return np.where(active, x, self._absent), active

    def relaxed(self, x: np.ndarray) -> np.ndarray:
        """The part of `snap` that has a slope."""
        return self.ranges.nearest(x)

    def pull(self, x: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """The chain rule through `relaxed`, for ``gradients`` (M, ..., d) at ``x`` (M, d)."""
        if not self.is_coupled:
            return gradients
        count, d = x.shape
        steps = np.where(x > 0.5, -_STEP, _STEP)
        ahead = self.relaxed((x[:, None] + steps[:, None] * np.eye(d)).reshape(-1, d))
        slopes = (ahead.reshape(count, d, d) - self.relaxed(x)[:, None]) / steps[:, :, None]
        # A tie can make it jump, which is no slope.
        return np.einsum("ijk,i...k->i...j", slopes * (np.abs(slopes) < _STEP**-0.5), gradients)

    def _rounded_and_fixed(self, x: np.ndarray) -> np.ndarray:
        """``x`` with each stepped or categorical column on a level, and fixed values set."""
        x = x.copy()
        for parameter, columns in self._grids:
            x[:, columns] = parameter.encoded(parameter.decoded(x[:, columns]))
        if self._pinned:
            x[:, self.is_fixed] = self._pinned_x[self.is_fixed]
        return x

    def _restricted(self, x: np.ndarray) -> np.ndarray:
        return self.ranges.nearest(x)

    def decode(self, x: np.ndarray) -> Iterator[Point]:
        for row, active in zip(*self.snap(x), strict=True):
            yield {
                name: self._pinned[name]
                if name in self._pinned
                else _value(parameter, row[columns])
                for name, parameter, columns in self._layout
                if active[columns.start]
            }

    def as_it_would_run(self, point: Point) -> Point:
        """Give ``point`` the pinned values, move it into range, and drop the branches not taken."""
        point = self.off_open_ends(point) | self._pinned
        x = self.encode([point])
        [moved] = self._restricted(x) != x
        [decoded] = self.decode(x)
        decoded = self.off_open_ends(decoded)
        return {
            name: (decoded if moved[columns].any() else point)[name]
            for name, _, columns in self._layout
            if name in decoded
        }

    def reach(self, x: np.ndarray) -> np.ndarray:
        """How far each column of ``x`` (d,) must be free to move for its value to change."""
        reach = np.where(self.snap(x[None])[1][0], 0.0, 1.0)
        for parameter, columns in self._grids:
            if parameter.categorical:
                reach[columns] = 1
            else:
                value = parameter.from_unit(x[columns])
                cell = parameter.to_unit(value + parameter.step) - parameter.to_unit(value)
                reach[columns] = np.maximum(reach[columns], 1.4 * cell)
        return reach

    def untried(self, taken: set[PointKey], rng: np.random.Generator) -> Iterator[Point]:
        """Random points not in ``taken``, which may grow meanwhile, until there are none."""
        for x in self._random_blocks(len(taken), rng):
            for point in self.decode(x):
                if point_key(point) not in taken:
                    yield point

    def _walkable_size(self, n_taken: int) -> int:
        """The number of points, if there are few enough to visit them all; or else 0."""
        size = math.prod(p.levels for k, p in self.parameters.items() if k not in self._pinned)
        return size if size <= max(_SEARCH_EFFORT, 4 * n_taken) else 0

    def _random_blocks(self, n_taken: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        free = {name: p for name, p in self.parameters.items() if name not in self._pinned}
        size = self._walkable_size(n_taken)
        if not size:
            for _ in range(max(_SEARCH_EFFORT, 4 * n_taken) // 64):
                yield rng.random((64, self.dimensions))
            return
        # Chance may miss the last few points of a small grid, so all of it is walked.
        for block in np.array_split(rng.permutation(size), -(-size // 64)):
            points: list[Point] = [{} for _ in block]
            for name, parameter in free.items():
                block, levels = np.divmod(block, parameter.levels)
                for point, level in zip(points, levels, strict=True):
                    point[name] = parameter.at_level(int(level))
            yield self.encode(points)


def _value(parameter: Parameter, columns: np.ndarray) -> float:
    if parameter.categorical:
        return int(parameter.decoded(columns[None])[0])
    return parameter.at(columns[0])
