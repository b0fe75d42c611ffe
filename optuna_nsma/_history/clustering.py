"""Tells events that keep to a place from events that strike anywhere."""

import numpy as np

_FALSE_ALARM = 0.02
_MAX_CENTRES, _MAX_ROWS = 32, 1000


def keep_to_a_place(x: np.ndarray, struck: np.ndarray, batches: np.ndarray) -> bool:
    """Whether the ``struck`` rows of ``x`` lie together more than chance would have it.

    This is a scan statistic. The rows are ordered along each axis, both ways, and by distance
    from each struck row. A run of struck rows at the head of an order is the sign. The trials of
    one batch are close and run at the same time, so one outage strikes them all: they count once.
    """
    x, struck, batches = x[-_MAX_ROWS:], struck[-_MAX_ROWS:], batches[-_MAX_ROWS:]
    n_struck, n_spared = len(set(batches[struck])), int((~struck).sum())
    if n_struck < 2 or n_spared == 0:
        return False
    centres, axes = x[struck][-_MAX_CENTRES:], x[:, np.ptp(x, axis=0) > 0]
    distances = (x**2).sum(axis=1, keepdims=True) - 2 * x @ centres.T
    orders = np.hstack([axes, -axes, distances])
    heads = orders[struck] < orders[~struck].min(axis=0) - 1e-12
    _, batch, sizes = np.unique(batches[struck], return_inverse=True, return_counts=True)
    runs = (1 / sizes[batch] @ heads + 1e-9).astype(int)
    drawn = np.arange(n_struck)
    odds = (n_struck - drawn) / (n_struck + n_spared - drawn)
    along, about = np.split(runs, [2 * axes.shape[1]])
    # A centre is at the head of its own order whatever happens.
    chance = (
        len(along) * odds[: along.max(initial=0)].prod(),
        n_struck * odds[1 : about.max()].prod(),
    )
    return bool(min(chance) < _FALSE_ALARM and axes.size)
