"""Chooses the box that a domain needs, and has those for ``mixtures`` and ``candidates``."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np

from optuna_nsma._space.box import Box, Region
from optuna_nsma._space.constrained import ConstrainedBox
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.mixture import Recipes
from optuna_nsma._space.parameter import Point, PointKey, to_params

#: With more rows than this, a front is solved on a shortlist, which bounds the time.
_SHORTLIST = 1024
#: The shortlist comes from as many rows as make this many pairs with the trials.
_SCREENED_PAIRS = 5_000_000
#: Rows are scored this many at a time, which stay in the cache.
_BLOCK = 1024
#: A region is widened until it holds this many rows. Tuned.
_FEWEST_ROWS = 8
#: And this share of all rows. Tuned.
_LEAST_SHARE = 0.25


def make_box(domain: Domain, history: Sequence[Visit] = ()) -> Box:
    if not (domain.declared and domain.is_constrained):
        return Box(domain, history)
    if domain.declared.rows:  # they have been checked against the rest
        return RowBox(domain, history)
    return (MixtureBox if domain.declared.mixtures else ConstrainedBox)(domain, history)


class MixtureBox(ConstrainedBox):
    """A recipe that cannot be made to sum up, say with these pinned values, breaks a constraint."""

    def __init__(self, domain: Domain, history: Sequence[Visit] = ()) -> None:
        super().__init__(domain, history)
        self._recipes = [
            Recipes(each, self._declared.space, domain.pinned) for each in self._declared.mixtures
        ]
        self._column = {name: columns.start for name, _, columns in self._layout}
        self.is_coupled = True

    def allows(self, point: Point) -> bool:
        return self._is_a_recipe(point, Recipes.holds) and super().allows(point)

    def admits(self, point: Point) -> bool:
        return self._is_a_recipe(point, Recipes.roughly_holds) and super().admits(point)

    def _is_a_recipe(self, point: Point, test: Callable[[Recipes, np.ndarray], np.ndarray]) -> bool:
        point = self._declared.constants | point
        return all(
            test(each, np.array([[point.get(name, 0.0) for name in each.names]]))
            for each in self._recipes
        )

    def excess(self, x: np.ndarray) -> np.ndarray:
        snapped = self.snap(x)[0]
        broken = [~each.holds(self._amounts(snapped, each)) for each in self._recipes]
        return np.column_stack([*broken, super().excess(x)])

    def spread(self, uniform: np.ndarray) -> np.ndarray:
        def even(recipes: Recipes, _: np.ndarray) -> np.ndarray:
            return recipes.spread(uniform[:, [self._column.get(name, 0) for name in recipes.names]])

        return self._changed(uniform, even)

    def swapped(self, centres: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each with one ingredient in place of another, if only some may be used."""
        if not any(each.is_sparse for each in self._recipes):
            return centres[:0]
        chosen = centres[rng.integers(len(centres), size=count)]
        return self._changed(chosen, lambda recipes, amounts: recipes.swapped(amounts, rng))

    def reach(self, x: np.ndarray) -> np.ndarray:
        """A swap needs room for an ingredient to leave, and for another to take its amount."""
        reach = super().reach(x)
        for each in self._recipes:
            if each.is_sparse:
                columns = [self._column[name] for name in each.names if name in self._column]
                room = np.where(x[columns] > 0, x[columns], x[columns].max(initial=0))
                reach[columns] = np.maximum(reach[columns], room)
        return reach

    def relaxed(self, x: np.ndarray) -> np.ndarray:
        return self._changed(super().relaxed(x), Recipes.nearest)

    def _restricted(self, x: np.ndarray) -> np.ndarray:
        def on_steps(recipes: Recipes, amounts: np.ndarray) -> np.ndarray:
            return recipes.on_steps(recipes.nearest(amounts))

        return self._changed(super()._restricted(x), on_steps)

    def _amounts(self, x: np.ndarray, recipes: Recipes) -> np.ndarray:
        amounts = np.tile(recipes.low, (len(x), 1))
        for i in np.flatnonzero(recipes.high > recipes.low).tolist():
            name = recipes.names[i]
            amounts[:, i] = self.parameters[name].from_unit_exactly(x[:, self._column[name]])
        # Steps pass through the unit box, and 0 must come back as 0.
        return np.where(np.abs(amounts) < 1e-13 * recipes.total, 0.0, amounts)

    def _changed(
        self, x: np.ndarray, change: Callable[[Recipes, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        x = x.copy()
        for recipes in self._recipes:
            amounts = change(recipes, self._amounts(x, recipes))
            for i in np.flatnonzero(recipes.high > recipes.low).tolist():
                name = recipes.names[i]
                x[:, self._column[name]] = self.parameters[name].to_unit(amounts[:, i])
        return x


class RowBox(Box):
    """Parameters that were not declared have no column in the rows, and stay free."""

    is_list = True

    def __init__(self, domain: Domain, history: Sequence[Visit] = ()) -> None:
        super().__init__(domain, history)
        assert domain.declared is not None
        assert domain.declared.rows is not None
        self._rows = rows = domain.declared.rows
        self._listed = np.array([name in rows.space for name in self.parameters])[self.owner]
        self.coarse = self.coarse | self._listed
        self.discrete = self.discrete | self._listed
        self._places = np.arange(len(rows))
        self._x = rows.encoded
        for name, column in zip(rows.space, rows.values.T, strict=True):
            if name in self._pinned:
                self._keep(np.flatnonzero(column[self._places] == self._pinned[name]))
        if not len(self._places):
            raise ValueError(
                "No row of candidates has the values given: "
                f"{to_params(self._pinned, self.space)!r}."
            )

    def allows(self, point: Point) -> bool:
        return len(self._rows.places([point])) > 0

    def allowed_in_place_of(self, point: Point, rng: np.random.Generator) -> Point:
        return self.as_it_would_run(point)

    def as_it_would_run(self, point: Point) -> Point:
        x = self.encode([point | self._pinned])
        return super().as_it_would_run(point) | self._row_at(self._nearest(x)[0])

    def decode(self, x: np.ndarray) -> Iterator[Point]:
        """Decode ``x`` to the nearest rows' own values, which the unit box would round."""
        for point, place in zip(super().decode(x), self._nearest(x), strict=True):
            yield point | self._row_at(place)

    def untried(self, taken: set[PointKey], rng: np.random.Generator) -> Iterator[Point]:
        for place in rng.permutation(self._unused(taken)):
            free = (
                next(super().decode(rng.random((1, self.dimensions))))
                if not self._listed.all()
                else {}
            )
            point = free | self._row_at(place)
            if frozenset(point.items()) not in taken:
                yield point

    def repaired(self, x: np.ndarray, region: Region, rng: np.random.Generator) -> np.ndarray:
        """The whole shortlist, so that the front is that of the rows."""
        x = x[np.arange(len(self._x)) % len(x)]
        x[:, self._listed] = self._x
        return x

    def focused(
        self,
        region: Region,
        centres: np.ndarray,
        score: Callable[[np.ndarray], np.ndarray],
        taken: set[PointKey],
        rng: np.random.Generator,
    ) -> tuple[Box, Region]:
        box = copy(self)
        unused = self._unused(taken)
        if len(unused):
            box._keep(unused)
        low, high = region.low[self._listed], (region.low + region.sides)[self._listed]
        if low.any() or (high < 1).any():
            outside = np.abs(box._x - box._x.clip(low, high)).sum(axis=1)
            count = max(_FEWEST_ROWS, int(_LEAST_SHARE * len(outside)), int((outside == 0).sum()))
            box._keep(np.argsort(outside)[:count])
        if len(box._x) > _SHORTLIST:
            box._keep(box._promising(centres, score, _SCREENED_PAIRS // max(len(taken), 1), rng))
        low, sides = region.low.copy(), region.sides.copy()
        low[self._listed] = 0
        sides[self._listed] = 1
        return box, Region(low, sides)

    def _promising(
        self,
        centres: np.ndarray,
        score: Callable[[np.ndarray], np.ndarray],
        effort: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Random rows, and the best of a screening of rows near ``centres`` and far."""
        screened = shuffled = rng.permutation(len(self._x))
        effort = max(effort, _SHORTLIST)
        if len(screened) > effort:
            nearness = self._nearness(centres[rng.permutation(len(centres))[:8]]).max(axis=0)
            screened = np.union1d(np.argsort(-nearness)[: effort // 2], shuffled[: effort // 2])
        scores = []
        for block in np.array_split(screened, -(-len(screened) // _BLOCK)):
            x = np.tile(centres[0], (len(block), 1))
            x[:, self._listed] = self._x[block]
            scores.append(score(x))
        best = screened[np.argsort(-np.concatenate(scores))]
        return np.union1d(best[: _SHORTLIST // 4], shuffled[: _SHORTLIST // 4])

    def _restricted(self, x: np.ndarray) -> np.ndarray:
        nearest = self._nearest(x)
        x = super()._restricted(x).copy()
        x[:, self._listed] = self._x[nearest]
        return x

    def _nearness(self, x: np.ndarray) -> np.ndarray:
        """A score (M, N) that falls with the distance from each of ``x`` to each row."""
        return 2 * x[:, self._listed] @ self._x.T - np.einsum("ij,ij->i", self._x, self._x)

    def _nearest(self, x: np.ndarray) -> np.ndarray:
        x = self._rounded_and_fixed(x)
        size = max(1, _SCREENED_PAIRS // len(self._x))
        blocks = (self._nearness(x[i : i + size]).argmax(axis=1) for i in range(0, len(x), size))
        return np.concatenate([np.arange(0), *blocks])

    def _keep(self, kept: np.ndarray) -> None:
        self._places, self._x = self._places[kept], self._x[kept]

    def _unused(self, taken: set[PointKey]) -> np.ndarray:
        return np.flatnonzero(~np.isin(self._places, self._rows.places([*map(dict, taken)])))

    def _row_at(self, place: int) -> Point:
        point = self._rows.point_at(self._places[place])
        return point | {
            k: int(point[k]) for k in self._rows.space if self.parameters[k].categorical
        }
