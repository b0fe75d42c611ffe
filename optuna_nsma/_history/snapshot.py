"""The study as one read found it. Time is told by trial counts, never by clocks."""

from collections.abc import Sequence
from functools import cached_property

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.records import Header
from optuna_nsma._space.parameter import Point, PointKey, SearchSpace, point_key


class Snapshot:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        self.unfinished = [entry for entry in entries if not entry.finished]
        self.n_finished = len(entries) - len(self.unfinished)

    def __getitem__(self, number: int) -> Entry:
        return next(entry for entry in reversed(self.entries) if entry.number == number)

    @cached_property
    def live(self) -> list[Entry]:
        """Running trials, less those overtaken so often that their worker is presumed dead."""
        patience = 8 + 4 * sum(entry.running for entry in self.unfinished)
        live = []
        for entry in reversed(self.entries):
            patience -= entry.finished
            if patience < 0:
                break
            if entry.running:
                live.append(entry)
        return live[::-1]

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
        observed = sum(entry.observed for entry in self.entries)
        return observed < n_startup_trials or not any(entry.scored for entry in self.entries)

    def taken(self, space: SearchSpace, but: int | None = None) -> set[PointKey]:
        """The points that trials other than ``but`` have tried, hold or bid for."""
        taken = {entry.key for entry in self.entries if entry.observed}
        return taken | {point_key(e.point_in(space)) for e in self.unfinished if e.number != but}

    def pending(self, space: SearchSpace, but: int | None) -> list[Point]:
        """The points whose results are on their way."""
        waiting = [entry for entry in self.unfinished if not entry.running]
        points = (entry.point_in(space) for entry in self.live + waiting if entry.number != but)
        return [point for point in points if point]

    def history(self) -> list[tuple[Point, bool]]:
        return [(entry.point, entry.whole) for entry in self.entries if entry.observed]
