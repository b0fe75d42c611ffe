"""Plans a batch into Optuna's own queue of WAITING trials."""

from contextlib import nullcontext
from typing import Any

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError

from optuna_nsma._history.records import BATCH, NOTE, Plan
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.labels import labels_for, log_note
from optuna_nsma._sharing.queue import Ticket, header_for
from optuna_nsma._sharing.seeds import sobol_seed, trial_rng
from optuna_nsma._sharing.startup import MAX_DRAWS, Startup, space_filling
from optuna_nsma._space.candidate import STARTUP
from optuna_nsma._space.constrained import make_box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import point_key, to_params, to_point
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._support.logging import logger


def enqueue(store: Store, snapshot: Snapshot, domain: Domain, plan: Plan) -> list[dict[str, Any]]:
    constants = domain.declared.constants if domain.declared else {}
    params = [to_params(candidate.point, domain.space) | constants for candidate in plan.candidates]
    batch = None
    for slot, candidate in enumerate(plan.candidates):
        labels = labels_for(Ticket(candidate, batch, slot), domain)
        seen = store.read() if NOTE in labels else snapshot
        trial = store.enqueue(dict(params[slot]), labels)
        log_note(seen, trial.number, labels.get(NOTE))
        if batch is None:
            # The first trial stands in for a planner: it names the batch, and holds its records.
            batch = trial.number
            try:
                store.label(trial, {BATCH: batch})
                store.write(trial, plan)
                store.write(trial, header_for(snapshot, "enqueued", len(plan.candidates), 0.0))
            except UpdateFinishedTrialError:
                logger.warning("Trial %d finished before its batch could be recorded on it.", batch)
    return params


def startup_batch(
    startup: Startup, size: int, study: Study, snapshot: Snapshot, domain: Domain
) -> Plan:
    (seed, sampler, warm_start), candidates = startup, []
    box, taken = make_box(domain, snapshot.visits(domain)), snapshot.taken(domain)
    scramble, first = sobol_seed(seed, study.study_name, snapshot), len(snapshot.entries)
    with Store(study).rehearsal(sampler) if sampler else nullcontext() as copy:
        for index in range(first, first + size):
            preferred = (
                (to_point(copy.ask(domain.free).params, domain.space) for _ in range(MAX_DRAWS))
                if copy
                else iter([sobol_point(domain.space, scramble, index)])
            )
            lead = warm_start.lead(snapshot, index, domain.space) if warm_start else {}
            offers = space_filling(lead, preferred, box, taken, trial_rng(seed, index), STARTUP)
            candidates.append(
                next(c for c in offers if c.repeat or point_key(c.point) not in taken)
            )
            taken.add(point_key(candidates[-1].point))
    return Plan(candidates, [], {})
