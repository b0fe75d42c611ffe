"""Estimates a trial's mean score over all the examples, from the ones that it was scored on.

Under Optuna's `WilcoxonPruner` a step names an example or a fold, and trials meet them in any
order. Some examples are hard for every trial, so a plain mean of a few says little. We fit
``score = the trial's level + the example's difficulty + noise``, by weighted least squares.
"""

from collections.abc import Sequence

import numpy as np

#: Rounds of fitting the levels, the difficulties and each trial's noise in turn. Chosen.
_ROUNDS = 10
#: A trial's noise is drawn towards that of all trials, as if by this many more examples. Chosen.
_POOLED_EXAMPLES = 3


def mean_scores(
    examples: Sequence[np.ndarray], scores: Sequence[np.ndarray], n_whole: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's mean score (N,) on ``n_whole`` examples, and the variance of that estimate.

    ``examples`` and ``scores`` have an array for each trial, in the same order.
    """
    counts, score = np.array([*map(len, scores)]), np.concatenate(scores)
    trial = np.repeat(np.arange(len(counts)), counts)
    example = np.unique(np.concatenate(examples), return_inverse=True)[1]
    # An example that one trial alone has seen cannot show how hard it is.
    is_shared = np.bincount(example) > 1
    difficulties, noises = np.zeros(len(is_shared)), np.ones(len(counts))
    for _ in range(_ROUNDS):
        levels = np.bincount(trial, score - difficulties[example]) / counts
        weights = 1 / noises[trial]
        sums = np.bincount(example, weights * (score - levels[trial]))
        totals = np.bincount(example, weights)
        difficulties = is_shared * sums / totals
        # A trial that weighs much in an example's difficulty has a small residual there.
        freedom = 1 - is_shared[example] * weights / totals[example]
        squares = np.bincount(trial, (score - levels[trial] - difficulties[example]) ** 2)
        degrees = np.bincount(trial, freedom) * (1 - 1 / counts)
        pooled = squares.sum() / degrees.sum() if degrees.any() else score.var()
        noises = (squares + _POOLED_EXAMPLES * pooled) / (degrees + _POOLED_EXAMPLES)
        noises = np.maximum(noises, 1e-12 * score.var() or 1e-300)
    seen = np.bincount(trial, difficulties[example])
    unseen = (difficulties.sum() - seen) / np.maximum(len(difficulties) - counts, 1)
    missing = (1 - counts / n_whole).clip(0)
    means = np.bincount(trial, score) / counts
    return means + missing * (unseen - seen / counts), missing * noises / counts
