"""Tells events that keep to a place from events that strike anywhere."""

import numpy as np

_FALSE_ALARM = 0.02  # chosen; the test is made again for every batch
#: Only the latest cases are centres, which bounds the cost.
_MAX_CENTRES = 32
#: Only the latest rows are scanned, for the same reason.
_MAX_ROWS = 1000


def in_one_place(x: np.ndarray, is_case: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The cases among the rows of ``x`` that lie together more than chance would have it.

    This is a scan statistic. The rows are ordered along each axis, both ways, and by distance
    from each case. A run of cases at the head of an order is the sign. Rows with the
    same entry in ``events`` may have had one cause, and count once.
    """
    found = np.zeros(len(x), dtype=bool)
    x, is_case, events = x[-_MAX_ROWS:], is_case[-_MAX_ROWS:], events[-_MAX_ROWS:]
    _, event, sizes = np.unique(events[is_case], return_inverse=True, return_counts=True)
    n_cases, n_controls = len(sizes), int((~is_case).sum())
    if n_cases < 2 or n_controls == 0 or not np.ptp(x, axis=0).any():
        return found
    centres, axes = x[is_case][-_MAX_CENTRES:], x[:, np.ptp(x, axis=0) > 0]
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
