"""Whole points that come from no model: for start-up, and when a batch is lost."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np
from optuna.samplers import BaseSampler

from optuna_nsma._history.records import SOURCE
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.box import Box
from optuna_nsma._space.candidate import Candidate
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, PointKey, SearchSpace, to_point
from optuna_nsma._space.scales import modelled
from optuna_nsma._space.sobol import sobol_point

#: How often the user's sampler is asked for a point that is new and allowed. Chosen.
MAX_DRAWS = 64
#: The most start-up trials that earlier tasks choose. Any more fill the space. Chosen.
_PORTFOLIO_SIZE = 8
#: One start-up trial in this many ignores them, to show whether they are right. Tuned.
_CHECK_EVERY = 3
#: Once costs are known, a start-up point is the cheapest of this many. Tuned.
_CHEAPEST_OF = 8


class Prices(Protocol):
    """What is known of the costs of points."""

    def cheapest_first(self, points: Sequence[Point]) -> list[Point]: ...

    def labelled(self, candidate: Candidate) -> Candidate: ...


class Startup(NamedTuple):
    """Where such points come from."""

    seed: int | None
    #: In place of the Sobol sequence.
    sampler: BaseSampler | None
    #: `Knowledge.portfolio_point`, if there are earlier tasks.
    portfolio: Callable[[SearchSpace, list[Point], int, Point], Point] | None
    #: Whether a study with no first guess takes the middle of each range for one. People set
    #: ranges about values that they believe in.
    tries_centre: bool
    #: `Settings.pricing`, which gives None unless the sampler has ``cost``.
    prices: Callable[[Snapshot, Domain, Box], Prices | None]
    #: As for `Domain`, if what was declared makes it so.
    is_linear: bool
    #: Whether the portfolio was found by the names that the first trial showed, too late for it.
    starts_blind: bool

    def preferred_values(
        self, snapshot: Snapshot, number: int, space: SearchSpace, given: Point | None = None
    ) -> Point:
        """The values that trial ``number`` should try before any draw; often none.

        ``given`` is what the trial has so far, if it is revealing ``space`` a parameter at a time.
        """
        if not self.portfolio:
            return self._centre(number, space)
        earlier = [entry for entry in snapshot.entries if entry.number < number]
        # A trial's place in the portfolio is its number, less the user's own trials before it.
        # So parallel workers take different places, and need not tell each other.
        own = [
            entry.trial.params or entry.trial.system_attrs.get("fixed_params", {})
            for entry in earlier
            if SOURCE not in entry.trial.user_attrs
            and (entry.finished or "fixed_params" in entry.trial.system_attrs)
        ]
        rounds, turn = divmod(number - len(own), _CHECK_EVERY)
        checking_turn = 0 if self.starts_blind and not own else _CHECK_EVERY - 1
        if turn == checking_turn:
            return self._centre(rounds, space)
        checks = rounds + 1 if turn > checking_turn else rounds
        if (place := number - len(own) - checks) >= _PORTFOLIO_SIZE:
            return {}
        seen = {k: each for e in earlier for k, each in e.ranges.items() if not each.single()}
        space = space if given is None else seen | space
        tried = [point for params in own[-_PORTFOLIO_SIZE:] if (point := to_point(params, space))]
        return self.portfolio(space, tried, place, given or {})

    def _centre(self, place: int, space: SearchSpace) -> Point:
        """The middle of each axis, at the first ``place``. Choices with no order have none."""
        if place or not self.tries_centre:
            return {}
        parameters = {k: modelled(k, each, is_linear=self.is_linear) for k, each in space.items()}
        return {k: p.at(0.5) for k, p in parameters.items() if p.is_ordered or not p.categorical}


def sobol_draws(box: Box, seed: int, number: int, prices: Prices | None) -> Iterator[Point]:
    """Trial ``number``'s Sobol point. With prices it gets several, the cheapest first."""
    if not prices:
        return iter([sobol_point(box.parameters, seed, number)])
    places = range(number * _CHEAPEST_OF, (number + 1) * _CHEAPEST_OF)
    return iter(prices.cheapest_first([sobol_point(box.parameters, seed, at) for at in places]))


def space_filling(
    chosen: Point,
    drawn: Iterator[Point],
    box: Box,
    taken: set[PointKey],
    rng: np.random.Generator,
    origin: str,
    note: str = "",
    failed_once: Sequence[Point] = (),
) -> Iterator[Candidate]:
    """Yield allowed points to try, the most wanted first.

    The first is a ``drawn`` point with the ``chosen`` values. Then come the drawn points as they
    are, then every untried point, and at last a repeat.
    """
    drawn = map(box.evened, drawn)
    first = box.as_it_would_run(whole := next(drawn))
    preferred = chain([whole | chosen] if chosen else [], [whole], drawn)
    points = filter(box.allows, map(box.as_it_would_run, preferred))
    for point in chain(points, box.untried(taken, rng)):
        yield Candidate(point, origin, note=note or box.caveat(point))
    first = next(filter(box.allows, failed_once), first)
    yield Candidate(box.allowed_in_place_of(first, rng), origin, note=note, repeat=True)
