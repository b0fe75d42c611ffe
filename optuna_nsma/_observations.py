"""The one record of what a study's trials tell us, as arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import moocore
import numpy as np
from scipy.spatial import KDTree

from optuna_nsma._space.parameter import TOLERANCE
from optuna_nsma._support.notes import Remark

#: Chosen: about the start-up, so these trials show ordinary values, before the search narrows in.
EARLY_TRIALS = 12
#: A very bad estimate counts as this many spreads of the ordinary values beyond them. Chosen.
_DRAWN_IN = 1.0


class Curve(NamedTuple):
    """A trial's finite reports, in the order of their steps."""

    steps: np.ndarray
    reports: np.ndarray


@dataclass(frozen=True)
class Observations:
    """N trials in d columns, with m objectives and k constraints.

    `observe` makes it from a study, and the models read nothing else.

    Args:
        x: The points (N, d) in the unit box.
        values: The objectives (N, m), to be minimised; NaN where a trial has none.
        errors: The known noise (N, m) of each value, as the root of its variance, since the
            variance of a huge value would overflow. It is 0 for a plain measurement.
        constraints: The constraints (N, k), met at or below zero. NaN is unknown, and -inf is met
            by an unknown margin.
        numbers: The trials' numbers (N,).
        estimated: Whether the value is estimated from reports, since it stopped short (N,).
        outliers: Whether the value is far worse than the rest (N,).
        infeasible: Whether the trial reported a broken constraint (N,).
        outdated: Whether it is from before a parameter was added, whose value is unknown (N,).
        allowed: Whether it is a point of the box, as the user has restricted it (N,).
        has_fixed: Whether it has the values of the parameters that are fixed now (N,).
        pending: The points (P, d) that are still running or waiting.
        constraint_names: The constraints' names (k,).
        guesses: What was assumed in reading the trials.
    """

    x: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    constraints: np.ndarray
    numbers: np.ndarray
    estimated: np.ndarray
    outliers: np.ndarray
    infeasible: np.ndarray
    outdated: np.ndarray
    allowed: np.ndarray
    has_fixed: np.ndarray
    pending: np.ndarray
    constraint_names: list[str] = field(default_factory=list)
    guesses: list[Remark] = field(default_factory=list)

    def for_planning(self) -> "Observations":
        """Count outliers as failures, since they would hide the rest.

        An outlier that is an estimate is only drawn in. Whether a trial is stopped depends on its
        rivals too, so a model of failures would find no edge to keep the search from.
        """
        values = np.where(self.outliers[:, None], np.nan, self.values)
        is_drawn_in = self.outliers & self.estimated
        errors = self.errors.copy()
        ordinary = self.values[self.scored & ~self.outliers]
        if is_drawn_in.any():
            # On a plateau the ordinary values have no spread, and there is nothing to hide.
            reach = _DRAWN_IN * np.ptp(ordinary) or np.inf
            values[is_drawn_in] = np.minimum(self.values[is_drawn_in], ordinary.max() + reach)
            errors[is_drawn_in] = 0
        return replace(self, values=values, errors=errors)

    @cached_property
    def measured(self) -> np.ndarray:
        """Whether each trial has a value for each objective (N, m)."""
        return ~np.isnan(self.values)

    @cached_property
    def scored(self) -> np.ndarray:
        """Whether each trial has a value for every objective."""
        return np.all(self.measured, axis=1)

    @cached_property
    def has_value(self) -> np.ndarray:
        """Whether each trial has a value for any objective."""
        return np.any(self.measured, axis=1)

    @cached_property
    def failed(self) -> np.ndarray:
        """Whether each trial gave no value, and no broken constraint explains that."""
        return ~self.has_value & ~self.infeasible

    @cached_property
    def violation(self) -> np.ndarray:
        """How far each trial is from feasible.

        Zero where feasible. A trial that lacks a constraint borrows its nearest neighbour's.
        """
        total = np.where(self.failed, np.inf, 0.0)
        for column in self.constraints.T.copy():
            known = ~np.isnan(column)
            if not known.all():
                nearest = KDTree(self.x[known]).query(self.x[~known])[1]
                column[~known] = column[known][nearest]
            total += np.maximum(column, 0) / (np.abs(column[np.isfinite(column)]).max() or 1.0)
        return total

    @cached_property
    def promising(self) -> np.ndarray:
        """Feasible trials with values: those that could be run today, if there are any."""
        inside = self.allowed & self.has_fixed & in_unit_box(self.x)
        return _narrowed(_narrowed((self.violation == 0) & self.scored, inside), ~self.outdated)

    @cached_property
    def eligible(self) -> np.ndarray:
        """The promising trials that may count as the best: the measured ones, if there are any."""
        return _narrowed(self.promising, ~self.estimated)

    @cached_property
    def incumbents(self) -> np.ndarray:
        """The rows of the best trials: the Pareto set, or else the least infeasible one."""
        rows = np.flatnonzero(self.eligible)
        if len(rows) == 0:
            return self.violation.argmin(axis=0, keepdims=True)
        return rows[non_dominated(self.values[rows])]


def _narrowed(mask: np.ndarray, preferred: np.ndarray) -> np.ndarray:
    return mask & preferred if (mask & preferred).any() else mask


def in_unit_box(x: np.ndarray) -> np.ndarray:
    """Which rows lie in the unit box, or nearly. Trials from an earlier range may not."""
    return np.abs(x - 0.5).max(axis=1) <= 0.5 + TOLERANCE + 1e-9


def non_dominated(values: np.ndarray) -> np.ndarray:
    """The rows of the Pareto set, the earliest of any that tie."""
    if values.shape[1] == 1:
        return values.argmin(axis=0)
    distinct = np.unique(values, axis=0, return_index=True)[1]
    # moocore mishandles infinite values, and may crash on them. Ranks have the same Pareto set.
    ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in values.T])
    return np.sort(distinct[moocore.is_nondominated(ranks[distinct].astype(float))])
