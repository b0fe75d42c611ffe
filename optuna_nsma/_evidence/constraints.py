"""What it means when a trial lacks a constraint that others have."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from optuna_nsma._evidence.places import in_one_place

#: A constraint lapses once this many trials lack it where it used to be set. Chosen.
_TO_LAPSE = 3
#: It used to be set there if this many nearest trials had it, and their ranges reach it. Chosen.
_NEIGHBOURS = 3
_MAX_LATER = 200  # bounds the cost


def has_lapsed(x: np.ndarray, is_set: np.ndarray, unset: np.ndarray) -> bool:
    """Trials are oldest first. ``unset`` are those that show that it was left out on purpose."""
    (first, last), order = np.flatnonzero(is_set)[[0, -1]], np.arange(len(x))
    earlier = (is_set | unset) & (first <= order) & (order <= last)
    later = x[unset & (order > last)][-_MAX_LATER:]
    later = later[_within(later, x[is_set])]
    nearest = np.argsort(cdist(later, x[earlier]), axis=1)[:, :_NEIGHBOURS]
    return is_set[earlier][nearest].all(axis=1).sum() >= _TO_LAPSE


def with_absences(column: np.ndarray, x: np.ndarray, unset: np.ndarray) -> np.ndarray:
    """``column``, with -inf where its absence means that it was met, as Optuna has it.

    So it is if the constraint is set only when broken, or only in some place. Otherwise it may be
    absent by chance, or because it was added later, and stays NaN.
    """
    is_set = ~np.isnan(column)
    judged = (is_set | unset) & (np.arange(len(x)) >= is_set.argmax())
    if not (column <= 0).any() and (unset & judged).any():
        return np.where(unset, -math.inf, column)
    if in_one_place(x[judged], unset[judged], np.flatnonzero(judged)).any():
        return np.where(unset & (judged | ~_within(x, x[is_set])), -math.inf, column)
    return column


def _within(x: np.ndarray, others: np.ndarray) -> np.ndarray:
    return ((others.min(axis=0) <= x) & (x <= others.max(axis=0))).all(axis=1)
