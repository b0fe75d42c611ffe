"""What follows from the sampler's arguments for a given study."""

from functools import partial

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._adapters.pricing import Pricing
from optuna_nsma._arguments import Settings
from optuna_nsma._history.inference import fixed_parameters, latest_ranges
from optuna_nsma._history.records import digest
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._knowledge.knowledge import Knowledge
from optuna_nsma._knowledge.library import AUTO, LibraryPrior, recognised
from optuna_nsma._knowledge.source import Source
from optuna_nsma._sharing.queue import BatchRule, in_rounds, on_demand
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._startup.space_filling import USUAL_TRIALS, Startup, results_needed

#: That of the paper's tables.
_PAPER_BATCH_SIZE = 3


def library_prior(
    settings: Settings, study: Study, snapshot: Snapshot, trial: FrozenTrial | None = None
) -> LibraryPrior | None:
    """The shipped prior, with the fixed settings that the study and ``trial`` have shown."""
    declared = settings.declared
    space = {}
    if _may_choose_prior(settings, study):
        # A trial's own names do not count, since it may have yet to show one that raises doubt.
        space = latest_ranges(snapshot, but=trial) | (declared.varied if declared else {})
    if not (space or settings.named_prior):
        return None
    fixed = fixed_parameters(snapshot, trial) | (declared.constants if declared else {})
    fixed = dict(sorted(fixed.items()))
    if settings.named_prior:
        return LibraryPrior(settings.named_prior, settings.prior_names, fixed)
    return recognised(space, fixed)


def _may_choose_prior(settings: Settings, study: Study) -> bool:
    """Whether "auto" applies. It does not if the user has said how to start, or how to model."""
    has_said = settings.source_studies or settings.independent_sampler or settings.model_factory
    is_usual = settings.strategy == "adaptive" and len(study.directions) == 1
    return settings.prior == AUTO and is_usual and not has_said


def knowledge_for(
    settings: Settings,
    study: Study,
    snapshot: Snapshot,
    trial: FrozenTrial | None = None,
    earlier: Source | None = None,
) -> Knowledge | None:
    """The sources and the prior. ``earlier`` is the study's own trials from before a change."""
    sources = [*(settings.source_studies or []), *([earlier] if earlier else [])]
    prior = library_prior(settings, study, snapshot, trial)
    return Knowledge(sources, prior, len(study.directions)) if sources or prior else None


def pricing_for(
    settings: Settings, study: Study, snapshot: Snapshot, domain: Domain, box: Box
) -> Pricing | None:
    return None if settings.cost is None else Pricing(settings.cost, study, snapshot, domain, box)


def startup_for(settings: Settings, study: Study, trial: FrozenTrial | None = None) -> Startup:
    knowledge = knowledge_for(settings, study, Store(study).read_cached(), trial)
    sampler = settings.independent_sampler
    is_default = settings.strategy == "adaptive" and settings.n_startup_trials is None
    has_limits = bool(settings.declared and settings.declared.is_constrained)
    return Startup(
        settings.seed,
        sampler,
        knowledge.portfolio_point if knowledge else None,
        tries_centre=is_default and not sampler,
        prices=partial(pricing_for, settings, study),
        is_linear=has_limits or len(study.directions) > 1,
        starts_blind=_may_choose_prior(settings, study) and not settings.declared,
    )


def in_startup(settings: Settings, snapshot: Snapshot, domain: Domain) -> bool:
    count = settings.n_startup_trials
    if count is None:
        # Only a young study needs the closer look.
        is_young = settings.strategy == "adaptive" and snapshot.in_startup(USUAL_TRIALS)
        count = results_needed(snapshot, domain) if is_young else USUAL_TRIALS
    return snapshot.in_startup(count)


def batch_rule(settings: Settings, snapshot: Snapshot, *, enqueued: bool = False) -> BatchRule:
    """The size of the next batch, and how many results make it out of date.

    The paper's strategies and `enqueue_batch` plan at least 3 points unless told otherwise: the
    centre of a whole front is a poor pick, and one queued trial is not a batch.
    """
    if settings.batch_size is None and settings.strategy == "adaptive" and not enqueued:
        return on_demand(snapshot)
    return in_rounds(snapshot, settings.batch_size or max(_PAPER_BATCH_SIZE, snapshot.workers))


def signature(settings: Settings, domain: Domain) -> str:
    """A hash that is the same for samplers that would be content with each other's batches."""
    search = settings.strategy, settings.batch_size, settings.solver_options, settings.cost_name
    model = settings.model_factory is None, settings.named_prior, settings.prior_names
    rows = settings.candidates and settings.candidates.digest
    limits = settings.parameter_constraints is None, settings.mixtures, rows
    space = [*domain.space.items()], sorted(domain.pinned.items())
    return digest(repr((search, model, len(settings.source_studies or ()), limits, space)))
