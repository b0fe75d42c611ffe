"""Tells what keeps to a place from what strikes anywhere: deaths, failures, absent constraints."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

_FALSE_ALARM = 0.02  # chosen; the test is made again for every batch
#: Only the latest cases are centres, which bounds the cost.
_MAX_CENTRES = 32
#: Only the latest rows are scanned, for the same reason.
_MAX_ROWS = 1000
# Chosen. Two workers often step into a failing region together.
_LEAST_IN_AN_OUTAGE = 3
#: A constraint lapses once this many trials lack it where it used to be set. Chosen.
_TO_LAPSE = 3
#: It used to be set there if this many nearest trials had it, and their ranges reach it. Chosen.
_NEIGHBOURS = 3
_MAX_LATER = 200  # bounds the cost


def in_one_place(x: np.ndarray, is_case: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The cases among the rows of ``x`` that lie together more than chance would have it.

    This is a scan statistic. The rows are ordered along each axis, both ways, and by distance
    from each case. A run of cases at the head of an order is the sign. Rows with the
    same entry in ``events`` may have had one cause, and count once.
    """
    found = np.zeros(len(x), dtype=bool)
    x, is_case, events = x[-_MAX_ROWS:], is_case[-_MAX_ROWS:], events[-_MAX_ROWS:]
    _, event, sizes = np.unique(events[is_case], return_inverse=True, return_counts=True)
    n_cases = len(sizes)
    n_controls = int((~is_case).sum())
    if n_cases < 2 or n_controls == 0 or not np.ptp(x, axis=0).any():
        return found
    centres = x[is_case][-_MAX_CENTRES:]
    axes = x[:, np.ptp(x, axis=0) > 0]
    distances = (x**2).sum(axis=1, keepdims=True) - 2 * x @ centres.T
    orders = np.hstack([axes, -axes, distances])
    heads = orders[is_case] < orders[~is_case].min(axis=0) - 1e-12
    runs = (1 / sizes[event] @ heads + 1e-9).astype(int)
    drawn = np.arange(n_cases)
    odds = np.append(1, np.cumprod((n_cases - drawn) / (n_cases + n_controls - drawn)))
    along, about = np.split(runs, [2 * axes.shape[1]])
    # A centre is at the head of its own order whatever happens.
    chances = np.append(len(along) * odds[along], n_cases * odds[about] / odds[1])
    found[-len(x) :][is_case] = heads[:, chances < _FALSE_ALARM].any(axis=1)
    return found


def spans_of(recorded: Sequence[tuple[float, float]]) -> np.ndarray:
    """When each trial ran (N, 2). One that never ended is given until a later one has."""
    spans = np.array(recorded)
    next_end = np.minimum.accumulate(spans[::-1, 1])[::-1]
    spans[:, 1] = np.where(np.isinf(spans[:, 1]), next_end, spans[:, 1])
    spans[:, 0] = spans.min(axis=1)
    return spans


def _events(spans: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """Groups the ``failed`` rows into the fewest sets that were each running at one moment."""
    events = np.full(len(spans), -1)
    rows = np.flatnonzero(failed)
    while len(rows):
        first = rows[spans[rows, 1].argmin()]
        together = (spans[rows, 0] <= spans[first, 1]) | (rows == first)
        events[rows[together]] = first
        rows = rows[~together]
    return events


def _has_failed_neighbour(
    x: np.ndarray, failed: np.ndarray, events: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Whether the trial nearest to each of ``rows``, its own event apart, failed too."""
    distances = np.where(events[rows, None] == events, np.inf, cdist(x[rows], x))
    return failed[distances.argmin(axis=1)] & np.isfinite(distances.min(axis=1))


def blamed_deaths(x: np.ndarray, dead: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Deaths are failures if they keep to a place, but never at a point that has also survived."""
    suspect = dead.copy()
    blamed = np.zeros(len(x), dtype=bool)
    survived = {row.tobytes() for row in x[~dead]}
    suspect[dead] = [row.tobytes() not in survived for row in x[dead]]
    judged = suspect | ~dead
    events = _events(spans, suspect)[judged]
    x, suspect = x[judged], suspect[judged]
    found = in_one_place(x, suspect, events)
    if found.any():
        found[suspect] |= _has_failed_neighbour(x, suspect, events, np.flatnonzero(suspect))
    blamed[judged] = found
    return blamed


def in_an_outage(
    x: np.ndarray, failed: np.ndarray, spans: np.ndarray, began_alone: np.ndarray
) -> np.ndarray:
    """Failures that hit every running trial at once, in places where nothing else has failed.

    A storage may keep only whole seconds. So if one trial starts as another ends, they overlap
    only if the later one saw others running: if it is not among those that ``began_alone``.
    """
    starts = np.where(began_alone, np.nextafter(spans[:, 0], np.inf), spans[:, 0])
    spans = np.column_stack([starts, spans[:, 1]])
    events = _events(spans, failed)
    excused = np.zeros(len(x), dtype=bool)
    names, sizes = np.unique(events[failed], return_counts=True)
    for event in names[sizes >= _LEAST_IN_AN_OUTAGE]:
        rows = np.flatnonzero(events == event)
        beside = (spans[:, 0] < spans[event, 1]) & (spans[:, 1] > spans[rows, 0].max())
        if not (beside & ~failed).any():
            excused[rows] = ~_has_failed_neighbour(x, failed, events, rows)
    return excused


def has_lapsed(x: np.ndarray, is_set: np.ndarray, unset: np.ndarray) -> bool:
    """Whether a constraint is no longer set where it used to be.

    Trials are oldest first. ``unset`` are those that show that it was left out on purpose.
    """
    first, last = np.flatnonzero(is_set)[[0, -1]]
    order = np.arange(len(x))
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
