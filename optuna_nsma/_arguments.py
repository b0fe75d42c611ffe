"""The sampler's arguments, checked, and what follows from them for a given study."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_nsma._history.costs import DURATION, PriceFunction
from optuna_nsma._history.inference import fixed_parameters, latest_ranges
from optuna_nsma._history.records import COST, digest
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.sources import Source, check_overlap
from optuna_nsma._history.store import Store
from optuna_nsma._knowledge.library import AUTO, LibraryPrior, check_prior
from optuna_nsma._knowledge.names import checked_names
from optuna_nsma._knowledge.network import load_network
from optuna_nsma._knowledge.recognition import recognised
from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._sharing.batch_rule import MAX_BATCH_SIZE, BatchRule, in_rounds, on_demand
from optuna_nsma._space.box import Box, check_size
from optuna_nsma._space.declaration import Declaration, ParameterConstraints
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.mixture import Mixture, checked_mixtures
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._space.rows import Listing
from optuna_nsma._startup.length import USUAL_TRIALS, results_needed
from optuna_nsma._startup.space_filling import Startup
from optuna_nsma._support.checks import as_record, checked_int
from optuna_nsma._support.lazy import importing
from optuna_nsma._tables.candidates import read_candidates

if TYPE_CHECKING:
    from optuna_nsma._adapters.pricing import Pricing
    from optuna_nsma._knowledge.knowledge import Knowledge

STRATEGIES = ("adaptive", "nsma-x", "nsma-f", "nsga2-x", "nsga2-f")
#: That of the paper's tables.
_PAPER_BATCH_SIZE = 3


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
    prior: str | None = None
    cost: str | PriceFunction | None = None
    prior_names: Mapping[str, str | None] | None = None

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
            if not isinstance(value := getattr(self, name), kind | None):
                raise TypeError(f"{name} must be a {kind.__name__} or None, not {value!r}.")
        for name in ("model_factory", "constraints_func", "parameter_constraints"):
            if (value := getattr(self, name)) is not None and not callable(value):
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

    def library_prior(self, study: Study, trial: FrozenTrial | None = None) -> LibraryPrior | None:
        """The shipped prior, with the fixed settings that the study and ``trial`` have shown."""
        if not (self.named_prior or self._may_choose_prior(study)):
            return None
        snapshot = Store(study).read_cached()
        fixed = fixed_parameters(snapshot, trial)
        fixed |= self.declared.constants if self.declared else {}
        fixed = dict(sorted(fixed.items()))
        if self.named_prior:
            return LibraryPrior(self.named_prior, self.prior_names, fixed)
        # A trial's own names do not count, since it may have yet to show one that raises doubt.
        space = latest_ranges(snapshot, but=trial)
        return recognised(space | (self.declared.varied if self.declared else {}), fixed)

    def _may_choose_prior(self, study: Study) -> bool:
        """A user who says how to start, or how to model, gets just that."""
        is_plain = not (self.source_studies or self.independent_sampler or self.model_factory)
        is_usual = self.strategy == "adaptive" and len(study.directions) == 1
        return self.prior == AUTO and is_plain and is_usual

    def knowledge(
        self, study: Study, trial: FrozenTrial | None = None, earlier: Source | None = None
    ) -> "Knowledge | None":
        """``earlier`` is one more source: the study's own trials from before a change."""
        sources = [*(self.source_studies or []), *([earlier] if earlier else [])]
        prior = self.library_prior(study, trial)
        if not (sources or prior):
            return None
        with importing("optuna_nsma._knowledge.knowledge"):
            from optuna_nsma._knowledge.knowledge import Knowledge
        return Knowledge(sources, prior, len(study.directions))

    @property
    def cost_name(self) -> str | None:
        """Where a trial's cost is read. A function's price is in the label that we give it."""
        return COST if callable(self.cost) else self.cost

    def pricing(
        self, study: Study, snapshot: Snapshot, domain: Domain, box: Box
    ) -> "Pricing | None":
        if self.cost is None:
            return None
        with importing("optuna_nsma._adapters.pricing"):
            from optuna_nsma._adapters.pricing import Pricing
        return Pricing(self.cost, study, snapshot, domain, box)

    def startup(self, study: Study, trial: FrozenTrial | None = None) -> Startup:
        knowledge, sampler = self.knowledge(study, trial), self.independent_sampler
        is_default = self.strategy == "adaptive" and self.n_startup_trials is None and not sampler
        portfolio = knowledge.portfolio_point if knowledge else None
        is_restricted = self.parameter_constraints or self.mixtures or self.candidates
        return Startup(
            self.seed,
            sampler,
            portfolio,
            tries_centre=is_default,
            prices=partial(self.pricing, study),
            is_linear=bool(is_restricted),
            starts_blind=self._may_choose_prior(study) and not self.declared,
        )

    def in_startup(self, snapshot: Snapshot, domain: Domain) -> bool:
        count = self.n_startup_trials
        if count is None:
            # Only a young study needs the closer look.
            is_young = self.strategy == "adaptive" and snapshot.in_startup(USUAL_TRIALS)
            count = results_needed(snapshot, domain) if is_young else USUAL_TRIALS
        return snapshot.in_startup(count)

    def constraints_of(self, trial: FrozenTrial) -> list[float]:
        """What ``constraints_func`` gives, checked."""
        assert self.constraints_func is not None
        expected, values = (
            "constraints_func must return a sequence of numbers",
            self.constraints_func(trial),
        )
        values = list(values) if isinstance(values, Iterable) else values
        if not isinstance(values, list) or not all(hasattr(v, "__float__") for v in values):
            raise TypeError(f"{expected}, not {values!r}.")
        if any(map(math.isnan, values)):
            raise ValueError(f"{expected} with no NaN, not {values!r}.")
        return [float(value) for value in values]

    def by_name(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def as_data(self) -> dict[str, Any]:
        options, mixtures, rows = self.solver_options, self.mixtures, self.candidates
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
        labels = data.pop("candidate_labels", None)
        if data.get("candidates") is not None:
            data["candidates"] = Listing(data["candidates"], labels)
        return cls(**data)

    def arguments(self) -> str:
        """As they would be written in a call, less the defaults that are None."""
        shown = {name: repr(value) for name, value in self.by_name().items() if value is not None}
        shown["prior"] = repr(self.prior)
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
        planning += (self.named_prior,) if self.named_prior else ()
        planning += (self.prior_names,) if self.prior_names else ()
        planning += (("cost", self.cost_name),) if self.cost_name else ()
        return digest(
            repr((planning, list(domain.space.items()), dict(sorted(domain.pinned.items()))))
        )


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
