"""Where a trial may be placed: what the user has declared, and the domain that follows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from optuna_nsma._space.mixture import Mixture, Recipes
from optuna_nsma._space.parameter import (
    Parameter,
    Point,
    SearchSpace,
    external_value,
    to_params,
    to_point,
)
from optuna_nsma._space.rows import Listing, Rows

ParameterConstraints = Callable[[dict[str, Any]], Sequence[float]]

_EXPECTED = "parameter_constraints must return a sequence of numbers, each met at or below zero"
#: Results of these types need no closer check, which would be slow.
_SEQUENCES = {list, tuple}
_PLAIN_NUMBERS = {float, int, np.float64, np.int64}


@dataclass(frozen=True)
class Declaration:
    space: SearchSpace
    constraints: ParameterConstraints | None
    mixtures: Sequence[Mixture] = ()
    #: The only points that exist. They meet the constraints and the mixtures.
    rows: Rows | None = None

    @cached_property
    def whole(self) -> frozenset[str]:
        """The parameters that every point has, whether or not the objective asks for them."""
        ingredients = (name for mixture in self.mixtures for name in mixture.names)
        return frozenset(self.varied if self.rows else self.varied.keys() & ingredients)

    @property
    def is_constrained(self) -> bool:
        """Whether some points within the ranges are not allowed."""
        return bool(self.constraints or self.whole)

    def listing(self, listing: Listing) -> "Declaration":
        """A copy that has those rows of ``listing`` which meet the constraints."""
        values, labels = listing
        if self.constraints:
            points = (dict(zip(self.varied, row, strict=True)) for row in values.tolist())
            excesses = (self.excess(to_params(point, self.varied)) for point in points)
            kept = [max(each, default=0) <= 0 for each in excesses]
            values = values[kept]
            labels = labels and [*compress(labels, kept)]
            if not len(values):
                raise ValueError("No row of candidates meets parameter_constraints.")
        return replace(self, rows=Rows(Listing(values, labels), self.varied))

    def are_recipes(self, mixture: Mixture, values: np.ndarray) -> np.ndarray:
        """Which rows of the varied parameters' ``values`` (N, P) roughly make up ``mixture``."""
        columns = self.constants | dict(zip(self.varied, values.T, strict=True))
        amounts = [np.broadcast_to(columns[name], len(values)) for name in mixture.names]
        return Recipes(mixture, self.space, {}).roughly_holds(np.column_stack(amounts))

    @cached_property
    def varied(self) -> SearchSpace:
        return {name: each for name, each in sorted(self.space.items()) if not each.single()}

    @cached_property
    def constants(self) -> dict[str, Any]:
        single = {name: each for name, each in self.space.items() if each.single()}
        return {name: external_value(each, Parameter(each).at(0)) for name, each in single.items()}

    def covers(self, params: Mapping[str, Any], *, is_rounded: bool = False) -> bool:
        """Whether those of ``params`` that are declared lie in their ranges."""
        names = params.keys() & self.space.keys()
        point = to_point(params, self.space)
        ranges = {k: Parameter(self.space[k]) for k in names if hasattr(self.space[k], "low")}
        return names <= point.keys() and all(
            p.roughly_contains(point[k]) if is_rounded else p.low <= point[k] <= p.high
            for k, p in ranges.items()
        )

    def usable(self, name: str, asked: BaseDistribution) -> BaseDistribution:
        """The declared range, unless the objective would refuse a part of it: then ``asked``."""
        wanted = self.varied.get(name, asked)
        if wanted == asked:
            return wanted
        if type(wanted) is not type(asked) or isinstance(asked, CategoricalDistribution):
            return asked
        samples = map(Parameter(wanted).at, (0, 0.137, 0.618, 1))
        return wanted if all(map(Parameter(asked).contains, samples)) else asked

    def excess(self, params: dict[str, Any]) -> Sequence[float]:
        """The user's constraints at ``params``, checked."""
        assert self.constraints is not None
        values = self.constraints(self.constants | params)
        if not (type(values) in _SEQUENCES and _PLAIN_NUMBERS.issuperset(map(type, values))):
            values = _as_numbers(values)
        if any(map(math.isnan, values)):
            raise ValueError(f"{_EXPECTED}, but gave {values!r} for {params!r}.")
        return values


def _as_numbers(values: Any) -> list[float]:
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        hint = " Return a list, even of one." if hasattr(values, "__float__") else ""
        values = [values]
        is_sequence = False
    else:
        values = list(values)
        is_sequence = True
    if any(isinstance(v, bool) or "bool" in str(getattr(v, "dtype", "")) for v in values):
        raise TypeError(
            f"{_EXPECTED}. A bool could mean either: return 1.0 if it is broken and 0.0 if not."
        )
    if not is_sequence:
        raise TypeError(f"{_EXPECTED}, not {values[0]!r}.{hint}")
    if not all(hasattr(value, "__float__") and np.ndim(value) == 0 for value in values):
        raise TypeError(f"{_EXPECTED}, not {values!r}.")
    return [float(value) for value in values]


class Visit(NamedTuple):
    """A past trial, as far as the shape of the space goes."""

    point: Point
    #: Only such a trial shows that a parameter was skipped.
    ran_to_end: bool
    ranges: SearchSpace


@dataclass(frozen=True)
class Domain:
    """The search space, and what is known to limit it.

    Args:
        space: Every parameter that is modelled, sorted by name.
        pinned: Those whose values are given, and are not ours to choose.
        dependent: Those whose ranges differ from trial to trial. ``space`` has their hulls.
        declared: The user's ``search_space``, and what restricts it, if given.
        is_linear: Whether linear ranges are modelled as written, so that linear limits stay
            linear, and trade-offs have room at both ends. They are if ``declared`` has limits.
    """

    space: SearchSpace
    pinned: Point = field(default_factory=dict)
    dependent: frozenset[str] = frozenset()
    declared: Declaration | None = None
    is_linear: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "is_linear", self.is_linear or self.is_constrained)

    @property
    def is_constrained(self) -> bool:
        return bool(self.declared and self.declared.is_constrained)

    @property
    def whole(self) -> frozenset[str]:
        return self.declared.whole if self.declared else frozenset()

    @property
    def free(self) -> SearchSpace:
        return {name: each for name, each in self.space.items() if name not in self.pinned}

    @cached_property
    def categories(self) -> set[str]:
        return {k for k, each in self.space.items() if isinstance(each, CategoricalDistribution)}

    @cached_property
    def layout(self) -> str:
        """The same for domains in which every trial has the same point."""
        rows = self.declared and self.declared.rows
        columns = [(k, getattr(d, "choices", None), k in self.whole) for k, d in self.space.items()]
        return repr((columns, rows and (rows.digest, id(rows))))

    def pinning(self, values: Point) -> "Domain":
        pinned = self.pinned | values
        rows = self.declared and self.declared.rows
        return replace(self, pinned=rows.matched(pinned) if rows and values else pinned)
