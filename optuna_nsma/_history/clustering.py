"""Tells events that keep to a place from events that strike anywhere."""

import numpy as np

_FALSE_ALARM = 0.02  # chosen; the test is made again for every batch
#: Only the latest struck rows are centres, which bounds the cost.
_MAX_CENTRES = 32
#: Only the latest rows are scanned, for the same reason.
_MAX_ROWS = 1000


def in_one_place(x: np.ndarray, struck: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The ``struck`` rows of ``x`` that lie together more than chance would have it, if any.

    This is a scan statistic. The rows are ordered along each axis, both ways, and by distance
    from each struck row. A run of struck rows at the head of an order is the sign. Rows with the
    same entry in ``events`` may have had one cause, and count once.
    """
    found = np.zeros(len(x), dtype=bool)
    x, struck, events = x[-_MAX_ROWS:], struck[-_MAX_ROWS:], events[-_MAX_ROWS:]
    _, event, sizes = np.unique(events[struck], return_inverse=True, return_counts=True)
    n_struck, n_spared = len(sizes), int((~struck).sum())
    if n_struck < 2 or n_spared == 0 or not np.ptp(x, axis=0).any():
        return found
    centres, axes = x[struck][-_MAX_CENTRES:], x[:, np.ptp(x, axis=0) > 0]
    distances = (x**2).sum(axis=1, keepdims=True) - 2 * x @ centres.T
    orders = np.hstack([axes, -axes, distances])
    heads = orders[struck] < orders[~struck].min(axis=0) - 1e-12
    runs = (1 / sizes[event] @ heads + 1e-9).astype(int)
    drawn = np.arange(n_struck)
    odds = np.append(1, np.cumprod((n_struck - drawn) / (n_struck + n_spared - drawn)))
    along, about = np.split(runs, [2 * axes.shape[1]])
    # A centre is at the head of its own order whatever happens.
    chances = np.append(len(along) * odds[along], n_struck * odds[about] / odds[1])
    found[-len(x) :][struck] = heads[:, chances < _FALSE_ALARM].any(axis=1)
    return found
