"""How many candidates a plan should have, and how long they stay fresh. Counts, never clocks."""

from typing import NamedTuple

from optuna_nsma._history.snapshot import Snapshot

#: Bounds the time of a plan, and the size of its record.
MAX_BATCH_SIZE = 1024
#: The plans over which workers' waits are averaged. Chosen.
_RECENT_PLANS = 4
# With this many spare candidates for each trial that had to wait, the planner is mostly idle.
_SPARE_PER_WAIT = 4


class BatchRule(NamedTuple):
    """How many candidates to plan, and when to discard those that are left."""

    size: int
    #: The batch is out of date once this many results have come in that its model has not seen.
    lifetime: int


def in_rounds(snapshot: Snapshot, size: int) -> BatchRule:
    """A batch of a given size, which lasts for a whole round of results."""
    size = min(size, MAX_BATCH_SIZE)
    return BatchRule(size, max(size, len(snapshot.live)))


def on_demand(snapshot: Snapshot) -> BatchRule:
    """A candidate for each idle worker, good until the next result.

    If trials have lately had to wait for a planner, there are spare candidates that outlast news.
    """
    workers = snapshot.workers
    recent = snapshot.batches[-_RECENT_PLANS:]
    idle = max(1, workers - sum(entry.is_served for entry in snapshot.live))
    if recent and recent[-1][0].seen == snapshot.n_finished:
        # A batch ran out with no news, so workers are joining. The first few get a plan each.
        idle = max(idle, len(snapshot.live) // 2)
    since = snapshot.entries[recent[0][1].number :] if recent else ()
    waits = sum(entry.claim.waited for entry in since if entry.claim)
    spare = max(0, min(_SPARE_PER_WAIT * waits // _RECENT_PLANS, workers - idle))
    return BatchRule(min(idle + spare, MAX_BATCH_SIZE), 1 + spare)
