"""Shares batches between workers with no lock and no coordinator. See docs/protocol.md.

A trial writes only its own records. It owns a candidate if, *after* writing its claim, it reads
the study and finds no other claim on the same slot or point. Of two rivals, the later reader
sees the other's claim, so they cannot both win. The lease on planning only saves work: nothing
breaks if two trials plan at once.
"""

import time
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

from optuna.trial import FrozenTrial

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import Claim, Header, Lease, Plan
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.candidate import Candidate
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import PointKey, point_key
from optuna_nsma._support.notes import logger

#: Bounds the time of a plan, and the size of its record.
MAX_BATCH_SIZE = 1024
#: The plans over which workers' waits are averaged. Chosen.
_RECENT_PLANS = 4
# With this many spare candidates for each trial that had to wait, the planner is mostly idle.
_SPARE_PER_WAIT = 4
#: The least wait for a planner. All are seconds on the waiting worker's own monotonic clock.
_MIN_PATIENCE = 3.0
#: The wait for a study's first planner, which may have libraries to load.
_FIRST_PATIENCE = 5.0
#: After this long a trial stops waiting for others, however they fare.
_MAX_WAIT = 60.0
#: The first pause between two reads.
_FIRST_POLL = 0.02
#: Pauses grow to this.
_IDLE_POLL = 0.2
#: Or to this, if the reads themselves are slow.
_MAX_POLL = 1.0

_NO_LEASE = Lease(-1, False)

Planner = Callable[[Snapshot, int], Plan]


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


class Ticket(NamedTuple):
    candidate: Candidate
    batch: int | None = None
    slot: int | None = None


def header_for(snapshot: Snapshot, signature: str, lifetime: int, seconds: float) -> Header:
    seen = snapshot.n_finished
    return Header(snapshot.next_sequence, signature, seen + lifetime, round(seconds, 3), seen)


class Queue:
    """One trial's way to a point of its own. ``snapshot`` is its latest read."""

    def __init__(
        self, store: Store, trial: FrozenTrial, domain: Domain, snapshot: Snapshot
    ) -> None:
        self._store = store
        self._trial = trial
        self._domain = domain
        self._number = trial.number
        self._lost: set[tuple[int | None, int | None]] = set()
        self._lease = _NO_LEASE
        #: The sequence number of the first batch that it waited for.
        self._awaited: int | None = None
        self._lease_first_seen: dict[tuple[int, Lease], float] = {}
        # A batch may have been planned before the user changed the constraints.
        self._box = make_box(domain) if domain.is_constrained else None
        self.snapshot = snapshot

    def take_private(self, candidates: Iterable[Candidate]) -> Ticket:
        """Claim the first of ``candidates`` that is free. The last should be a repeat."""
        for candidate in candidates:
            if candidate.repeat or point_key(candidate.point) not in self._taken():
                ticket = Ticket(candidate)
                self._bid(ticket)
                if self._won(ticket):
                    return ticket
        raise AssertionError("a repeat cannot be lost")

    def take(
        self,
        signature: str,
        rule: Callable[[Snapshot], BatchRule],
        planner: Planner,
    ) -> Ticket | None:
        """Claim a queued candidate, planning a batch if there is none.

        None if this trial planned a batch and then lost all of it to others.
        """
        planned = False
        deadline = time.monotonic() + _MAX_WAIT
        pause = _FIRST_POLL
        try:
            while True:
                ticket = self._next_free(signature, rule)
                if ticket:
                    if self._claim_queued(ticket, signature, rule):
                        return ticket
                elif planned:
                    return None
                elif planners := self._defers_to(deadline):
                    pause = self._poll(pause, planners)
                elif self._lease.sequence != self.snapshot.next_sequence:
                    self._set_lease(Lease(self.snapshot.next_sequence, False))
                    self.snapshot = self._store.read()
                else:
                    ticket = self._plan(planner, signature, rule(self.snapshot))
                    planned = True
                    if self._won(ticket):
                        return ticket
        finally:
            self._set_lease(_NO_LEASE)

    def _claim_queued(
        self, ticket: Ticket, signature: str, rule: Callable[[Snapshot], BatchRule]
    ) -> bool:
        """A candidate that was found in a cache may prove to be out of date."""
        was_fresh = self.snapshot.is_fresh
        self._set_lease(_NO_LEASE)
        self._bid(ticket)
        if not self._won(ticket):
            return False
        if was_fresh or ticket.batch in self._current_plans(signature, rule):
            return True
        self._withdraw(ticket)
        return False

    def _poll(self, pause: float, planners: list[Entry]) -> float:
        """Sleep, look at the ``planners`` again, and return the next pause.

        Whole reads by every waiting worker would starve the planner. So would polling hard when
        reads are slow, which means a busy machine or server.
        """
        if self._awaited is None:
            self._awaited = self.snapshot.next_sequence
        time.sleep(pause)
        started = time.monotonic()
        self.snapshot = self._store.refresh(self.snapshot, planners)
        when_idle = min(1.5 * pause, _IDLE_POLL)
        when_busy = 10 * (time.monotonic() - started)
        return min(max(when_idle, when_busy), _MAX_POLL)

    def _taken(self) -> set[PointKey]:
        return self.snapshot.taken(self._domain, but=self._number)

    def _claimed(self) -> set[tuple[int | None, int | None]]:
        others = (entry.claim for entry in self.snapshot.entries if entry.number != self._number)
        return {(claim.batch, claim.slot) for claim in others if claim}

    def _current_plans(
        self, signature: str, rule: Callable[[Snapshot], BatchRule]
    ) -> dict[int, Plan]:
        """The newest batches, by number. One that this trial waited for is never too old for it."""
        snapshot = self.snapshot
        batches = [batch for batch in snapshot.batches if batch[0].signature == signature]
        plans = {
            holder.number: holder.plan()
            for header, holder in batches
            if header.sequence == batches[-1][0].sequence
            and (
                snapshot.n_finished < header.expiry
                or (self._awaited is not None and header.sequence >= self._awaited)
            )
        }
        most = 2 * max(rule(snapshot).size, snapshot.workers)  # or else most workers have left
        return {batch: plan for batch, plan in plans.items() if len(plan.candidates) <= most}

    def _next_free(self, signature: str, rule: Callable[[Snapshot], BatchRule]) -> Ticket | None:
        plans = self._current_plans(signature, rule)
        if not plans:
            return None
        snapshot = self.snapshot
        gone = self._claimed() | self._lost
        taken = self._taken()
        free = (
            Ticket(candidate, batch, slot)
            for batch, plan in plans.items()
            for slot, candidate in enumerate(plan.candidates)
            if (batch, slot) not in gone
            and (candidate.repeat or point_key(candidate.point) not in taken)
            and (self._box is None or self._box.allows(candidate.point))
        )
        # Trials that wake together spread over the batch instead of all bidding for its head.
        ahead = sum(e.number < self._number and not e.is_served for e in snapshot.live)
        first = [*islice(free, ahead + 1)]
        return first[ahead % len(first)] if first else None

    def _bid(self, ticket: Ticket) -> None:
        point = ticket.candidate.point
        repeat = ticket.candidate.repeat
        claim = self.snapshot.claim(self._number, point)._replace(
            batch=ticket.batch, slot=ticket.slot, repeat=repeat, waited=self._awaited is not None
        )
        self._store.write(self._trial, claim)

    def _won(self, ticket: Ticket) -> bool:
        self.snapshot = self._store.read()
        place = (ticket.batch, ticket.slot)
        candidate = ticket.candidate
        slot_contested = ticket.batch is not None and place in self._claimed()
        if slot_contested or (not candidate.repeat and point_key(candidate.point) in self._taken()):
            self._withdraw(ticket)
            return False
        return True

    def _withdraw(self, ticket: Ticket) -> None:
        self._lost.add((ticket.batch, ticket.slot))  # never bidding twice rules out a livelock
        self._store.write(self._trial, Claim({}))

    def _defers_to(self, deadline: float) -> list[Entry]:
        """The trials whose leases to wait for. Our own bid is given up if one is better."""
        now = time.monotonic()
        snapshot = self.snapshot
        patience = _FIRST_PATIENCE
        if snapshot.batches:
            patience = max(_MIN_PATIENCE, 5 * max(h.seconds for h, _ in snapshot.batches[-3:]))
        rivals = [
            (entry.number, entry.lease)
            for entry in snapshot.unfinished
            if entry.lease
            and entry.lease.sequence == snapshot.next_sequence
            and entry.number != self._number
        ]
        waited_for = [
            (number, lease)
            for number, lease in rivals
            if now
            < min(deadline, self._lease_first_seen.setdefault((number, lease), now) + patience)
        ]
        if any(lease.planning or number < self._number for number, lease in waited_for):
            self._set_lease(_NO_LEASE)
        if rivals and not waited_for and self._lease != _NO_LEASE:
            logger.warning(
                "Trial %d got no batch from trial %d, whose worker may be dead, so it plans one.",
                self._number,
                rivals[0][0],
            )
        return [snapshot[number] for number, _ in waited_for]

    def _set_lease(self, lease: Lease) -> None:
        if lease != self._lease:
            self._store.write(self._trial, lease)
            self._lease = lease

    def _plan(self, planner: Planner, signature: str, rule: BatchRule) -> Ticket:
        """Plan and publish a batch, with the first candidate claimed before others can see it."""
        started = time.monotonic()
        self._set_lease(self._lease._replace(planning=True))
        plan = planner(self.snapshot, rule.size)
        ticket = Ticket(plan.candidates[0], self._number, 0)
        self._bid(ticket)
        self._store.write(self._trial, plan)
        header = header_for(self.snapshot, signature, rule.lifetime, time.monotonic() - started)
        self._store.write(self._trial, header)
        self._lease = _NO_LEASE  # the header has ended it
        return ticket
