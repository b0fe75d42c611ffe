"""A box whose points are moved onto the recipes of the user's ``mixtures``."""

from collections.abc import Callable, Sequence

import numpy as np

from optuna_nsma._space.constrained import ConstrainedBox
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.mixture import Recipes
from optuna_nsma._space.parameter import Point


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
