"""Points that come from no model: start-up, and parameters that a plan did not cover."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_nsma._history.entry import fixed_point, own_point
from optuna_nsma._history.inference import known_parameters
from optuna_nsma._history.records import Claim, from_attributes
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.seeds import sobol_seed, trial_rng
from optuna_nsma._space.box import Box
from optuna_nsma._space.candidate import Candidate
from optuna_nsma._space.parameter import Parameter, Point, PointKey, SearchSpace, internal_value
from optuna_nsma._space.sobol import sobol_coordinate, sobol_point

_MAX_BIDS, _MAX_DRAWS = 16, 64
_TOO_MANY_TO_COLLIDE = 1e12


def space_filling(
    preferred: Candidate, box: Box, taken: set[PointKey], rng: np.random.Generator
) -> Iterator[Candidate]:
    """The preferred point, then every untried one, and in the end a repeat."""
    preferred = preferred._replace(point=box.without_skipped(preferred.point))
    yield preferred
    for point in box.untried(taken, rng):
        yield preferred._replace(point=point)
    yield preferred._replace(repeat=True)


class Unplanned:
    """Draws for one trial, from the Sobol sequence or the user's independent sampler."""

    def __init__(
        self, seed: int | None, sampler: BaseSampler | None, study: Study, trial: FrozenTrial
    ) -> None:
        self._seed, self._sampler, self._study, self._trial = seed, sampler, study, trial
        self._store = Store(study)

    def points(
        self, snapshot: Snapshot, space: SearchSpace, source: str, note: str = ""
    ) -> Iterator[Candidate]:
        """Whole points, for when the search space is known."""
        number = self._trial.number
        if sampler := self._sampler:
            point = {name: next(self._draws(sampler, name, space[name])) for name in space}
        else:
            point = sobol_point(
                space, sobol_seed(self._seed, self._study.study_name, snapshot), number
            )
        box = Box(space, snapshot.history(), fixed_point(self._trial, space))
        preferred = Candidate(point, source, note=note)
        return space_filling(
            preferred, box, snapshot.taken(space, but=number), trial_rng(self._seed, number)
        )

    def claim_value(self, name: str, distribution: BaseDistribution) -> float:
        """The most fitting value that is least used by trials which agree with this one so far.

        More parameters may follow, so a shared value need not be a repeat. Keeping the use of
        each value level at every step is what keeps whole points apart.
        """
        trial, sampler = self._trial, self._sampler
        values = (
            self._draws(sampler, name, distribution)
            if sampler
            else self._values(name, distribution)
        )
        prefix, offered = own_point(trial), [next(values)]
        if _is_unique(prefix, trial.distributions):
            return offered[0]
        space, bid = trial.distributions | {name: distribution}, None
        for _ in range(_MAX_BIDS):
            snapshot = self._store.read()
            others = (e for e in snapshot.entries if e.number != trial.number and not e.died)
            points = (entry.point_in(space) for entry in others)
            uses = Counter(point.get(name) for point in points if prefix.items() <= point.items())
            while uses[offered[-1]] and (value := next(values, None)) is not None:
                offered.append(value)
            choice = min(offered, key=uses.__getitem__)
            if bid is not None and uses[bid] == uses[choice]:
                return bid
            bid = choice
            claim = snapshot[trial.number].claim or Claim({}, workers=len(snapshot.live))
            self._store.write(trial, claim._replace(point=claim.point | prefix | {name: bid}))
        return choice

    def _draws(
        self, sampler: BaseSampler, name: str, distribution: BaseDistribution
    ) -> Iterator[float]:
        for _ in range(_MAX_DRAWS):
            value = sampler.sample_independent(self._study, self._trial, name, distribution)
            yield internal_value(distribution, value)

    def _values(self, name: str, distribution: BaseDistribution) -> Iterator[float]:
        """The planned value moved into range, or else the Sobol value; then its neighbours."""
        trial, parameter, snapshot = self._trial, Parameter(distribution), self._store.read_cached()
        asked = known_parameters(snapshot) | trial.distributions | {name: distribution}
        column = [key for key, each in asked.items() if key == name or not each.single()].index(
            name
        )
        seed = sobol_seed(self._seed, self._study.study_name, snapshot)
        sobol = parameter.at(sobol_coordinate(seed, trial.number, column))
        claim = from_attributes(Claim, trial.system_attrs, trial.number)
        first = parameter.nearest(claim.point[name]) if claim and name in claim.point else sobol
        yield first
        if not parameter.levels:
            yield sobol
        for distance in range(1, parameter.levels):
            for value in (first + distance * parameter.step, first - distance * parameter.step):
                if parameter.low - parameter.step / 2 < value < parameter.high + parameter.step / 2:
                    yield parameter.nearest(value)


def _is_unique(prefix: Point, space: SearchSpace) -> bool:
    parameters = [(Parameter(space[name]), value) for name, value in prefix.items()]
    continuous = any(not p.levels and p.low < value < p.high for p, value in parameters)
    return continuous or math.prod(p.levels or 1 for p, _ in parameters) > _TOO_MANY_TO_COLLIDE
