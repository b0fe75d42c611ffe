"""SciPy's distances, for modules that are loaded with the package."""

import numpy as np

from optuna_nsma._support.lazy import importing


def distances_between(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with importing("scipy.spatial.distance"):
        from scipy.spatial.distance import cdist
    return cdist(a, b)
