"""Finds values that say "invalid", and so tell nothing of the objective's shape."""

import numpy as np

# The search has not yet narrowed in on these, so they show the objective's ordinary spread.
_EARLY_TRIALS, _APART = 12, 0.1
_DIVERGED_ABOVE, _DIVERGED_JUMP = 1e15, 1e6


def penalised(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which rows of the finite ``values`` (N, m) at ``x``, oldest first, are penalties."""
    if len(values) < 2:
        return np.zeros(len(values), dtype=bool)
    first = x[:_EARLY_TRIALS]
    early = [i for i, row in enumerate(first) if (abs(first[:i] - row).max(axis=1) > _APART).all()]
    sure, likely = np.transpose([_beyond_a_gap(each, each[early]) for each in values.T], (1, 2, 0))
    found = sure.any(axis=1) | likely.all(axis=1)
    # In one objective of several, a far group may be a true trade-off: a much larger model, say.
    for group in likely.T:
        rest = values[~group]
        if all((rest <= row).all(axis=1).any() for row in values[group & ~found]):
            found |= group
    return found if not found.all() else ~found


def _beyond_a_gap(column: np.ndarray, early: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that are surely penalties, and those that are likely to be.

    Each gap between sorted values is measured against the spread of the values below it.
    Convergence opens wide gaps too, so either the values above must be all but equal, or several
    early trials must lie below: the fewer, the wider the gap has to be.
    """
    levels, counts = np.unique(column, return_counts=True)
    below, above = levels[:-1], levels[1:]
    gap, spread, n_above = above - below, below - levels[0], len(column) - counts.cumsum()[:-1]
    n_early = np.searchsorted(np.unique(early), below, side="right")
    constant = (above == levels[-1]) & (n_above > 1)
    flat = (levels[-1] - above < gap / 20) & (n_above > 2) & (gap > 10 * spread)
    largest_below = np.maximum(np.abs(below), abs(levels[0]))
    far = gap / 10 ** np.maximum(1, 6 / np.maximum(n_early - 1, 1)) > spread
    far &= (n_early > 1) & (spread > 1e-12 * largest_below)  # more than rounding error
    diverged = (above > _DIVERGED_ABOVE) & (above / _DIVERGED_JUMP > largest_below)
    sure = diverged | (constant & (n_early > 3) & (gap > 100 * spread))
    likely = sure | flat | far | (constant & (gap > spread / 2))
    return column >= above[sure].min(initial=np.inf), column >= above[likely].min(initial=np.inf)
