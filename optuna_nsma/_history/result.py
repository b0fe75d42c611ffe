"""What one trial says by itself: its outcome, its results and its times."""

import math
from datetime import datetime
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.records import CONSTRAINTS, ERROR, Failure, Times, from_attributes
from optuna_nsma._observations import Curve
from optuna_nsma._space.cells import CellError, read_number
from optuna_nsma._support.checks import is_list

#: Our own record of a time is of the same moment as Optuna's if it is this close, in seconds.
_SAME_MOMENT = 600.0


class Outcome(Enum):
    WAITING = auto()
    RUNNING = auto()
    COMPLETE = auto()
    #: It has values for only some of the objectives.
    PARTIAL = auto()
    #: Pruned after a report.
    PRUNED = auto()
    #: Ended with no value, and broke a constraint.
    INFEASIBLE = auto()
    #: Raised, returned NaN, or was pruned with no report.
    FAILED = auto()
    #: Failed without its sampler's knowledge: by a heartbeat, say, or from the dashboard.
    DIED = auto()
    #: Stopped with Ctrl-C.
    INTERRUPTED = auto()
    #: The user has taken its result back.
    WITHDRAWN = auto()

    @property
    def is_accident(self) -> bool:
        """Whether it ended for a reason that may have nothing to do with its point."""
        return self is Outcome.DIED or self is Outcome.INTERRUPTED

    @property
    def ran_to_end(self) -> bool:
        """Whether it ran far enough to have asked for all of its parameters."""
        return self is Outcome.COMPLETE or self is Outcome.PRUNED or self is Outcome.PARTIAL


class Result(NamedTuple):
    outcome: Outcome
    #: Its results, NaN where not measured; for a pruned trial its last report; otherwise none.
    values: list[float]
    constraints: dict[str, float]
    #: ``constraints_func`` raised on it.
    is_unchecked: bool = False

    @property
    def feasible(self) -> bool:
        return not any(value > 0 for value in self.constraints.values())

    @property
    def surely_feasible(self) -> bool:
        return self.feasible and not self.is_unchecked

    @property
    def informative(self) -> bool:
        """Whether a model can be started from it."""
        return not self.feasible or self.has_finite_values

    @property
    def has_finite_values(self) -> bool:
        """Whether it has a value, and none is infinite."""
        return any(map(math.isfinite, self.values)) and not any(map(math.isinf, self.values))


def signs_of(study: Study) -> np.ndarray:
    """1 for each minimised objective and -1 for each maximised one."""
    return np.array([1.0 if d == StudyDirection.MINIMIZE else -1.0 for d in study.directions])


def result_of(trial: FrozenTrial, *, claimed: bool) -> Result:
    if not trial.state.is_finished():
        return Result(Outcome[trial.state.name], [], {})
    values = [_number(value) for value in trial.values or ()]
    constraints = _constraints_of(trial)
    if trial.state == TrialState.PRUNED and not values and trial.last_step is not None:
        values = [_number(trial.intermediate_values[trial.last_step])]
    if values and trial.state == TrialState.PRUNED:
        outcome = Outcome.PRUNED
    elif values:
        outcome = Outcome.PARTIAL if any(map(math.isnan, values)) else Outcome.COMPLETE
    elif any(value > 0 for value in constraints.values()):
        outcome = Outcome.INFEASIBLE
    elif failure := from_attributes(Failure, trial.system_attrs, trial.number):
        outcome = Outcome.INTERRUPTED if failure.interrupted else Outcome.FAILED
    elif trial.state == TrialState.FAIL and claimed:
        outcome = Outcome.DIED
    else:
        outcome = Outcome.FAILED
    is_unchecked = trial.system_attrs.get(CONSTRAINTS, ()) is None
    return Result(outcome, values, constraints, is_unchecked)


def errors_of(trial: FrozenTrial, n_objectives: int) -> list[float] | None:
    """The standard errors that the trial states, NaN where it does not. None if they are unfit."""
    stated = trial.user_attrs.get(ERROR)
    if stated is None:
        return [math.nan] * n_objectives
    cells = list(stated) if is_list(stated) else [stated]
    try:
        errors = [-1.0 if isinstance(cell, bool) else read_number(cell) for cell in cells]
    except CellError:
        return None
    # None says that there is none. NaN comes of a sum that went wrong.
    pairs = zip(cells, errors, strict=True)
    is_fit = all(cell is None or 0 <= error < math.inf for cell, error in pairs)
    return errors if is_fit and len(errors) == n_objectives else None


def curve_of(trial: FrozenTrial) -> Curve | None:
    pairs = [
        (step, _number(report)) for step, report in sorted(dict(trial.intermediate_values).items())
    ]
    finite = [pair for pair in pairs if math.isfinite(pair[1])]
    return Curve(*np.array(finite, dtype=float).T) if finite else None


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """Read the constraints from ``constraints_func``, and from Optuna 5's ``set_constraint``."""
    attributes = trial.system_attrs
    prefix = f"{CONSTRAINTS}:"
    named = {str(index): value for index, value in enumerate(attributes.get(CONSTRAINTS) or ())}
    named |= {key[len(prefix) :]: v for key, v in attributes.items() if key.startswith(prefix)}
    return {name: _number(value) for name, value in named.items()}


def _number(value: Any) -> float:
    """Convert a stored value to a float. Some storages keep integers of any size."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def span_of(trial: FrozenTrial) -> tuple[float, float]:
    """The trial's start and its end, each infinite until it has happened.

    If a time occurred twice, and we did not record which it was, the shortest span is taken.
    """
    recorded = from_attributes(Times, trial.system_attrs, trial.number) or Times()
    starts = _moments(trial.datetime_start, recorded.start)
    ends = _moments(trial.datetime_complete, recorded.end)
    spans = [(start, end) for start in starts for end in ends if start <= end]
    return min(spans, key=lambda span: span[1] - span[0], default=(starts[0], ends[0]))


def _moments(local: datetime | None, recorded: float | None) -> list[float]:
    if local is None:
        return [math.inf]
    moments = [local.timestamp(), local.replace(fold=1).timestamp()]
    known = [each for each in moments if recorded and abs(each - recorded) < _SAME_MOMENT]
    return known or moments
