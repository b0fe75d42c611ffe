"""The length of the trust region, as in TuRBO (Eriksson and others, 2019, arXiv:1910.01739).

It is replayed from the results for each batch. So nothing is stored, results may come in any
order, and any worker can plan next.
"""

import numpy as np

from optuna_nsma._observations import Observations

#: The length at first, and after it has collapsed. Tuned.
_FIRST_LENGTH = 0.4
#: A shorter region has collapsed. Chosen.
_MIN_LENGTH = 0.02
#: The factor for a new best result. Chosen.
_GROWTH = 1.22
#: The factor for any other, so the length holds if three in ten are new bests. Tuned.
_SHRINKAGE = 0.92
#: The first results are often new bests by chance, so they do not count. Chosen.
_UNCOUNTED = 10
#: Trials that run together cannot learn from each other, so they count as this many at most. Tuned.
_MAX_AT_ONCE = 8


def trust_length(data: Observations, n_together: int) -> float:
    """The geometric mean of the region's sides, if ``n_together`` trials run at once."""
    in_turn = np.argsort(data.numbers)
    keys = data.values[in_turn, 0], ~data.promising[in_turn], data.violation[in_turn]
    ranks = np.lexsort(keys).argsort()
    length, weight = _FIRST_LENGTH, min(1, _MAX_AT_ONCE / n_together)
    for is_new_best in (ranks == np.minimum.accumulate(ranks))[_UNCOUNTED:].tolist():
        length = min(length * (_GROWTH if is_new_best else _SHRINKAGE) ** weight, 2 * _FIRST_LENGTH)
        if length < _MIN_LENGTH:
            length = _FIRST_LENGTH
    return length
