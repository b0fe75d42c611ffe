"""Whole points that come from no model: for start-up, and when a batch is lost."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from optuna.samplers import BaseSampler

from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.box import Box
from optuna_nsma._space.candidate import Candidate
from optuna_nsma._space.parameter import Parameter, Point, PointKey, SearchSpace
from optuna_nsma._startup.warm_start import WarmStart

#: How often the user's sampler is asked for a point that is new and allowed. Chosen.
MAX_DRAWS = 64


class Startup(NamedTuple):
    """Where such points come from."""

    seed: int | None
    #: In place of the Sobol sequence.
    sampler: BaseSampler | None
    warm_start: WarmStart | None
    #: Whether a study with no first guess takes the middle of each range for one. People set
    #: ranges about values that they believe in.
    tries_centre: bool

    def lead(self, snapshot: Snapshot, number: int, space: SearchSpace) -> Point:
        """The values that trial ``number`` should try before any draw; often none."""
        if self.warm_start:
            return self.warm_start.lead(snapshot, number, space)
        return centre_of(space) if self.tries_centre and number == 0 else {}


def centre_of(space: SearchSpace) -> Point:
    """The middle of each number's range. Categories have none."""
    parameters = {name: Parameter(distribution) for name, distribution in space.items()}
    return {name: each.at(0.5) for name, each in parameters.items() if not each.categorical}


def space_filling(
    lead: Point,
    drawn: Iterator[Point],
    box: Box,
    taken: set[PointKey],
    rng: np.random.Generator,
    origin: str,
    note: str = "",
) -> Iterator[Candidate]:
    """The allowed ones of: the lead, the drawn points, every untried point, and then a repeat."""
    drawn = map(box.evened, drawn)
    first = box.as_it_would_run(whole := next(drawn))
    preferred = chain([whole | lead] if lead else [], [whole], drawn)
    points = filter(box.allows, map(box.as_it_would_run, preferred))
    for point in chain(points, box.untried(taken, rng)):
        yield Candidate(point, origin, note=note or box.caveat(point))
    yield Candidate(box.allowed_in_place_of(first, rng), origin, note=note, repeat=True)
