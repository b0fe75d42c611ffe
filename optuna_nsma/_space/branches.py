"""Learns which parameters a conditional objective will ask for."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optuna_nsma._support.process import load

#: A parameter counts as added once this many trials came before it, and this many have it. With
#: fewer, a branch that the first trials happened to miss looks the same. Chosen.
_CLEAR_RUN = 8
_LARGEST = 1e30  # trees work in single precision


class Branches:
    """A decision tree for each group of parameters that come and go together.

    Args:
        x: Encoded trials (N, d), oldest first.
        present: Whether each trial has the parameter behind each column (N, d).
        whole: Trials that ran to their end (N,). Only they show that a parameter was skipped.
        discrete: Columns of categories and integers (d,).
    """

    def __init__(
        self, x: np.ndarray, present: np.ndarray, whole: np.ndarray, discrete: np.ndarray
    ) -> None:
        groups: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(~present[whole].all(axis=0) & present.any(axis=0)).tolist():
            groups.setdefault(present[:, column].tobytes(), []).append(column)
        self._rules: list[tuple[list[int], Callable[[np.ndarray], np.ndarray]]] = []
        # A parent is present more often than its children, so its rule comes first.
        for columns in sorted(groups.values(), key=lambda group: -present[:, group[0]].sum()):
            has = present[:, columns[0]]
            parents = present[has].all(axis=0)
            parents[columns] = False
            rows = whole | has
            self._rules.append(
                (columns, simplest_tree(x[rows], has[rows].astype(float), parents, discrete))
            )

    def __bool__(self) -> bool:
        return bool(self._rules)

    def active(self, x: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """Which columns of ``x`` (N, d) a new trial will use; ``absent`` (d,) encodes a skip."""
        active = np.ones(x.shape, dtype=bool)
        x = x.copy()
        for columns, tree in self._rules:
            cells = np.ix_(np.flatnonzero(tree(x) <= 0.5), np.array(columns))
            active[cells] = False
            x[cells] = absent[columns]
        return active


def from_before(present: np.ndarray, active: np.ndarray) -> np.ndarray:
    """Which trials (N,) ran before the objective was edited to ask for a parameter.

    ``present`` (N, d) has the columns that each trial used, and ``active`` those it would today.
    """
    early = active & (np.arange(len(present))[:, None] < present.argmax(axis=0))
    is_added = np.minimum(early.sum(axis=0), present.sum(axis=0)) >= _CLEAR_RUN
    return early[:, is_added].any(axis=1)


def simplest_tree(
    features: np.ndarray, target: np.ndarray, inputs: np.ndarray, discrete: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Predicts ``target`` for new trials, from ``features`` (N, d) that are oldest first.

    Trees are grown on the discrete ``inputs``, on all of them, on the trials' age, which explains
    an objective that was edited, and on everything. The fewest errors win, then the fewest leaves.
    """
    new_tree = load("sklearn.tree").DecisionTreeRegressor
    known = _with_age(features, np.arange(len(features))[::-1])
    guesses = [
        (inputs & discrete, False),
        (inputs, False),
        (np.zeros_like(inputs), True),
        (inputs, True),
    ]
    fits = []
    for columns in (np.append(*guess) for guess in guesses):
        if columns.any():
            tree = new_tree(random_state=0).fit(known[:, columns], target)
            error = ((tree.predict(known[:, columns]) - target) ** 2).sum().round(9)
            fits.append(((error, tree.get_n_leaves()), columns, tree))
    _, columns, tree = min(fits, key=lambda fit: fit[0])
    return partial(_predict, tree, columns)


def _predict(tree: Any, columns: np.ndarray, points: np.ndarray) -> np.ndarray:
    new = np.ascontiguousarray(_with_age(points, np.zeros(len(points)))[:, columns])
    return tree.predict(new, check_input=False)


def _with_age(features: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.column_stack([features, age]).clip(-_LARGEST, _LARGEST).astype(np.float32)
