"""The data that a batch is planned from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pymoo.util.nds.non_dominated_sorting import find_non_dominated
from scipy.spatial import KDTree


@dataclass(frozen=True)
class Observations:
    """N finished trials in d columns. NaN marks what a trial does not tell.

    Args:
        x: Their points (N, d).
        values: Their objectives (N, m), to be minimised; a row of NaN if there are none.
        estimated: Whether its value is an estimate, as a pruned trial's is (N,).
        errors: The standard errors (N,) of those estimates.
        constraints: Their constraints (N, k), met at or below zero; -inf if met by an unknown
            margin.
        failed: Whether to steer round each (N,). Not so if it stopped at a constraint.
        has_pins: Whether each has the values that are pinned now, if any are (N,).
        outdated: Whether each is from before a parameter was added, whose value is unknown (N,).
        allowed: Whether each is a point of the box, as the user has restricted it (N,).
        numbers: Their trial numbers (N,).
        origins: Where each came from (N,).
        pending: Points (P, d) that are still running or waiting.
    """

    x: np.ndarray
    values: np.ndarray
    estimated: np.ndarray
    errors: np.ndarray
    constraints: np.ndarray
    failed: np.ndarray
    has_pins: np.ndarray
    outdated: np.ndarray
    allowed: np.ndarray
    numbers: np.ndarray
    origins: list[str | None]
    pending: np.ndarray

    @cached_property
    def scored(self) -> np.ndarray:
        return ~np.isnan(self.values[:, 0])

    @cached_property
    def violation(self) -> np.ndarray:
        """Zero where feasible. A trial that lacks a constraint borrows its nearest neighbour's."""
        total = np.where(self.failed, np.inf, 0.0)
        for column in self.constraints.T.copy():
            known = ~np.isnan(column)
            if not known.all():
                nearest = KDTree(self.x[known]).query(self.x[~known])[1]
                column[~known] = column[known][nearest]
            total += np.maximum(column, 0) / (np.abs(column[np.isfinite(column)]).max() or 1.0)
        return total

    @cached_property
    def eligible(self) -> np.ndarray:
        """Feasible trials: those that could be run today, and were measured, if there are any."""
        eligible = (self.violation == 0) & self.scored
        inside = self.allowed & self.has_pins & (np.abs(self.x - 0.5).max(axis=1) <= 0.5 + 1e-9)
        for preferred in (inside, ~self.outdated, ~self.estimated):
            eligible = eligible & preferred if (eligible & preferred).any() else eligible
        return eligible

    @cached_property
    def incumbents(self) -> np.ndarray:
        """The rows of the best trials: the Pareto set, or else the least infeasible one."""
        rows = np.flatnonzero(self.eligible)
        if len(rows) == 0:
            return self.violation.argmin(axis=0, keepdims=True)
        return rows[non_dominated(self.values[rows])]


def non_dominated(values: np.ndarray) -> np.ndarray:
    """The rows of the Pareto set, the earliest of any that tie."""
    if values.shape[1] == 1:
        return values.argmin(axis=0)
    distinct = np.unique(values, axis=0, return_index=True)[1]
    return np.sort(distinct[find_non_dominated(values[distinct])])
