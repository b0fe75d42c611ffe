"""The trust region, and each front's record. They are all that the default strategy remembers.

They are updated from whatever has finished since the last batch was planned, so results may come
in any order and any worker can plan next.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._support.early import EARLY_TRIALS
from optuna_nsma._surrogates.observations import Observations

_FIRST_LENGTH, _MIN_LENGTH, _MAX_LENGTH = 0.4, 0.02, 1.6
_GROWTH, _SHRINKAGE, _LOCAL_RESULTS_PER_ROUND = 1.3, 0.75, 2.5
# Results of one large batch are not that many independent failures.
_MAX_ROUNDS_AT_ONCE = 1.5
_SCORE_DECAY, _SCORE_INCOME, _RESULTS_PER_ROUND = 0.75, 0.04, 3
# A root mean square over the columns. Two random points are about 0.4 apart.
_BASIN_RADIUS = 0.2
# A gain below this share of the way from an ordinary early result is no progress.
_NEGLIGIBLE = 1e-5


class TrustRegion(NamedTuple):
    length: float
    scores: dict[str, float]
    #: How many observations the last batch saw, and how many of them were local picks.
    seen: int
    seen_local: int
    #: The numbers of the best trial of all, and of the best outside the spent basins.
    best: int
    centre: int
    #: The numbers of the trials about which a region has collapsed.
    spent: list[int]

    @classmethod
    def first(cls, data: Observations) -> "TrustRegion":
        best, scores = int(data.numbers[data.incumbents[0]]), {GLOBAL: 1.0, LOCAL: 1.0}
        return cls(_FIRST_LENGTH, scores, len(data.x), data.origins.count(LOCAL), best, best, [])

    @property
    def global_share(self) -> float:
        return self.scores[GLOBAL] / sum(self.scores.values())

    def updated(self, data: Observations, lengthscales: np.ndarray | float) -> "TrustRegion":
        if len(data.x) <= self.seen:
            return self
        best, n_local, spent = data.incumbents[0], data.origins.count(LOCAL), self.spent
        winner = None
        if _improves(data, best, self.best):  # even a spent basin is then open again
            winner = data.origins[best]
            spent = [n for n in spent if outside_basins(data, [n], lengthscales)[best]]
        centre = _best_of(data, outside_basins(data, spent, lengthscales))
        rounds = np.clip(
            (n_local - self.seen_local) / _LOCAL_RESULTS_PER_ROUND, 0, _MAX_ROUNDS_AT_ONCE
        )
        factor = _GROWTH if _improves(data, centre, self.centre) else _SHRINKAGE ** float(rounds)
        length = min(self.length * factor, _MAX_LENGTH)
        if length < _MIN_LENGTH:
            length, spent = _FIRST_LENGTH, [*spent, int(data.numbers[centre])]
            if not (data.eligible & outside_basins(data, spent, lengthscales)).any():
                spent = []
            centre = _best_of(data, outside_basins(data, spent, lengthscales))
        scores = self._scores_after((len(data.x) - self.seen) / _RESULTS_PER_ROUND, winner)
        best_number, centre_number = data.numbers[[best, centre]].tolist()
        return TrustRegion(length, scores, len(data.x), n_local, best_number, centre_number, spent)

    def _scores_after(self, rounds: float, winner: str | None) -> dict[str, float]:
        decay = _SCORE_DECAY**rounds
        income = _SCORE_INCOME * (1 - decay) / (1 - _SCORE_DECAY)
        return {key: score * decay + income + (key == winner) for key, score in self.scores.items()}


def outside_basins(
    data: Observations, numbers: list[int], lengthscales: np.ndarray | float
) -> np.ndarray:
    """The trials (N,) that are far from all of ``numbers``, in the columns that matter."""
    weights = np.ones(data.x.shape[1]) / lengthscales
    x = data.x * weights / np.linalg.norm(weights)
    return (cdist(x, x[np.isin(data.numbers, numbers)]) >= _BASIN_RADIUS).all(axis=1)


def _best_of(data: Observations, among: np.ndarray) -> int:
    return int(np.lexsort((data.values[:, 0], ~data.eligible, data.violation, ~among))[0])


def _improves(data: Observations, row: int, number: int) -> bool:
    """Whether ``row``, the best now, is real progress over trial ``number``, the best before."""
    earlier = np.flatnonzero(data.numbers == number)
    if data.numbers[row] == number or not len(earlier):
        return False
    if not data.eligible[earlier[0]]:
        return True
    values = data.values[:, 0]
    ordinary = np.median(values[data.scored][:EARLY_TRIALS])
    return bool(values[earlier[0]] - values[row] > _NEGLIGIBLE * (ordinary - values[row]))
