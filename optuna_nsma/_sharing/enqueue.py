"""Plans a batch into Optuna's own queue of WAITING trials."""

from collections.abc import Iterator
from typing import Any

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError

from optuna_nsma._history.records import BATCH, NOTE, Plan
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.labels import labels_for, log_note
from optuna_nsma._sharing.queue import Ticket, header_for
from optuna_nsma._sharing.seeds import sobol_seed, trial_rng
from optuna_nsma._sharing.unplanned import space_filling
from optuna_nsma._space.box import Box
from optuna_nsma._space.candidate import STARTUP, Candidate
from optuna_nsma._space.parameter import SearchSpace, point_key, to_params
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._support.logging import logger


def enqueue(
    store: Store, snapshot: Snapshot, space: SearchSpace, plan: Plan
) -> list[dict[str, Any]]:
    batch = None
    for slot, candidate in enumerate(plan.candidates):
        labels = labels_for(Ticket(candidate, batch, slot))
        seen = store.read() if NOTE in labels else snapshot
        trial = store.enqueue(to_params(candidate.point, space), labels)
        log_note(seen, trial.number, labels.get(NOTE))
        if batch is None:
            # The first trial stands in for a planner: it names the batch, and holds its records.
            batch = trial.number
            try:
                store.label(trial, {BATCH: batch})
                store.write(trial, plan)
                store.write(trial, header_for(plan, snapshot, "enqueued", 0.0))
            except UpdateFinishedTrialError:
                logger.warning("Trial %d finished before its batch could be recorded on it.", batch)
    return [to_params(candidate.point, space) for candidate in plan.candidates]


def startup_batch(
    seed: int | None, size: int, study: Study, snapshot: Snapshot, space: SearchSpace
) -> Iterator[Candidate]:
    box, taken = Box(space, snapshot.history()), snapshot.taken(space)
    scramble, first = sobol_seed(seed, study.study_name, snapshot), len(snapshot.entries)
    for index in range(first, first + size):
        preferred = Candidate(sobol_point(space, scramble, index), STARTUP)
        offers = space_filling(preferred, box, taken, trial_rng(seed, index))
        candidate = next(c for c in offers if c.repeat or point_key(c.point) not in taken)
        taken.add(point_key(candidate.point))
        yield candidate
