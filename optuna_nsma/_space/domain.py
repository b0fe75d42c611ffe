"""Where one trial may be placed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from optuna.distributions import CategoricalDistribution

from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.parameter import Point, SearchSpace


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
            linear. They always are if ``declared`` has limits.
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
        pinned, rows = self.pinned | values, self.declared and self.declared.rows
        return replace(self, pinned=rows.matched(pinned) if rows and values else pinned)
