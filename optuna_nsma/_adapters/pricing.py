"""Predicts what points will cost, from the user's price function or from the trials so far."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np
from optuna import Study

from optuna_nsma._evidence.stops import stopped_short
from optuna_nsma._history.costs import (
    PriceFunction,
    latest_start,
    price_of,
    recorded_cost,
)
from optuna_nsma._history.result import Outcome, signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.box import Box
from optuna_nsma._space.candidate import Candidate
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, to_params
from optuna_nsma._support.notes import Note
from optuna_nsma._support.process import own_settings
from optuna_nsma._surrogates.cost import CostModel, fit_cost

#: The most costs that the model is fitted to: the latest ones. It bounds the time.
_MAX_COSTS = 200
#: The search needs slopes, so a price function is modelled too, from this many points for each
#: column, and at least `_FEWEST_PRICES`. The model has two weights a column.
_PRICES_PER_COLUMN = 4
_FEWEST_PRICES = 48
#: Predicted costs are rough, so their labels have few digits.
_DIGITS = 3


class Pricing:
    """The costs in ``box``, by the sampler's ``cost`` argument. ``model`` is None until known."""

    def __init__(
        self, cost: str | PriceFunction, study: Study, snapshot: Snapshot, domain: Domain, box: Box
    ) -> None:
        self._cost = cost
        self._declared = domain.declared
        self._box = box
        points, costs, is_bound = (
            self._recorded(cost, study, snapshot, domain)
            if isinstance(cost, str)
            else self._sampled()
        )
        rows = np.flatnonzero(np.isfinite(costs) & (costs > 0))[-_MAX_COSTS:]
        self.model: CostModel | None = None
        if not is_bound[rows].all():
            with own_settings():
                x = box.encode([points[row] for row in rows])
                self.model = fit_cost(x, costs[rows], is_bound[rows])

    def cheapest_first(self, points: Sequence[Point]) -> list[Point]:
        """``points`` in the order of what they would cost as they would run."""
        if not self.model:
            return [*points]
        box = self._box
        costs = self.model.predict(box.encode([box.as_it_would_run(box.evened(p)) for p in points]))
        return [points[row] for row in np.argsort(costs, kind="stable")]

    def labelled(self, candidate: Candidate) -> Candidate:
        """Give ``candidate`` its exact price, or else its predicted cost if there is a model."""
        if callable(self._cost):
            price = self._price(candidate.point)
            if 0 < price < math.inf:
                return candidate._replace(cost=price)
            notes = [*candidate.notes, Note.BAD_PRICE.remark()]
            return candidate._replace(cost=0.0 if price == 0 else None, notes=notes)
        if not self.model:
            return candidate
        [cost] = self.model.predict(self._box.encode([candidate.point]))
        return candidate._replace(cost=float(f"{cost:.{_DIGITS}g}") if cost < math.inf else None)

    def _price(self, point: Point) -> float:
        assert callable(self._cost)
        assert self._declared is not None
        return price_of(self._cost, self._declared, to_params(point, self._box.space))

    def _sampled(self) -> tuple[list[Point], np.ndarray, np.ndarray]:
        """The same points at every call, so that all plans have the same model."""
        count = np.clip(_PRICES_PER_COLUMN * self._box.dimensions, _FEWEST_PRICES, _MAX_COSTS)
        points = [*islice(self._box.untried(set(), np.random.default_rng(0)), int(count))]
        prices = np.array([*map(self._price, points)], dtype=float)
        if (prices > 0).any():  # a logarithm cannot be taken of what is free
            prices[prices <= 0] = prices[prices > 0].min()
        return points, prices, np.zeros(len(points), dtype=bool)

    def _recorded(
        self, name: str, study: Study, snapshot: Snapshot, domain: Domain
    ) -> tuple[list[Point], np.ndarray, np.ndarray]:
        ended = [entry for entry in snapshot.entries if entry.observed][-_MAX_COSTS:]
        entries = [*ended, *(entry for entry in snapshot.live if entry.point_in(domain))]
        now = latest_start(snapshot)
        costs = np.array([recorded_cost(entry, name, now) for entry in entries], dtype=float)
        is_whole = [entry.outcome in (Outcome.COMPLETE, Outcome.PARTIAL) for entry in entries]
        is_short = stopped_short(entries, signs_of(study), Store(study).reports_examples(snapshot))
        is_bound = ~np.array(is_whole, dtype=bool) | is_short
        return [entry.point_in(domain) for entry in entries], costs, is_bound
