"""The study as one read found it. Time is told by trial counts, never by clocks."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.evidence import Outcome
from optuna_nsma._history.records import Claim, Header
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
        """Running trials, less those overtaken so often that their worker is presumed dead."""
        patience, live = 2 + 4 * self._overlap(), []
        for entry in reversed(self.entries):
            patience -= entry.finished
            if patience < 0:
                break
            if entry.outcome is Outcome.RUNNING:
                live.append(entry)
        return live[::-1]

    def _overlap(self) -> int:
        """The most trials that lately ran at once and then finished. Dead ones never count."""
        numbers, overlaps = [entry.number for entry in self.running], []
        for entry in self.entries[-(8 + 5 * len(self.unfinished)) :]:
            if entry.finished and (claim := entry.claim):
                stuck = bisect_left(numbers, entry.number)
                overlaps.append(claim.workers if claim.behind is None else 1 + claim.behind - stuck)
        return max(1, min(max(overlaps, default=len(numbers)), len(numbers)))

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

    @property
    def next_sequence(self) -> int:
        return self.batches[-1][0].sequence + 1 if self.batches else 0

    def in_startup(self, n_startup_trials: int) -> bool:
        observed = [entry for entry in self.entries if entry.observed]
        return len(observed) < n_startup_trials or not any(e.result.informative for e in observed)

    def taken(self, domain: Domain, but: int | None = None) -> set[PointKey]:
        """The points that trials other than ``but`` have tried, hold or bid for.

        A point whose worker died gets one more try.
        """
        deaths = Counter(e.key_in(domain) for e in self.entries if e.outcome is Outcome.DIED)
        taken = {entry.key_in(domain) for entry in self.entries if entry.observed}
        taken.update(entry.key_in(domain) for entry in self.unfinished if entry.number != but)
        return taken | {key for key, count in deaths.items() if count > 1}

    def pending(self, domain: Domain, but: int | None) -> list[Point]:
        """The points whose results are on their way."""
        waiting = [entry for entry in self.unfinished if entry.outcome is Outcome.WAITING]
        points = (entry.point_in(domain) for entry in self.live + waiting if entry.number != but)
        return [point for point in points if point]

    def ended(self, domain: Domain, but: int | None) -> list[Entry]:
        """The trials that had a point, and have finished or are presumed dead."""
        abandoned = {e.number for e in self.running} - {e.number for e in self.live} - {but}
        ended = (entry for entry in self.entries if entry.finished or entry.number in abandoned)
        return [entry for entry in ended if entry.observed or entry.point_in(domain)]

    def visits(self, domain: Domain) -> list[Visit]:
        observed = (entry for entry in self.entries if entry.observed)
        return [Visit(e.point_in(domain), e.outcome.ran_to_end, e.ranges) for e in observed]
