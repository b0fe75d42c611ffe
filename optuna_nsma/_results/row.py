"""One row of a table of results, as it has been read."""

import math
from typing import Any, NamedTuple

from optuna.trial import TrialState

from optuna_nsma._space.parameter import Point


class ResultRow(NamedTuple):
    """What a row states. Blank parameters are left out of ``point``, and blank numbers are NaN.

    Args:
        place: Its index in the table.
        number: The number of its trial, if it gives one.
        point: The parameters.
        values: Each objective's result.
        errors: Each result's standard error.
        labels: The other columns, which become user attributes.
        state: How the trial ended, if the row says so.
        failed: The objectives whose cells say "failed".
        started: The cell that says when the trial started, in one of Optuna's exports.
    """

    place: int
    number: int | None
    point: Point
    values: list[float]
    errors: list[float]
    labels: dict[str, Any]
    state: TrialState | None = None
    failed: tuple[int, ...] = ()
    started: Any = None

    @property
    def has_values(self) -> bool:
        return not all(map(math.isnan, self.values))

    @property
    def has_stopped(self) -> bool:
        """Whether the trial failed or was pruned."""
        return self.state in (TrialState.FAIL, TrialState.PRUNED)

    @property
    def has_result(self) -> bool:
        return self.has_values or self.has_stopped


def is_whole(values: list[float] | None) -> bool:
    """Whether every objective has a value."""
    return bool(values) and not any(map(math.isnan, values or ()))
