"""Finds values so far above the rest that a GP of all of them would miss the shape of the rest.

They are results like any other. Plans steer round them, and the model for users shortens the gap.
"""

from typing import NamedTuple

import numpy as np

from optuna_nsma._observations import EARLY_TRIALS

# Chosen, not tuned. Early trials count once if they are within this distance in every column.
_APART = 0.1
#: Noise seldom reaches further than this many deviations.
_DEVIATIONS = 4
#: A gap counts if values that were spread evenly up to its top would leave it less often than this.
_BY_CHANCE = 0.01


class _Gaps(NamedTuple):
    """One entry for each gap between the sorted distinct values."""

    width: np.ndarray
    #: The value just above it, and how many results are there or higher.
    above: np.ndarray
    n_above: np.ndarray
    spread_above: np.ndarray
    spread_below: np.ndarray
    largest_below: np.ndarray
    #: How many early trials lie below it. Convergence opens wide gaps too, but below them all.
    n_early: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, early: np.ndarray) -> "_Gaps":
        levels, counts = np.unique(values, return_counts=True)
        below, above = levels[:-1], levels[1:]
        return cls(
            above - below,
            above,
            len(values) - counts.cumsum()[:-1],
            levels[-1] - above,
            below - levels[0],
            np.maximum(np.abs(below), abs(levels[0])),
            np.searchsorted(np.unique(early), below, side="right"),
        )


def _is_no_accident(gaps: _Gaps) -> np.ndarray:
    """A few good results, among many that are zero, lie apart from them by chance."""
    filled = gaps.spread_below / (gaps.spread_below + gaps.width)
    return filled ** np.arange(len(filled)) < _BY_CHANCE


def _plateau(gaps: _Gaps) -> np.ndarray:
    """Which gaps lie below a worst value that recurs exactly, and stands apart."""
    is_flat = (gaps.spread_above == 0) & (gaps.n_above > 1)
    return is_flat & (gaps.width > gaps.spread_below / 2) & _is_no_accident(gaps)


def _cliff(gaps: _Gaps) -> np.ndarray:
    """Which gaps are ten times the spread below them; or far more, if few early trials show it."""
    spreads = 10 ** np.maximum(1, 6 / np.maximum(gaps.n_early - 1, 1))
    is_real = gaps.spread_below > 1e-12 * gaps.largest_below  # more than rounding error
    return (gaps.width / spreads > gaps.spread_below) & (gaps.n_early > 1) & is_real


def _overflow(gaps: _Gaps) -> np.ndarray:
    return (gaps.above > 1e15) & (gaps.above / 1e6 > gaps.largest_below)


def _unmistakable(gaps: _Gaps) -> np.ndarray:
    return _overflow(gaps) | (
        _plateau(gaps) & (gaps.n_early > 3) & (gaps.width > 100 * gaps.spread_below)
    )


def find_outliers(
    x: np.ndarray, values: np.ndarray, errors: np.ndarray | None = None
) -> np.ndarray:
    """Which rows of the finite ``values`` (N, m) at ``x``, oldest first. Never all of them.

    A value is none if its stated error, among ``errors`` (N, m), could explain it.
    """
    if len(values) < 2:
        return np.zeros(len(values), dtype=bool)
    first = x[:EARLY_TRIALS]
    early = [i for i, row in enumerate(first) if (abs(first[:i] - row).max(axis=1) > _APART).all()]
    found = np.zeros(len(values), dtype=bool)
    groups = []
    for column in values.T:
        # A setting that is run again gives its value again, which shows no plateau.
        gaps = _Gaps.of(np.unique(np.column_stack([x, column]), axis=0)[:, -1], column[early])
        found |= column >= gaps.above[_unmistakable(gaps)].min(initial=np.inf)
        is_wide = _plateau(gaps) | _cliff(gaps) | _overflow(gaps)
        groups.append(column >= gaps.above[is_wide].min(initial=np.inf))
    found |= np.all(groups, axis=0)
    # In one objective of several, a far group may be a true trade-off: a much larger model, say.
    for group in groups:
        rest = values[~group]
        if all((rest <= row).all(axis=1).any() for row in values[group & ~found]):
            found |= group
    if found.all():
        return ~found
    if errors is not None and errors.any():
        found &= (values - _DEVIATIONS * errors > values[~found].max(axis=0)).any(axis=1)
    return found
