"""Decision trees that learn the rules inside an objective from its past trials."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optuna_nsma._support.lazy import importing

_LARGEST = 1e30  # trees work in single precision


def simplest_tree(
    features: np.ndarray, target: np.ndarray, inputs: np.ndarray, discrete: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Predicts ``target`` for new trials, from ``features`` (N, d) that are oldest first.

    Trees are grown on the discrete ``inputs``, on all of them, on the trials' age, which explains
    an objective that was edited, and on everything. The fewest errors win, then the fewest leaves.
    """
    with importing("sklearn.tree"):
        from sklearn.tree import DecisionTreeRegressor
    known = _with_age(features, np.arange(len(features))[::-1])
    guesses = [(inputs & discrete, False), (inputs, False), (inputs & False, True), (inputs, True)]
    fits = []
    for columns in (np.append(*guess) for guess in guesses):
        if columns.any():
            tree = DecisionTreeRegressor(random_state=0).fit(known[:, columns], target)
            error = ((tree.predict(known[:, columns]) - target) ** 2).sum().round(9)
            fits.append(((error, tree.get_n_leaves()), columns, tree))
    _, columns, tree = min(fits, key=lambda fit: fit[0])
    return partial(_predict, tree, columns)


def _predict(tree: Any, columns: np.ndarray, points: np.ndarray) -> np.ndarray:
    new = np.ascontiguousarray(_with_age(points, np.zeros(len(points)))[:, columns])
    return tree.predict(new, check_input=False)


def _with_age(features: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.column_stack([features, age]).clip(-_LARGEST, _LARGEST).astype(np.float32)
