"""Plans a batch into Optuna's own queue of WAITING trials."""

from typing import Any

from optuna.exceptions import UpdateFinishedTrialError

from optuna_nsma._history.records import BATCH, NOTE, Plan
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.labels import labels_for, log_remarks, remarks_on
from optuna_nsma._sharing.queue import Ticket, header_for
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import to_params
from optuna_nsma._support.notes import logger


def enqueue(store: Store, snapshot: Snapshot, domain: Domain, plan: Plan) -> list[dict[str, Any]]:
    constants = domain.declared.constants if domain.declared else {}
    params = [to_params(candidate.point, domain.space) | constants for candidate in plan.candidates]
    batch = None
    for slot, candidate in enumerate(plan.candidates):
        labels = labels_for(Ticket(candidate, batch, slot), domain)
        seen = store.read() if NOTE in labels else snapshot
        trial = store.enqueue(dict(params[slot]), labels)
        log_remarks(seen, trial.number, remarks_on(candidate, domain))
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
