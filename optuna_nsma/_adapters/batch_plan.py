"""From a snapshot of the study to a planned batch."""

from typing import Any

from optuna import Study

from optuna_nsma._adapters.parts import knowledge_for, pricing_for
from optuna_nsma._adapters.reading import notes_on_study, read_study
from optuna_nsma._arguments import Settings
from optuna_nsma._history.costs import COST_IN_STATE
from optuna_nsma._history.records import CHANGED_AT, Plan, digest
from optuna_nsma._history.result import signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._knowledge.knowledge import Knowledge
from optuna_nsma._knowledge.library import last_prior, notes_on_prior, stored_prior
from optuna_nsma._knowledge.source import source_from
from optuna_nsma._planning.batch import Batch, PlanContext
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.planner import plan
from optuna_nsma._sharing.queue import MAX_BATCH_SIZE
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Domain
from optuna_nsma._startup.space_filling import trial_rng
from optuna_nsma._support.notes import Note, Remark
from optuna_nsma._support.process import own_settings
from optuna_nsma._surrogates.fitter import Fitter, StoredFit

#: Workers with other settings may have planned in between. Reading a plan takes time.
_BATCHES_SEARCHED_FOR_STATE = 16


def plan_batch(
    settings: Settings,
    study: Study,
    number: int | None,
    domain: Domain,
    snapshot: Snapshot,
    size: int,
) -> Plan:
    """Plan ``size`` candidates for trial ``number``, or for Optuna's queue if that is None."""
    with own_settings():
        box = make_box(domain, snapshot.visits(domain))
        reporting = [entry for entry in snapshot.reporting if entry.number != number and entry.ran]
        pending = snapshot.pending(domain, number)[-MAX_BATCH_SIZE:]
        reading = read_study(study, snapshot, domain, box, number, reporting, pending)
        data, entries, changed_at, stale = reading
        taken = snapshot.taken(domain, but=number, since=changed_at)
        taken |= {entry.key_in(domain) for entry in entries}
        scope = _scope(settings.strategy, domain)
        state = _last_state(snapshot, scope)
        rng = trial_rng(settings.seed, len(snapshot.entries) if number is None else number)
        failed_once = snapshot.failed_once(domain)
        batch = Batch(box, taken, data.x, data.pending, signs_of(study), failed_once)
        earlier = source_from(study, stale, domain) if stale else None
        knowledge = knowledge_for(settings, study, snapshot, earlier=earlier)
        bases = knowledge.bases(box) if knowledge and not knowledge.is_outgrown(data) else []
        notes = [*data.guesses]
        if knowledge and knowledge.is_refuted(bases, data):
            bases = []
            notes.append(Note.REFUTED_PRIOR.remark())
        fitter = Fitter(
            len(box.space),
            box.categorical,
            rng,
            is_paper=settings.strategy != "adaptive",
            factory=settings.model_factory,
            n_observed=len(data.x),
            starts=_stored_fits(state),
        )
        pricing = pricing_for(settings, study, snapshot, domain, box)
        cost = pricing.model if pricing else None
        options = settings.solver_options
        context = PlanContext(data.for_planning(), batch, fitter, bases, options, rng, cost)
        belief = plan(context, settings.strategy, size)

    notes += notes_on_study(snapshot, domain, settings.cost_name, but=number)
    notes += _notes_on_models(belief, fitter)
    if knowledge:
        notes += _notes_on_knowledge(knowledge, snapshot, domain)
    candidates = [each._replace(notes=[*each.notes, *notes]) for each in batch.candidates]
    state = {
        "scope": scope,
        "fits": {name: each.hyperparameters for name, each in fitter.ends.items()},
        "fitted_at": {name: each.n_observed for name, each in fitter.ends.items()},
    }
    if changed_at:
        state[CHANGED_AT] = changed_at
    if knowledge and knowledge.prior:
        state["prior"] = stored_prior(knowledge.prior)
    if pricing:
        state[COST_IN_STATE] = settings.cost_name
        candidates = [pricing.labelled(each) for each in candidates]
    return Plan(candidates, batch.fronts, state)


def _notes_on_models(belief: Belief | None, fitter: Fitter) -> list[Remark]:
    notes = []
    if belief and belief.surrogate.feasibility.equalities:
        notes.append(Note.BAND.about("constraint", belief.surrogate.feasibility.equalities))
    if fitter.ignored_errors:
        notes.append(Note.UNUSED_ERRORS.remark())
    if fitter.refuted_errors:
        notes.append(Note.SHARED_ERRORS.remark())
    return notes


def _notes_on_knowledge(knowledge: Knowledge, snapshot: Snapshot, domain: Domain) -> list[Remark]:
    unused = knowledge.unused_sources(domain.space)
    notes = [Note.UNUSED_SOURCE.about("source", unused)] if unused else []
    if knowledge.prior:
        notes += notes_on_prior(knowledge.prior, domain.space, last_prior(snapshot))
    return notes


def _scope(strategy: str, domain: Domain) -> str:
    # The hull of a dependent range grows now and then, which is no reason to start afresh.
    space = [(k, None if k in domain.dependent else each) for k, each in domain.space.items()]
    return digest(repr((strategy, space, sorted(domain.pinned.items()))))


def _stored_fits(state: dict[str, Any]) -> dict[str, StoredFit]:
    fits = state.get("fits", {})
    return {name: StoredFit(vector, state["fitted_at"][name]) for name, vector in fits.items()}


def _last_state(snapshot: Snapshot, scope: str) -> dict[str, Any]:
    """The state of the last batch with this strategy, search space and fixed values."""
    states = (e.plan().state for _, e in reversed(snapshot.batches[-_BATCHES_SEARCHED_FOR_STATE:]))
    return next((state for state in states if state.get("scope") == scope), {})
