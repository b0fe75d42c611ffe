"""The study as one read found it. Time is told by trial counts, never by clocks."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import KEYS, Claim, Examples, Header
from optuna_nsma._history.result import Outcome
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.parameter import Point, PointKey


class Snapshot:
    def __init__(self, entries: Sequence[Entry], *, is_fresh: bool = True) -> None:
        #: False if it comes from a cache, and may lack what has happened since the last ``ask``.
        self.is_fresh = is_fresh
        self.entries = entries
        self.unfinished = [entry for entry in entries if not entry.finished]
        self.n_finished = len(entries) - len(self.unfinished)
        #: The last domain that was inferred from it. One ask wants it twice.
        self.inferred: Domain | None = None

    def __getitem__(self, number: int) -> Entry:
        return next(entry for entry in reversed(self.entries) if entry.number == number)

    @cached_property
    def running(self) -> list[Entry]:
        return [entry for entry in self.unfinished if entry.outcome is Outcome.RUNNING]

    @cached_property
    def live(self) -> list[Entry]:
        """Running trials, less those overtaken so often that they are no longer waited for."""
        patience = 2 + 4 * self._overlap()
        live = []
        for entry in reversed(self.entries):
            if entry.finished:
                patience -= 1
            if patience < 0:
                break
            if entry.outcome is Outcome.RUNNING:
                live.append(entry)
        return live[::-1]

    def _overlap(self) -> int:
        """The most trials that lately ran at once and then finished."""
        overlaps = self._overlaps(self.entries[-(8 + 5 * len(self.unfinished)) :])
        return max(1, min(max(overlaps, default=len(self.running)), len(self.running)))

    def _overlaps(self, entries: Sequence[Entry]) -> list[int]:
        """For each finished trial, how many ran when it began. Those still running never count."""
        numbers = [entry.number for entry in self.running]
        overlaps = []
        for entry in entries:
            claim = entry.claim
            if entry.finished and claim:
                stuck = bisect_left(numbers, entry.number)
                overlaps.append(claim.workers if claim.behind is None else 1 + claim.behind - stuck)
        return overlaps

    def claim(self, number: int, point: Point) -> Claim:
        """Trial ``number``'s claim on ``point``, with what it sees of the other workers."""
        behind = sum(entry.number < number for entry in self.running)
        return Claim(point, workers=len(self.live), behind=behind)

    @cached_property
    def workers(self) -> int:
        """Trials running now, or at the last claim: workers in lockstep are all idle at once."""
        claims = (entry.claim for entry in reversed(self.entries) if entry.claim and entry.finished)
        return max(1, len(self.live), next((claim.workers for claim in claims), 1))

    @cached_property
    def batches(self) -> list[tuple[Header, Entry]]:
        """Published batches with the trials that hold them, oldest first."""
        batches = [(entry.header, entry) for entry in self.entries if entry.header]
        return sorted(batches, key=lambda batch: batch[0].sequence)

    @cached_property
    def last_state(self) -> dict[str, Any]:
        """The state that the last batch's plan stored. Empty if there is no batch."""
        return self.batches[-1][1].plan().state if self.batches else {}

    @property
    def changed_at(self) -> int:
        """The first trial of today's objective, as the last plan saw it; 0 if it never changed."""
        return self.batches[-1][1].changed_at if self.batches else 0

    @property
    def next_sequence(self) -> int:
        return self.batches[-1][0].sequence + 1 if self.batches else 0

    def in_startup(self, n_startup_trials: int) -> bool:
        observed = [entry for entry in self.entries if entry.observed]
        return len(observed) < n_startup_trials or not any(e.result.informative for e in observed)

    def taken(
        self, domain: Domain, but: int | None = None, since: int | None = None
    ) -> set[PointKey]:
        """The points that trials other than ``but`` have tried, hold or bid for.

        A point whose worker died gets one more try. Only tries of today's objective count: those
        ``since`` that trial, or else since `changed_at`.
        """
        first = self.changed_at if since is None else since
        current = [entry for entry in self.entries if entry.number >= first]
        deaths = Counter(e.key_in(domain) for e in current if e.outcome is Outcome.DIED)
        taken = {entry.key_in(domain) for entry in current if entry.observed}
        taken.update(entry.key_in(domain) for entry in self.unfinished if entry.number != but)
        return taken | {key for key, count in deaths.items() if count > 1}

    def failed_once(self, domain: Domain) -> list[Point]:
        """The points whose one trial failed. They are the first to repeat, once points must."""
        failed = [entry for entry in self.entries if entry.outcome is Outcome.FAILED]
        uses = Counter(entry.key_in(domain) for entry in self.entries) if failed else Counter()
        points = (entry.point_in(domain) for entry in failed if uses[entry.key_in(domain)] == 1)
        return [p for p in points if p and all(p.get(k, v) == v for k, v in domain.pinned.items())]

    def pending(self, domain: Domain, but: int | None) -> list[Point]:
        """The points whose results are on their way."""
        waiting = [entry for entry in self.unfinished if entry.outcome is Outcome.WAITING]
        points = (entry.point_in(domain) for entry in self.live + waiting if entry.number != but)
        return [point for point in points if point]

    @cached_property
    def reporting(self) -> list[Entry]:
        """Live trials whose reports so far say something of their results."""
        return [entry for entry in self.live if entry.curve]

    @cached_property
    def has_examples(self) -> bool:
        """Whether some trial is marked as reporting the scores of examples."""
        return any(KEYS[Examples] in e.trial.system_attrs for e in self.entries if e.curve)

    def overdue(self, but: int | None) -> list[Entry]:
        live = {entry.number for entry in self.live} | {but}
        return [entry for entry in self.running if entry.number not in live]

    def ended(self, domain: Domain, but: int | None) -> list[Entry]:
        """The trials that had a point, and have finished or are presumed dead.

        A slow trial keeps its worker. So trials that a later one has overtaken are presumed dead,
        the oldest first, only as far as more are running than the study has shown workers for.
        """
        latest = next((entry.number for entry in reversed(self.entries) if entry.finished), -1)
        overtaken = (e for e in self.running if e.number < latest and e.number != but)
        dead = [e.number for e in overtaken if e not in self.reporting and not e.is_listed]
        if dead:
            workers = max([1, *self._overlaps(self.entries), *self._waves()])
            del dead[max(len(self.running) - workers, 0) :]
        ended = (entry for entry in self.entries if entry.finished or entry.number in dead)
        told = (entry for entry in ended if entry.outcome is not Outcome.INTERRUPTED)
        return [entry for entry in told if entry.observed or entry.point_in(domain)]

    def _waves(self) -> Iterator[int]:
        """Yield the size of each group of workers that started with no trial ending between them.

        In such a wave, each trial has one more running behind it than the last had. One worker
        that dies again and again looks the same, but only its last trial ever finishes.
        """
        waves: list[list[Entry]] = []
        expected = None
        for entry in self.entries:
            if entry.claim:
                behind = entry.claim.behind or 0
                if behind != expected:
                    waves.append([])
                waves[-1].append(entry)
                expected = behind + 1
        for wave in waves:
            if any(entry.finished for entry in wave[:-1]):
                yield len(wave)

    def visits(self, domain: Domain) -> list[Visit]:
        observed = (entry for entry in self.entries if entry.observed)
        return [Visit(e.point_in(domain), e.outcome.ran_to_end, e.ranges) for e in observed]
