"""A batch in the making: it admits only new points, and keeps what the plots need."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._gp.kernel import Basis
from optuna_nsma._nsma.solver import SolverOptions
from optuna_nsma._observations import Observations
from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.front import Front
from optuna_nsma._space.box import Box, Region
from optuna_nsma._space.candidate import Candidate, StoredFront
from optuna_nsma._space.parameter import Point, PointKey, point_key
from optuna_nsma._support.notes import Remark
from optuna_nsma._surrogates.cost import CostModel
from optuna_nsma._surrogates.fitter import Fitter

#: The fronts kept for the plots. With the next, it holds a plan to a few KB.
_STORED_FRONTS = 16
#: The fewest points kept of each.
_STORED_FRONT_SIZE = 14
# Refining a finished point is useful, up to where it is the same point but for rounding.
_TRIED_SHARE = 0.002


@dataclass
class Batch:
    """The picks so far, and what they must avoid.

    Args:
        box: The search space.
        taken: Every point tried, running or waiting. Picks are added to it.
        tried: The points (N, d) that have finished.
        busy: The points (P, d) that are running or waiting. Picks are added to it.
        signs: 1 for each minimised objective and -1 for each maximised one.
        failed_once: The points that are the first to repeat, if none is left untried.
    """

    box: Box
    taken: set[PointKey]
    tried: np.ndarray
    busy: np.ndarray
    signs: np.ndarray
    failed_once: Sequence[Point] = ()
    candidates: list[Candidate] = field(default_factory=list)
    fronts: list[StoredFront] = field(default_factory=list)

    def picks(self) -> np.ndarray:
        return self.busy[len(self.busy) - len(self.candidates) :]

    def focused(
        self, region: Region, belief: Belief, rng: np.random.Generator
    ) -> tuple[Box, Region]:
        def score(x: np.ndarray) -> np.ndarray:
            return belief.acquisition.log_ei(x)[0]

        return self.box.focused(region, belief.incumbents.clip(0, 1), score, self.taken, rng)

    def take_first(
        self,
        box: Box,
        offers: np.ndarray,
        origin: str,
        belief: Belief,
        clearance: float | np.ndarray,
    ) -> int | None:
        """Add the first offer that is new, allowed and clear of busy points, and give its row."""
        for row, x in enumerate(box.snap(offers)[0]):
            if _near(x, self.busy, clearance) or _near(x, self.tried, _TRIED_SHARE * clearance):
                continue
            point = self.box.off_open_ends(next(box.decode(offers[row : row + 1])))
            if point_key(point) not in self.taken and self.box.allows(point):
                self.add(point, origin, belief)
                return row
        return None

    def add(self, point: Point, origin: str, belief: Belief | None, *notes: Remark) -> None:
        x = self.box.encode([point])
        candidate = Candidate(point, origin, repeat=point_key(point) in self.taken, notes=notes)
        if belief and belief.surrogate.has_values:
            [mean], [std], [interval] = belief.surrogate.predict(x)
            interval = np.sort(interval * self.signs[:, None])
            candidate = candidate._replace(
                mean=(mean * self.signs).tolist(), std=std.tolist(), interval=interval.tolist()
            )
        self.candidates.append(candidate)
        self.taken.add(point_key(point))
        self.busy = np.concatenate([self.busy, x])

    def interleave(self) -> None:
        """Mix the fronts' picks, since the end of a batch may never be used."""
        origins = [candidate.origin for candidate in self.candidates]
        totals = Counter(origins)
        seen = Counter[str]()
        turns = []
        for origin in origins:
            turns.append(seen[origin] / totals[origin])
            seen[origin] += 1
        order = np.argsort(turns, kind="stable").tolist()
        slots = {old: new for new, old in enumerate(order)}
        self.candidates = [self.candidates[old] for old in order]
        self.fronts = [
            front._replace(picks=[(slots[old], stds) for old, stds in front.picks])
            for front in self.fronts
        ]

    def keep_front(
        self, front: Front, labels: np.ndarray, belief: Belief, acquisition: Acquisition, first: int
    ) -> None:
        """Keep a thinned copy of the front that the picks from slot ``first`` on came from."""
        picks = self.picks()[first:]
        if not (belief.surrogate.has_values and len(picks) and len(self.fronts) < _STORED_FRONTS):
            return
        size = max(_STORED_FRONT_SIZE, 4 * min(len(picks), 8))
        order = np.argsort(front.f[:, 0])
        spaced = np.linspace(0, len(front.x) - 1, size)
        nearest = cdist(picks, front.x[order]).argmin(axis=1)[:size]
        rows = order[np.union1d(spaced.round().astype(int), nearest)]
        surrogate = belief.surrogate.with_posteriors(acquisition.objectives)
        # The means are the predictions that picks are labelled with, so they have no pessimism.
        means = belief.surrogate.predict(front.x[rows]).mean
        stds = surrogate.predict(np.vstack([front.x[rows], picks])).std
        stds, at_picks = stds[: len(rows)], stds[len(rows) :].tolist()
        self.fronts.append(
            StoredFront(
                self.candidates[first].origin,
                _short(means * self.signs),
                _short(stds),
                labels[rows].tolist(),
                [
                    (slot, [float(f"{std:.5g}") for std in row])
                    for slot, row in enumerate(at_picks, first)
                ],
            )
        )


def _near(x: np.ndarray, others: np.ndarray, distance: float | np.ndarray) -> bool:
    return bool((np.abs(others - x) < distance).all(axis=1).any())


def _short(values: np.ndarray) -> list[list[float]]:
    """Make a list for each objective, rounded to a ten-thousandth of its range."""
    columns = []
    for column in values.T:
        spread = np.ptp(column)
        digits = 4 - int(np.log10(spread)) if spread > 0 else 300
        columns.append([round(value, digits) for value in column.tolist()])
    return columns


class PlanContext(NamedTuple):
    """The inputs of one plan, and the ``batch`` that it fills."""

    data: Observations
    batch: Batch
    fitter: Fitter
    #: What earlier tasks say of each objective; empty if there are none.
    bases: list[Basis]
    #: The user's, in place of the strategy's own.
    options: SolverOptions | None
    rng: np.random.Generator
    #: What points cost, if improvement is sought for each unit of that.
    cost: CostModel | None = None
