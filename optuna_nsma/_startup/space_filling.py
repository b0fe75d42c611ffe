"""Start-up: how long it lasts, and the whole points that it takes from no model."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np
from optuna import Study
from optuna.samplers import BaseSampler

from optuna_nsma._history.records import ENQUEUED, SOURCE, Plan, digest
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.box import Box
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.candidate import STARTUP, Candidate
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, PointKey, SearchSpace, point_key, to_point
from optuna_nsma._space.scales import modelled
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._support.notes import Remark

#: How often the user's sampler is asked for a point that is new and allowed. Chosen.
MAX_DRAWS = 64
#: The most start-up trials that earlier tasks choose. Any more fill the space. Chosen.
_PORTFOLIO_SIZE = 8
#: One start-up trial in this many ignores them, to show whether they are right. Tuned.
_CHECK_EVERY = 3
#: Once costs are known, a start-up point is the cheapest of this many. Tuned.
_CHEAPEST_OF = 8
#: The paper's number, and the most that we ever wait for.
USUAL_TRIALS = 10
# Tuned on spaces of 7 to 9 numbers, where a model of four points already beats space filling.
_FEWEST_TRIALS = 4
#: Wider spaces get a start-up trial for this many parameters. Chosen.
_PARAMETERS_PER_TRIAL = 3
#: A model needs this many results. Chosen.
_FEWEST_RESULTS = 3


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
    #: `pricing_for`, which gives None unless the sampler has ``cost``.
    prices: Callable[[Snapshot, Domain, Box], Prices | None]
    #: As for `Domain`, if that is known before any result.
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
            entry.trial.params or entry.enqueued
            for entry in earlier
            if SOURCE not in entry.trial.user_attrs
            and (entry.finished or ENQUEUED in entry.trial.system_attrs)
        ]
        rounds, turn = divmod(number - len(own), _CHECK_EVERY)
        checking_turn = 0 if self.starts_blind and not own else _CHECK_EVERY - 1
        if turn == checking_turn:
            return self._centre(rounds, space)
        checks = rounds + 1 if turn > checking_turn else rounds
        place = number - len(own) - checks
        if place >= _PORTFOLIO_SIZE:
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
    notes: Sequence[Remark] = (),
    failed_once: Sequence[Point] = (),
) -> Iterator[Candidate]:
    """Yield allowed points to try, the most wanted first.

    The first is a ``drawn`` point with the ``chosen`` values. Then come the drawn points as they
    are, then every untried point, and at last a repeat.
    """
    drawn = map(box.evened, drawn)
    whole = next(drawn)
    first = box.as_it_would_run(whole)
    preferred = chain([whole | chosen] if chosen else [], [whole], drawn)
    points = filter(box.allows, map(box.as_it_would_run, preferred))
    for point in chain(points, box.untried(taken, rng)):
        yield Candidate(point, origin, notes=notes or box.caveats(point))
    first = next(filter(box.allows, failed_once), first)
    yield Candidate(box.allowed_in_place_of(first, rng), origin, notes=notes, repeat=True)


def startup_batch(
    startup: Startup, size: int, study: Study, snapshot: Snapshot, domain: Domain
) -> Plan:
    seed = startup.seed
    sampler = startup.sampler
    candidates = []
    box = make_box(domain, snapshot.visits(domain))
    taken = snapshot.taken(domain)
    scramble = sobol_seed(seed, study.study_name, snapshot)
    first = len(snapshot.entries)
    prices = startup.prices(snapshot, domain, box)
    with Store(study).rehearsal(sampler) if sampler else nullcontext() as copy:
        for index in range(first, first + size):
            preferred = (
                (to_point(copy.ask(domain.free).params, domain.space) for _ in range(MAX_DRAWS))
                if copy
                else sobol_draws(box, scramble, index, prices)
            )
            chosen = startup.preferred_values(snapshot, index, domain.space)
            offers = space_filling(chosen, preferred, box, taken, trial_rng(seed, index), STARTUP)
            candidates.append(
                next(c for c in offers if c.repeat or point_key(c.point) not in taken)
            )
            taken.add(point_key(candidates[-1].point))
    return Plan([*map(prices.labelled, candidates)] if prices else candidates, [], {})


def trial_rng(seed: int | None, trial_number: int) -> np.random.Generator:
    """A random generator for one trial, so that workers with one seed never share a stream."""
    return np.random.default_rng(None if seed is None else [seed, trial_number])


def sobol_seed(seed: int | None, study_name: str, snapshot: Snapshot) -> int:
    """The user's seed, or else one that is new for each study and the same for its workers."""
    if seed is not None:
        return seed
    start = snapshot.entries[0].trial.datetime_start if snapshot.entries else None
    return int(digest(f"{study_name} {start and start.strftime('%S%f')}"), 16)


def results_needed(snapshot: Snapshot, domain: Domain) -> int:
    """How many results the start-up waits for.

    Each unordered choice is to be tried, and twice if branches have their own parameters.

    The user's own trials count, and so do those under way: more of the same would add little.
    """
    whole = [entry for entry in snapshot.entries if entry.outcome.ran_to_end]
    has_branches = len({frozenset(entry.ranges) for entry in whole}) > 1
    parameters = [modelled(name, each) for name, each in domain.free.items()]
    choices = max((len(each.choices) for each in parameters if not each.is_ordered), default=0)
    wanted = max(
        _FEWEST_TRIALS,
        len(domain.free) // _PARAMETERS_PER_TRIAL,
        (max(choices, 2) + 1) * (2 if has_branches else 1),
    )
    under_way = sum(entry.is_served for entry in snapshot.live)
    return max(_FEWEST_RESULTS - len(snapshot.reporting), min(wanted, USUAL_TRIALS) - under_way)
