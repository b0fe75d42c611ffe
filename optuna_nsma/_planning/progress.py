"""What the adaptive strategy remembers: the size of its trust region, and each front's score.

It is updated from whatever has finished since the last batch was planned, so results may come
in any order and any worker can plan next.
"""

from typing import NamedTuple

import numpy as np

from optuna_nsma._planning.front import Region
from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._surrogate.observations import Observations

_FIRST_LENGTH, _MIN_LENGTH, _MAX_LENGTH = 0.4, 0.01, 1.6
_GROWTH, _SHRINKAGE = 1.3, 0.75
_SCORE_DECAY, _SCORE_INCOME = 0.75, 0.04
_RESULTS_PER_ROUND = 3
# Results of one large batch are not that many independent failures.
_MAX_ROUNDS_AT_ONCE = 1.5


class Progress(NamedTuple):
    length: float
    scores: dict[str, float]
    #: How many observations, and which best trials, the last batch saw.
    seen: int
    leaders: list[int]

    @classmethod
    def first(cls, data: Observations, n_parameters: int) -> "Progress":
        # The global front earns its keep in many dimensions, so there it starts ahead.
        scores = {GLOBAL: min(3.0, n_parameters / 4), LOCAL: 1.0}
        return cls(_FIRST_LENGTH, scores, len(data.x), data.numbers[data.incumbents].tolist())

    def updated(self, data: Observations) -> "Progress":
        rounds = (len(data.x) - self.seen) / _RESULTS_PER_ROUND
        if rounds <= 0:
            return self
        winners = {
            data.sources[row] for row in data.incumbents if data.numbers[row] not in self.leaders
        }
        decay = _SCORE_DECAY**rounds
        scores = {
            source: score * decay
            + _SCORE_INCOME * (1 - decay) / (1 - _SCORE_DECAY)
            + (source in winners)
            for source, score in self.scores.items()
        }
        factor = _GROWTH if winners else _SHRINKAGE ** min(rounds, _MAX_ROUNDS_AT_ONCE)
        length = min(self.length * factor, _MAX_LENGTH)
        length = length if length >= _MIN_LENGTH else _FIRST_LENGTH
        return Progress(length, scores, len(data.x), data.numbers[data.incumbents].tolist())

    def global_slots(self, size: int, rng: np.random.Generator) -> int:
        """In proportion to the score on average. A batch of two or more keeps a local slot."""
        share = self.scores[GLOBAL] / sum(self.scores.values())
        return min(int(size * share + rng.random()), max(size - 1, 1))

    def trust_region(
        self, centre: np.ndarray, lengthscales: np.ndarray, reach: np.ndarray
    ) -> Region:
        """Its sides follow the lengthscales, and go at least ``reach`` to either side."""
        shape = lengthscales / np.exp(np.log(lengthscales).mean())
        half = np.maximum(self.length * shape / 2, reach)
        low, high = (centre - half).clip(0, 1), (centre + half).clip(0, 1)
        return Region(low, high - low)
