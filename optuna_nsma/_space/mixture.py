"""Ingredients that sum to a total: the user's statement of it, and its geometry.

Amounts (M, n) are in the ingredients' own units.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from optuna_nsma._space.parameter import SINGLE_PRECISION, TOLERANCE, Parameter, Point, SearchSpace
from optuna_nsma._support.checks import as_record, checked_int, is_list

MAX_INGREDIENTS = 50
_ROUNDING = 1e-12  # as a share of the total
# How many steps to either side are tried for one that leaves the others a sum that they can reach.
_OFFSETS = np.array(sorted(range(-8, 9), key=abs))
#: Bisection steps, enough for about twelve digits.
_HALVINGS = 40
#: A mixture is refused if none of this many draws can be rounded to a recipe.
_DRAWS_TO_REFUSE = 512


@dataclass(frozen=True)
class Mixture:
    """Parameters whose values must sum to ``total``, for the sampler's ``mixtures``.

    The objective must ask for each with its declared distribution, which must not go below 0.
    Mixtures that overlap or cannot be met raise `ValueError` when the sampler is made.

    Args:
        names: Two to 50 numeric parameters of ``search_space``. Each keeps its bounds and step.
        total: Their sum in every trial.
        max_ingredients: The most that may be above 0 at once. The others are exactly 0.

    Examples:
        >>> space = dict.fromkeys("abc", optuna.distributions.IntDistribution(0, 100))
        >>> sampler = NSMABatchSampler(search_space=space, mixtures=[Mixture(list("abc"), 100)])
        >>> sum(optuna.create_study(sampler=sampler).ask(space).params.values())
        100
    """

    __module__ = "optuna_nsma"

    names: Sequence[str]
    total: float = 1.0
    max_ingredients: int | None = None

    def __post_init__(self) -> None:
        has_names = isinstance(self.names, Iterable) and not isinstance(self.names, str)
        names = tuple(self.names) if has_names else ()
        if not (has_names and all(isinstance(name, str) for name in names)):
            raise TypeError(f"A mixture's names must be a list of strings, not {self.names!r}.")
        repeated = sorted({name for name in names if names.count(name) > 1})
        if repeated:
            raise ValueError(f"A mixture names {repeated} more than once.")
        if not 2 <= len(names) <= MAX_INGREDIENTS:
            raise ValueError(
                f"A mixture takes 2 to {MAX_INGREDIENTS} ingredients, not {len(names)}."
            )
        if isinstance(self.total, bool) or not isinstance(self.total, Real):
            raise TypeError(f"A mixture's total must be a number, not {self.total!r}.")
        total = float(self.total)
        if not 0 < total < math.inf:
            raise ValueError(f"A mixture's total must be finite and above 0, not {self.total!r}.")
        object.__setattr__(self, "names", tuple(map(str, names)))
        object.__setattr__(self, "total", total)
        if self.max_ingredients is not None:
            object.__setattr__(
                self, "max_ingredients", checked_int("max_ingredients", self.max_ingredients, 1)
            )


def rule_of(mixture: Mixture) -> str:
    most = mixture.max_ingredients
    limit = f", with at most {most} of them above 0" if most else ""
    return f"{list(mixture.names)} must sum to {mixture.total:g}{limit}"


class Recipes:
    """All the recipes of one mixture, given the ``pinned`` amounts."""

    def __init__(self, mixture: Mixture, space: SearchSpace, pinned: Point) -> None:
        self.names = mixture.names
        self.total = mixture.total
        self.most = min(mixture.max_ingredients or len(self.names), len(self.names))
        self.is_sparse = self.most < len(self.names)
        each = [Parameter(space[name]) for name in self.names]
        ranges = [
            (pinned[name], pinned[name], 0.0) if name in pinned else (p.low, p.high, p.step)
            for name, p in zip(self.names, each, strict=True)
        ]
        self.low, self.high, self._steps = np.array(ranges).T
        self._steps = self._steps * (self.high > self.low)

    def holds(self, amounts: np.ndarray, tolerance: float = 1e3 * _ROUNDING) -> np.ndarray:
        is_whole = np.abs(amounts.sum(axis=1) - self.total) <= tolerance * self.total
        return is_whole & ((amounts != 0).sum(axis=1) <= self.most)

    def roughly_holds(self, amounts: np.ndarray) -> np.ndarray:
        """`holds`, for amounts that were weighed out or rounded."""
        return self.holds(amounts, TOLERANCE + SINGLE_PRECISION)

    def nearest(self, amounts: np.ndarray) -> np.ndarray:
        """The closest recipes, steps aside. Small amounts fall to exactly their lower bound."""
        return _projected(
            amounts, self.low, self._ceilings(amounts), np.full(len(amounts), self.total)
        )

    def on_steps(self, amounts: np.ndarray) -> np.ndarray:
        """Recipes near those of `nearest`. With awkward steps, a row may miss the total."""
        if not self._steps.any():
            return amounts
        low = self.low
        high = self._ceilings(amounts)
        amounts = amounts.copy()
        is_open = np.ones(len(low), dtype=bool)
        left = np.full(len(amounts), self.total)
        for i in np.argsort(-self._steps, kind="stable")[: np.count_nonzero(self._steps)]:
            # What rounding has gained or lost so far is shared by the rest, in proportion.
            above = (amounts - low)[:, is_open].sum(axis=1)
            room = left - low[is_open].sum()
            wanted = (amounts[:, i] - low[i]) * room / np.where(above > 0, above, np.inf)
            is_open[i] = False
            least = room - (high - low)[:, is_open].sum(axis=1)
            most = np.minimum(room, high[:, i] - low[i])
            step = self._steps[i]
            levels = np.rint(wanted / step)[:, None] + _OFFSETS
            levels = np.maximum(levels, np.ceil(least / step - 1e-9).clip(0)[:, None])
            extras = step * np.minimum(levels, np.floor(most / step + 1e-9).clip(0)[:, None])
            fits = _is_multiple(room[:, None] - extras, self._steps[is_open & (self.high > low)])
            amounts[:, i] = low[i] + extras[np.arange(len(extras)), fits.argmax(axis=1)]
            left = left - amounts[:, i]
        if is_open.any():
            amounts[:, is_open] = _projected(
                amounts[:, is_open], low[is_open], high[:, is_open], left
            )
        return amounts

    def spread(self, uniform: np.ndarray) -> np.ndarray:
        """Recipes spread evenly, from draws (M, n) that are uniform on the unit box.

        Each amount is exponential within its bounds, at the rate that gives the total. With no
        upper bound in reach that is exactly a flat Dirichlet distribution.
        """
        widths = self._ceilings(uniform) - self.low
        cut = np.where((widths == 0) & (self.high > self.low), uniform, 0).max(
            axis=1, keepdims=True
        )
        shares = ((uniform - cut) / (1 - cut + 1e-12)).clip(1e-9, 1 - 1e-9)
        slowest, fastest = np.full((2, len(uniform), 1), [[[-12.0]], [[12.1]]])
        for _ in range(_HALVINGS):
            middle = (slowest + fastest) / 2
            rate = np.sinh(middle) / self.total
            amounts = (
                self.low - np.logaddexp(np.log1p(-shares), np.log(shares) - rate * widths) / rate
            )
            is_over = amounts.sum(axis=1, keepdims=True) > self.total
            slowest, fastest = np.where(is_over, [middle, fastest], [slowest, middle])
        return np.where(widths > 0, amounts, self.low)

    def swapped(self, amounts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Move the amount of one ingredient in each row to another that is not used."""
        is_optional = (self.low == 0) & (self.high > 0)
        sides = is_optional & np.array([amounts > 0, amounts == 0])
        rows = np.flatnonzero(sides.any(axis=2).all(axis=0))
        leaves, joins = (sides * rng.random(sides.shape)).argmax(axis=2)[:, rows]
        amounts = amounts.copy()
        amounts[rows, joins], amounts[rows, leaves] = amounts[rows, leaves], 0
        return amounts

    def _ceilings(self, amounts: np.ndarray) -> np.ndarray:
        """Upper bounds, which are 0 for all but the largest ``amounts`` that may be used."""
        if not self.is_sparse:
            return np.broadcast_to(self.high, amounts.shape)
        priority = np.where(self.low > 0, np.inf, np.where(self.high > 0, amounts, -np.inf))
        order = np.lexsort((np.broadcast_to(-self.high, amounts.shape), -priority))
        rows = np.arange(len(amounts))
        for _ in range(self.most):  # if they cannot reach the total, a roomier one comes in
            kept, out = self.high[order[:, : self.most]], self.high[order[:, self.most :]]
            is_short = kept.sum(axis=1) < self.total * (1 - _ROUNDING)
            if not is_short.any():
                break
            leaves = np.where(self.low[order[:, : self.most]] > 0, np.inf, kept).argmin(axis=1)
            joins = self.most + out.argmax(axis=1)
            r, a, b = rows[is_short], leaves[is_short], joins[is_short]
            order[r, a], order[r, b] = order[r, b], order[r, a]
        ceilings = np.tile(self.low, (len(amounts), 1))
        ceilings[rows[:, None], order[:, : self.most]] = self.high[order[:, : self.most]]
        return ceilings


def _projected(
    amounts: np.ndarray, low: np.ndarray, high: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """``amounts`` shifted alike and clipped to their bounds, so that each row sums to its total."""
    knots = np.hstack([low - amounts, high - amounts])
    order = np.argsort(knots, axis=1, kind="stable")
    knots = np.take_along_axis(knots, order, axis=1)
    moving = np.where(order < len(low), 1, -1).cumsum(axis=1)[:, :-1]
    sums = low.sum() + (moving * np.diff(knots, axis=1)).cumsum(axis=1)
    at: Any = (
        np.arange(len(amounts)),
        (sums < total[:, None]).sum(axis=1).clip(0, sums.shape[1] - 1),
    )
    shift = knots[:, 1:][at] - (sums[at] - total) / np.maximum(moving[at], 1)
    amounts = (amounts + shift[:, None]).clip(low, high)
    return np.where(amounts - low < _ROUNDING * total[:, None], low, amounts)


def _is_multiple(amounts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether ingredients with these ``steps`` could make up ``amounts``, bounds aside."""
    if not (len(steps) and steps.all()):
        return np.ones(amounts.shape, dtype=bool)
    counts = amounts / float(
        reduce(_divisor, (Fraction(str(step)) for step in set(steps.tolist())))
    )
    return np.abs(counts - np.rint(counts)) < 1e-6


def _divisor(a: Fraction, b: Fraction) -> Fraction:
    top = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(top, a.denominator * b.denominator)


def checked_mixtures(given: object, space: SearchSpace) -> tuple[Mixture, ...]:
    mixtures = [as_record(Mixture, "A mixture", each) for each in given] if is_list(given) else None
    if mixtures is None or not all(isinstance(each, Mixture) for each in mixtures):
        raise TypeError(f"mixtures must be a list of Mixture objects, not {given!r}.")
    names = [name for mixture in mixtures for name in mixture.names]
    shared = sorted({name for name in names if names.count(name) > 1})
    if shared:
        raise ValueError(f"Mixtures must not overlap, but {shared} are in more than one.")
    for name in names:
        if name not in space:
            raise ValueError(f"The ingredient {name!r} is not in search_space.")
        if getattr(space[name], "low", -1) < 0:
            raise ValueError(
                f"The ingredient {name!r} must be a number from 0 up, not {space[name]!r}."
            )
    for mixture in mixtures:
        cause = _impossible(Recipes(mixture, space, {}))
        if cause:
            raise ValueError(f"The mixture of {list(mixture.names)} is impossible: {cause}.")
    return tuple(mixtures)


def _impossible(recipes: Recipes) -> str | None:
    low = recipes.low
    high = recipes.high
    total = recipes.total
    most = recipes.most
    if low.sum() > total * (1 + _ROUNDING):
        return f"its lower bounds sum to {low.sum():g}, above the total of {total:g}"
    if high.sum() < total * (1 - _ROUNDING):
        return f"its upper bounds sum to {high.sum():g}, below the total of {total:g}"
    needed = int((low > 0).sum())
    if needed > most:
        return f"{needed} have lower bounds above 0, and max_ingredients is {most}"
    reach = high[low > 0].sum() + np.sort(high[low == 0])[::-1][: most - needed].sum()
    if reach < total * (1 - _ROUNDING):
        return (
            f"with max_ingredients={most} its upper bounds reach {reach:g}, below the total "
            f"of {total:g}"
        )
    drawn = recipes.spread(np.random.default_rng(0).random((_DRAWS_TO_REFUSE, len(low))))
    if not recipes.holds(recipes.on_steps(recipes.nearest(drawn))).any():
        return f"no amounts on its steps were found that sum to the total of {total:g}"
    return None
