"""From a snapshot of the study to a planned batch. Importing this module imports torch."""

from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection

from optuna_nsma._history.evidence import weigh
from optuna_nsma._history.records import SOURCE, Plan, digest
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._planning.batch import Batch
from optuna_nsma._planning.planner import plan
from optuna_nsma._planning.process import own_settings
from optuna_nsma._planning.search import Search
from optuna_nsma._planning.trust_region import TrustRegion
from optuna_nsma._settings import Settings
from optuna_nsma._sharing.pace import MAX_BATCH_SIZE
from optuna_nsma._sharing.seeds import trial_rng
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._surrogate.kinds import Fitter
from optuna_nsma._surrogate.observations import Observations

_BATCHES_SEARCHED_FOR_STATE = 16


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
        box = Box(domain, snapshot.visits(domain))
        signs = np.array([1.0 if d == StudyDirection.MINIMIZE else -1.0 for d in study.directions])
        ended = snapshot.ended(domain, but=number)
        x = box.encode([entry.point_in(domain) for entry in ended])
        evidence = weigh([e.trial for e in ended], [e.result for e in ended], x, signs)
        entries = [ended[row] for row in evidence.rows]
        data = Observations(
            x=x[evidence.rows],
            values=evidence.values,
            constraints=evidence.constraints,
            failed=evidence.failed,
            has_pins=box.has_pins(x[evidence.rows]),
            numbers=np.array([entry.number for entry in entries]),
            sources=[entry.trial.user_attrs.get(SOURCE) for entry in entries],
            pending=box.encode_whole(snapshot.pending(domain, but=number)[-MAX_BATCH_SIZE:]),
        )
        taken = snapshot.taken(domain, but=number) | {entry.key_in(domain) for entry in entries}
        scope = _scope(settings.strategy, domain)
        state = _last_state(snapshot, scope)
        rng = trial_rng(settings.seed, len(snapshot.entries) if number is None else number)
        batch = Batch(box, taken, data.x, data.pending, signs)
        fitter = Fitter(
            len(domain.space), box.categorical, settings.model_factory, rng, state.get("fits", {})
        )
        region = plan(
            Search(data, batch, fitter, settings.solver_options, rng),
            settings.strategy,
            size,
            TrustRegion(**state["region"]) if state.get("region") else None,
        )
    state = {"scope": scope, "fits": fitter.ends, "region": region and region._asdict()}
    return Plan(batch.candidates, batch.fronts, state)


def _scope(strategy: str, domain: Domain) -> str:
    # The hull of a dependent range grows now and then, which is no reason to start afresh.
    space = [(k, None if k in domain.dependent else each) for k, each in domain.space.items()]
    return digest(repr((strategy, space, sorted(domain.pinned.items()))))


def _last_state(snapshot: Snapshot, scope: str) -> dict[str, Any]:
    """The state of the last batch with this strategy, search space and pinned values."""
    states = (e.plan().state for _, e in reversed(snapshot.batches[-_BATCHES_SEARCHED_FOR_STATE:]))
    return next((state for state in states if state.get("scope") == scope), {})
