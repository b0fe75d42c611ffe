"""Plans a batch into Optuna's own queue of WAITING trials."""

from collections.abc import Iterator
from typing import Any

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError

from optuna_nsma._candidate import STARTUP, Candidate
from optuna_nsma._labels import labels_for, log_note
from optuna_nsma._lazy import load
from optuna_nsma._logging import logger
from optuna_nsma._queue import Ticket, header_for
from optuna_nsma._settings import Settings
from optuna_nsma._space.box import Box
from optuna_nsma._space.inference import infer_space
from optuna_nsma._space.parameter import SearchSpace, point_key, to_params
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._store.records import BATCH, NOTE, Plan
from optuna_nsma._store.snapshot import Snapshot
from optuna_nsma._store.study import Store
from optuna_nsma._unplanned import space_filling


def enqueue_batch(settings: Settings, study: Study) -> list[dict[str, Any]]:
    store = Store(study)
    snapshot = store.read()
    if not (space := infer_space(snapshot)):
        raise ValueError(
            "enqueue_batch learns the search space from finished trials, and this study has none "
            "with parameters to vary. Run one first, or add one with study.add_trial."
        )
    if snapshot.in_startup(settings.n_startup_trials):
        plan = Plan(list(_startup_batch(settings, study, snapshot, space)), [], {})
    else:
        plan = load("optuna_nsma._batch").plan_batch(settings, study, None, space, {}, snapshot)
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


def _startup_batch(
    settings: Settings, study: Study, snapshot: Snapshot, space: SearchSpace
) -> Iterator[Candidate]:
    box, taken = Box(space, snapshot.history()), snapshot.taken(space)
    seed, first = settings.sobol_seed(study.study_name, snapshot), len(snapshot.entries)
    for index in range(first, first + settings.size(snapshot, enqueued=True)):
        preferred = Candidate(sobol_point(space, seed, index), STARTUP)
        offers = space_filling(preferred, box, taken, settings.rng(index))
        candidate = next(c for c in offers if c.repeat or point_key(c.point) not in taken)
        taken.add(point_key(candidate.point))
        yield candidate
