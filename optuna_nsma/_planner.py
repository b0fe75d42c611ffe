"""From a snapshot of the study to a planned batch. Importing this module imports torch."""

from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection

from optuna_nsma._history.outcomes import constraint_values, objective_values
from optuna_nsma._history.records import SOURCE, Plan, digest
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._planning.batch import Batch
from optuna_nsma._planning.context import Context
from optuna_nsma._planning.planner import plan
from optuna_nsma._settings import MAX_BATCH_SIZE, Settings
from optuna_nsma._sharing.seeds import trial_rng
from optuna_nsma._space.box import Box
from optuna_nsma._space.parameter import Point, SearchSpace, point_key
from optuna_nsma._surrogate.observations import Observations


def plan_batch(
    settings: Settings,
    study: Study,
    number: int | None,
    space: SearchSpace,
    pinned: Point,
    snapshot: Snapshot,
) -> Plan:
    """Plan for trial ``number``, or for Optuna's queue. With ``pinned`` values, for it alone."""
    box = Box(space, snapshot.history(), pinned)
    signs = np.array([1 if d == StudyDirection.MINIMIZE else -1 for d in study.directions])
    entries = [entry for entry in snapshot.entries if entry.observed]
    data = Observations(
        x=box.encode([entry.point for entry in entries]),
        values=objective_values(entries, signs),
        constraints=constraint_values(entries),
        numbers=np.array([entry.number for entry in entries]),
        sources=[entry.trial.user_attrs.get(SOURCE) for entry in entries],
        pending=box.encode(snapshot.pending(space, but=number)[-MAX_BATCH_SIZE:]),
    )
    taken = snapshot.taken(space, but=number)
    # A parameter that has left the space no longer tells two points apart.
    for entry in entries:
        if not entry.point.keys() <= space.keys():
            taken.add(point_key({k: v for k, v in entry.point.items() if k in space}))
    context = Context(
        data=data,
        batch=Batch(box, taken, data.x, data.pending, signs),
        state=_last_state(snapshot, digest(repr((settings.strategy, sorted(space.items()))))),
        options=settings.solver_options,
        model_factory=settings.model_factory,
        rng=trial_rng(settings.seed, len(snapshot.entries) if number is None else number),
    )
    plan(
        context,
        settings.strategy,
        1 if pinned else settings.size(snapshot, enqueued=number is None),
    )
    return Plan(context.batch.candidates, context.batch.fronts, context.state)


def _last_state(snapshot: Snapshot, scope: str) -> dict[str, Any]:
    """The last batch's state, unless the strategy or the search space has changed since."""
    state = snapshot.batches[-1][1].plan().state if snapshot.batches else {}
    return state if state.get("scope") == scope else {"scope": scope}
