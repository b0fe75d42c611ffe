"""The sampler's arguments, checked."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_nsma._history.costs import DURATION, PriceFunction
from optuna_nsma._history.records import COST
from optuna_nsma._knowledge.library import AUTO, check_prior
from optuna_nsma._knowledge.names import checked_names
from optuna_nsma._knowledge.network import load_network
from optuna_nsma._knowledge.source import Source, check_overlap
from optuna_nsma._nsma.solver import SolverOptions
from optuna_nsma._sharing.queue import MAX_BATCH_SIZE
from optuna_nsma._space.box import check_size
from optuna_nsma._space.domain import Declaration, ParameterConstraints
from optuna_nsma._space.mixture import Mixture, checked_mixtures
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._space.rows import Listing
from optuna_nsma._support.checks import as_record, checked_int
from optuna_nsma._tables.candidates import read_candidates

STRATEGIES = ("adaptive", "nsma-x", "nsma-f", "nsga2-x", "nsga2-f")


@dataclass(kw_only=True)
class Settings:
    batch_size: int | None
    strategy: str
    n_startup_trials: int | None
    seed: int | None
    independent_sampler: BaseSampler | None
    solver_options: SolverOptions | None
    model_factory: Callable[[Any, Any], Any] | None
    constraints_func: Callable[[FrozenTrial], Sequence[float]] | None
    search_space: Mapping[str, BaseDistribution] | None
    parameter_constraints: ParameterConstraints | None
    source_studies: list[Source] | None
    mixtures: Sequence[Mixture] | None
    #: The user's table, and once that is checked its `Rows`.
    candidates: Any
    prior: str | None
    cost: str | PriceFunction | None
    prior_names: Mapping[str, str | None] | None

    def __post_init__(self) -> None:
        if self.batch_size is not None:
            self.batch_size = checked_int("batch_size", self.batch_size, 1, MAX_BATCH_SIZE)
        if not isinstance(self.strategy, str) or self.strategy not in STRATEGIES:
            error = ValueError if isinstance(self.strategy, str) else TypeError
            raise error(f"strategy must be one of {STRATEGIES}, not {self.strategy!r}.")
        if self.n_startup_trials is not None:
            self.n_startup_trials = checked_int("n_startup_trials", self.n_startup_trials, 0)
        if self.seed is not None:
            self.seed = checked_int("seed", self.seed, 0)
        self.solver_options = as_record(SolverOptions, "solver_options", self.solver_options)
        for name, kind in (("independent_sampler", BaseSampler), ("solver_options", SolverOptions)):
            value = getattr(self, name)
            if not isinstance(value, kind | None):
                raise TypeError(f"{name} must be a {kind.__name__} or None, not {value!r}.")
        for name in ("model_factory", "constraints_func", "parameter_constraints"):
            value = getattr(self, name)
            if value is not None and not callable(value):
                raise TypeError(f"{name} must be a callable or None, not {value!r}.")
        self._check_cost()
        self.declared = self._checked_declaration()
        if self.named_prior is not None:
            space = self.declared.varied if self.declared else None
            check_prior(self.prior, space, self.prior_names)
        if self.prior_names is not None:
            if self.named_prior is None:
                raise ValueError("prior_names needs prior, to say whose names they are.")
            known = load_network(self.named_prior).places
            self.prior_names = checked_names(self.prior_names, known)

    @property
    def named_prior(self) -> str | None:
        """The prior, if the user chose one."""
        return None if self.prior == AUTO else self.prior

    def _check_cost(self) -> None:
        expected = (
            f"cost must be {DURATION!r}, the name of a user attribute of your own, "
            f"a function of the parameters, or None, not {self.cost!r}."
        )
        if isinstance(self.cost, str):
            if not self.cost.strip() or self.cost.startswith("nsma:"):
                raise ValueError(expected)
        elif not (self.cost is None or callable(self.cost)):
            raise TypeError(expected)
        elif self.cost is not None and self.search_space is None:
            raise ValueError(
                "A function as cost needs search_space: whole points are priced before the "
                "objective has asked for any parameter."
            )

    def _checked_declaration(self) -> Declaration | None:
        if self.search_space is None:
            for name in ("parameter_constraints", "mixtures", "candidates"):
                if getattr(self, name) is not None:
                    raise ValueError(
                        f"{name} needs search_space: whole points must be checked before the "
                        "objective has asked for any parameter."
                    )
            return None
        self.search_space = space = checked_space(self.search_space)
        check_overlap(self.source_studies or [], space)
        if self.mixtures is not None:
            self.mixtures = checked_mixtures(self.mixtures, space)
        declared = Declaration(space, self.parameter_constraints, self.mixtures or ())
        if self.candidates is None:
            return declared
        is_read = isinstance(self.candidates, Listing)
        declared = declared.listing(
            self.candidates if is_read else read_candidates(self.candidates, declared)
        )
        self.candidates = declared.rows
        return declared

    @property
    def cost_name(self) -> str | None:
        """Where a trial's cost is read. A function's price is in the label that we give it."""
        return COST if callable(self.cost) else self.cost

    def constraints_of(self, trial: FrozenTrial) -> list[float]:
        """What ``constraints_func`` gives, checked."""
        assert self.constraints_func is not None
        expected = "constraints_func must return a sequence of numbers"
        values = self.constraints_func(trial)
        values = list(values) if isinstance(values, Iterable) else values
        if not isinstance(values, list) or not all(hasattr(v, "__float__") for v in values):
            raise TypeError(f"{expected}, not {values!r}.")
        if any(map(math.isnan, values)):
            raise ValueError(f"{expected} with no NaN, not {values!r}.")
        return [float(value) for value in values]

    def by_name(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def as_data(self) -> dict[str, Any]:
        options = self.solver_options
        mixtures = self.mixtures
        rows = self.candidates
        values, labels = rows.listing if rows else (None, None)
        return self.by_name() | {
            "solver_options": options and asdict(options),
            "mixtures": None if mixtures is None else [*map(asdict, mixtures)],
            "candidates": values,
            "candidate_labels": labels,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Settings":
        data = dict(data)
        labels = data.pop("candidate_labels")
        if data["candidates"] is not None:
            data["candidates"] = Listing(data["candidates"], labels)
        return cls(**data)

    def arguments(self) -> str:
        """Write the arguments as they would stand in a call, less the defaults that are None."""
        shown = {name: repr(value) for name, value in self.by_name().items() if value is not None}
        shown["prior"] = repr(self.prior)
        if self.source_studies:
            names = ", ".join(f"<Study {source['name']!r}>" for source in self.source_studies)
            shown["source_studies"] = f"[{names}]"
        return ", ".join(f"{name}={text}" for name, text in shown.items())


def checked_space(space: object) -> SearchSpace:
    expected = "search_space must be a dict from names to Optuna's distributions"
    if not isinstance(space, Mapping):
        raise TypeError(f"{expected}, not {space!r}.")
    for name, each in space.items():
        kinds = FloatDistribution | IntDistribution | CategoricalDistribution
        if not (isinstance(name, str) and isinstance(each, kinds)):
            raise TypeError(f"{expected}, but has {name!r}: {each!r}.")
    if all(each.single() for each in space.values()):
        raise ValueError("search_space has no parameter with more than one value.")
    check_size(dict(space))
    return dict(space)
