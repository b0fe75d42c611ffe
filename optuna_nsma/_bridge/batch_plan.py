"""From a snapshot of the study to a planned batch."""

from typing import Any

from optuna import Study

from optuna_nsma._arguments import Settings
from optuna_nsma._bridge.observe import observe
from optuna_nsma._bridge.source_models import fit_source_models
from optuna_nsma._history.notes import Guess, joined
from optuna_nsma._history.records import Plan, digest
from optuna_nsma._history.result import signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._planning.batch import Batch
from optuna_nsma._planning.planner import plan
from optuna_nsma._planning.process import own_settings
from optuna_nsma._planning.search import Search
from optuna_nsma._planning.trust_region import TrustRegion
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Domain
from optuna_nsma._startup.seeds import trial_rng
from optuna_nsma._surrogates.kinds import Fitter

_BATCHES_SEARCHED_FOR_STATE = 16
_UNUSED_SOURCE = "a source study shares no parameter with this one, and is not used"


def plan_batch(
    settings: Settings,
    study: Study,
    number: int | None,
    domain: Domain,
    snapshot: Snapshot,
    size: int,
) -> Plan:
    """Plan for trial ``number``, or for Optuna's queue."""
    with own_settings():
        box, signs = make_box(domain, snapshot.visits(domain)), signs_of(study)
        alive = [entry for entry in snapshot.reporting if entry.number != number and entry.ran]
        data, entries, evidence = observe(snapshot, domain, box, signs, number, alive)
        taken = snapshot.taken(domain, but=number) | {entry.key_in(domain) for entry in entries}
        scope = _scope(settings.strategy, domain)
        state = _last_state(snapshot, scope)
        rng = trial_rng(settings.seed, len(snapshot.entries) if number is None else number)
        batch = Batch(box, taken, data.x, data.pending, signs)
        source_models, unused = fit_source_models(settings.source_studies or [], box)
        starts, n_new = state.get("fits", {}), abs(len(data.x) - state.get("observed", 0))
        fitter = Fitter(
            len(box.space),
            box.categorical,
            settings.model_factory,
            rng,
            starts,
            source_models,
            n_new,
        )
        region = plan(
            Search(data, batch, fitter, settings.solver_options, rng),
            settings.strategy,
            size,
            TrustRegion(**state["region"]) if state.get("region") else None,
        )
    state = {
        "scope": scope,
        "observed": len(data.x) if fitter.has_fitted else state.get("observed", 0),
        "fits": fitter.ends,
        "region": region and region._asdict(),
    }
    notes = list(evidence.guesses)
    if fitter.bands:
        notes.append(
            Guess.BAND.about("constraint", (evidence.constraint_names[i] for i in fitter.bands))
        )
    if overdue := [entry.number for entry in snapshot.overdue(number) if entry.point_in(domain)]:
        notes.append(Guess.OVERDUE.about("trial", overdue))
    if outdated := data.numbers[data.outdated & data.scored].tolist():
        notes.append(Guess.OUTDATED.about("trial", outdated))
    if unused:
        notes.append(f"{_UNUSED_SOURCE} ({', '.join(map(repr, unused))})")
    candidates = [each._replace(note=joined([each.note, *notes])) for each in batch.candidates]
    return Plan(candidates, batch.fronts, state)


def _scope(strategy: str, domain: Domain) -> str:
    # The hull of a dependent range grows now and then, which is no reason to start afresh.
    space = [(k, None if k in domain.dependent else each) for k, each in domain.space.items()]
    return digest(repr((strategy, space, sorted(domain.pinned.items()))))


def _last_state(snapshot: Snapshot, scope: str) -> dict[str, Any]:
    """The state of the last batch with this strategy, search space and pinned values."""
    states = (e.plan().state for _, e in reversed(snapshot.batches[-_BATCHES_SEARCHED_FOR_STATE:]))
    return next((state for state in states if state.get("scope") == scope), {})
