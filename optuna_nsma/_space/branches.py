"""Learns which parameters a conditional objective will ask for."""

from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._support.lazy import importing


class _Rule(NamedTuple):
    columns: np.ndarray
    inputs: np.ndarray
    tree: Any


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
        # Age explains a parameter that was added to the objective, or dropped from it.
        features = np.column_stack([x, np.arange(len(x))[::-1]])
        self._rules = []
        # A parent is present more often than its children, so its rule comes first.
        for columns in sorted(groups.values(), key=lambda group: -present[:, group[0]].sum()):
            has = present[:, columns[0]]
            parents = present[has].all(axis=0)
            parents[columns] = False
            rows = whole | has
            guesses = [
                np.append(parents & discrete, False),
                np.append(parents, False),
                np.append(np.zeros_like(parents), True),  # age alone
                np.append(parents, True),
            ]
            fits = [_fit(features[rows], has[rows], inputs) for inputs in guesses if inputs.any()]
            _, inputs, tree = min(fits, key=lambda fit: fit[0])
            self._rules.append(_Rule(np.array(columns), inputs, tree))

    def __bool__(self) -> bool:
        return bool(self._rules)

    def active(self, x: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """Which columns of ``x`` (N, d) a new trial will use; ``absent`` (d,) encodes a skip."""
        active = np.ones(x.shape, dtype=bool)
        features = np.column_stack([x, np.zeros(len(x))]).astype(np.float32)
        for columns, inputs, tree in self._rules:
            skipped = ~tree.predict(np.ascontiguousarray(features[:, inputs]), check_input=False)
            cells = np.ix_(skipped, columns)
            active[cells], features[cells] = False, absent[columns]
        return active


def _fit(
    features: np.ndarray, has: np.ndarray, inputs: np.ndarray
) -> tuple[tuple[float, int], np.ndarray, Any]:
    """A tree on the columns ``inputs``, and its cost: its errors first, then its size."""
    with importing("sklearn.tree"):
        from sklearn.tree import DecisionTreeClassifier
    tree = DecisionTreeClassifier(random_state=0)
    tree.fit(features[:, inputs], has)
    return (-tree.score(features[:, inputs], has), tree.get_n_leaves()), inputs, tree
