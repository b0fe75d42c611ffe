"""Turns failed trials into the values of a constraint."""

import numpy as np
from scipy.spatial.distance import cdist

# The weight of a failure against a success, from failures that strike at random to failures that
# keep to a region. A weight above 1 makes the fitted edge err on the safe side.
_CLUSTERING, _WEIGHTS = (0.5, 0.65), (0.2, 4.0)


def failure_margins(x: np.ndarray, failed: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """The signed root distance to the nearest trial of the other fate, for the rows given.

    Unlike 0 and 1, this is continuous across the edge of a failing region.
    """
    rows, count = np.append(failed, fine), len(failed)
    distances = np.sqrt(cdist(x[rows], x[rows]))
    np.fill_diagonal(distances, np.inf)
    to_failed, to_fine = distances[:, :count].min(axis=1), distances[:, count:].min(axis=1)
    weight = _WEIGHTS[1]
    if min(count, len(fine)) > 2:
        # How often a failure's neighbours make it look riskier than a success: 0.5 by chance.
        risk = to_fine / (to_fine + to_failed + 1e-12)
        weight = np.interp((risk[:count, None] > risk[count:]).mean(), _CLUSTERING, _WEIGHTS)
    margins = np.full(len(x), np.nan)
    margins[failed], margins[fine] = weight * to_fine[:count], -to_failed[count:]
    return margins
