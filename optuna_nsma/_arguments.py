"""The sampler's arguments, checked, and what follows from them for a given study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import digest
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.sources import Source, check_overlap
from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._sharing.batch_rule import MAX_BATCH_SIZE, BatchRule, in_rounds, on_demand
from optuna_nsma._space.box import check_size
from optuna_nsma._space.declaration import Declaration, ParameterConstraints
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.mixture import Mixture, checked_mixtures
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._space.rows import read_rows
from optuna_nsma._startup.length import USUAL_TRIALS, results_needed
from optuna_nsma._startup.space_filling import Startup
from optuna_nsma._startup.warm_start import WarmStart
from optuna_nsma._support.checks import checked_int

STRATEGIES = ("adaptive", "nsma-x", "nsma-f", "nsga2-x", "nsga2-f")
#: That of the paper's tables.
_PAPER_BATCH_SIZE = 3


class _Read(NamedTuple):
    """Candidates from a pickle."""

    values: np.ndarray


@dataclass(kw_only=True)
class Settings:
    batch_size: int | None
    strategy: str
    n_startup_trials: int | None
    seed: int | None
    independent_sampler: BaseSampler | None
    solver_options: SolverOptions | None
    model_factory: Callable[[Any, Any], Any] | None
    # Later fields need defaults: older pickles lack them.
    constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None
    search_space: Mapping[str, BaseDistribution] | None = None
    parameter_constraints: ParameterConstraints | None = None
    source_studies: list[Source] | None = None
    mixtures: Sequence[Mixture] | None = None
    #: The user's table, and once that is checked its `Rows`.
    candidates: Any = None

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
        for name, kind in (("independent_sampler", BaseSampler), ("solver_options", SolverOptions)):
            if not isinstance(value := getattr(self, name), kind | None):
                raise TypeError(f"{name} must be a {kind.__name__} or None, not {value!r}.")
        for name in ("model_factory", "constraints_func", "parameter_constraints"):
            if (value := getattr(self, name)) is not None and not callable(value):
                raise TypeError(f"{name} must be a callable or None, not {value!r}.")
        self.declared = self._checked_declaration()

    def _checked_declaration(self) -> Declaration | None:
        if self.search_space is None:
            for name in ("parameter_constraints", "mixtures", "candidates"):
                if getattr(self, name) is not None:
                    raise ValueError(
                        f"{name} needs search_space: whole points must be checked before the "
                        "objective has asked for any parameter."
                    )
            return None
        self.search_space = space = _checked_space(self.search_space)
        check_overlap(self.source_studies or [], space)
        if self.mixtures is not None:
            self.mixtures = checked_mixtures(self.mixtures, space)
        declared = Declaration(space, self.parameter_constraints, self.mixtures or ())
        if self.candidates is None:
            return declared
        is_read = isinstance(self.candidates, _Read)
        declared = declared.listing(
            self.candidates.values if is_read else read_rows(self.candidates, space)
        )
        self.candidates = declared.rows
        return declared

    @property
    def startup(self) -> Startup:
        sources, count = self.source_studies, self.n_startup_trials
        warm_start = (
            WarmStart(sources, USUAL_TRIALS if count is None else count) if sources else None
        )
        is_default = self.strategy == "adaptive" and count is None and not self.independent_sampler
        return Startup(self.seed, self.independent_sampler, warm_start, is_default)

    def in_startup(self, snapshot: Snapshot, domain: Domain) -> bool:
        warm_start = self.startup.warm_start
        count = warm_start.n_trials if warm_start else self.n_startup_trials
        if count is None:
            # Only a young study needs the closer look.
            is_young = self.strategy == "adaptive" and snapshot.in_startup(USUAL_TRIALS)
            count = results_needed(snapshot, domain) if is_young else USUAL_TRIALS
        return snapshot.in_startup(count)

    def by_name(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def as_data(self) -> dict[str, Any]:
        options, mixtures, rows = self.solver_options, self.mixtures, self.candidates
        return self.by_name() | {
            "solver_options": options and asdict(options),
            "mixtures": None if mixtures is None else [*map(asdict, mixtures)],
            "candidates": rows and rows.values,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Settings":
        if isinstance(options := data["solver_options"], dict):  # before format 3, the object
            data = data | {"solver_options": SolverOptions(**options)}
        if data.get("mixtures"):
            data = data | {"mixtures": [Mixture(**each) for each in data["mixtures"]]}
        if data.get("candidates") is not None:
            data = data | {"candidates": _Read(data["candidates"])}
        return cls(**data)

    def arguments(self) -> str:
        """As they would be written in a call, less those that are None."""
        shown = {name: repr(value) for name, value in self.by_name().items() if value is not None}
        if self.source_studies:
            names = ", ".join(f"<Study {source['name']!r}>" for source in self.source_studies)
            shown["source_studies"] = f"[{names}]"
        return ", ".join(f"{name}={text}" for name, text in shown.items())

    def batch_rule(self, snapshot: Snapshot, *, enqueued: bool = False) -> BatchRule:
        """The size of the next batch, and how many results make it out of date.

        The paper's strategies and `enqueue_batch` plan at least 3 points unless told otherwise:
        the centre of a whole front is a poor pick, and one queued trial is not a batch.
        """
        if self.batch_size is None and self.strategy == "adaptive" and not enqueued:
            return on_demand(snapshot)
        return in_rounds(snapshot, self.batch_size or max(_PAPER_BATCH_SIZE, snapshot.workers))

    def signature(self, domain: Domain) -> str:
        """The same for samplers that would be content with each other's batches."""
        planning: tuple[Any, ...] = (
            self.strategy,
            self.batch_size,
            self.solver_options,
            self.model_factory is None,
        )
        if self.parameter_constraints or self.source_studies:
            planning += (bool(self.parameter_constraints), len(self.source_studies or ()))
        if self.mixtures or self.candidates:
            planning += (self.mixtures, self.candidates and self.candidates.digest)
        return digest(
            repr((planning, list(domain.space.items()), dict(sorted(domain.pinned.items()))))
        )


def _checked_space(space: object) -> SearchSpace:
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
