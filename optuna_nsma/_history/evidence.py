"""Turns trials into evidence. What a trial tells us is decided here alone. See docs/trials.md."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.clustering import keep_to_a_place
from optuna_nsma._history.penalties import penalised
from optuna_nsma._history.records import BATCH, CONSTRAINTS, Failure, from_attributes

_LARGEST = 1e300  # leaves room to take differences
_MAX_GUIDES = 100
# A constraint lapses once this many complete trials in a row lack it, from this many batches.
_LAPSE_IF_ALWAYS_SET, _LAPSE_IF_SOMETIMES_SET = (3, 1), (15, 3)


class Outcome(Enum):
    WAITING = auto()
    RUNNING = auto()
    COMPLETE = auto()
    #: Pruned after a report.
    PRUNED = auto()
    #: Ended with no value, and broke a constraint.
    INFEASIBLE = auto()
    #: Raised, returned NaN, or was pruned with no report.
    FAILED = auto()
    #: Failed without its sampler's knowledge: by a heartbeat, say, or from the dashboard.
    DIED = auto()

    @property
    def ran_to_end(self) -> bool:
        """Far enough to have asked for all of its parameters."""
        return self is Outcome.COMPLETE or self is Outcome.PRUNED


class Result(NamedTuple):
    """What one trial says by itself."""

    outcome: Outcome
    #: Its results; for a pruned trial its last report; otherwise none.
    values: list[float]
    constraints: dict[str, float]

    @property
    def feasible(self) -> bool:
        return not any(value > 0 for value in self.constraints.values())

    @property
    def informative(self) -> bool:
        """A model can be started from it."""
        return not self.feasible or (bool(self.values) and all(map(math.isfinite, self.values)))


class Evidence(NamedTuple):
    """What N trials say together.

    Args:
        rows: Which of the trials given they are (N,).
        values: Objectives (N, m) to minimise: finite, or a row of NaN.
        constraints: Those in force (N, k): NaN if unknown, -inf if met by an unknown margin.
        failed: The point is to blame for the lack of a value, and no constraint explains it (N,).
    """

    rows: np.ndarray
    values: np.ndarray
    constraints: np.ndarray
    failed: np.ndarray


def signs_of(study: Study) -> np.ndarray:
    """1 for each minimised objective and -1 for each maximised one."""
    return np.array([1.0 if d == StudyDirection.MINIMIZE else -1.0 for d in study.directions])


def result_of(trial: FrozenTrial, *, claimed: bool) -> Result:
    if not trial.state.is_finished():
        return Result(Outcome[trial.state.name], [], {})
    values, constraints = trial.values or [], _constraints_of(trial)
    if trial.state == TrialState.PRUNED and not values and trial.last_step is not None:
        values = [trial.intermediate_values[trial.last_step]]
    if values:
        outcome = Outcome.PRUNED if trial.state == TrialState.PRUNED else Outcome.COMPLETE
    elif any(value > 0 for value in constraints.values()):
        outcome = Outcome.INFEASIBLE
    elif trial.state == TrialState.FAIL and claimed:
        told = from_attributes(Failure, trial.system_attrs, trial.number) is not None
        outcome = Outcome.FAILED if told else Outcome.DIED
    else:
        outcome = Outcome.FAILED
    return Result(outcome, [_number(value) for value in values], constraints)


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """From ``constraints_func``, and from Optuna 5's ``set_constraint``."""
    attributes, prefix = trial.system_attrs, f"{CONSTRAINTS}:"
    named = {str(index): value for index, value in enumerate(attributes.get(CONSTRAINTS) or ())}
    named |= {key[len(prefix) :]: v for key, v in attributes.items() if key.startswith(prefix)}
    return {name: _number(value) for name, value in named.items()}


def _number(value: Any) -> float:
    """In-memory and journal storages keep what they were given, integers of any size included."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def weigh(
    trials: Sequence[FrozenTrial], results: Sequence[Result], x: np.ndarray, signs: np.ndarray
) -> Evidence:
    """Judge ended trials at the points ``x``, oldest first. A running one is presumed dead."""
    batches = np.array([_batch_of(trial) for trial in trials])
    dead = np.array([result.outcome in (Outcome.DIED, Outcome.RUNNING) for result in results])
    rows = np.flatnonzero(~dead | _blamed(x, dead, batches))
    trials, results = [trials[i] for i in rows.tolist()], [results[i] for i in rows.tolist()]
    values = _objective_values(trials, results, signs)
    scored = np.flatnonzero(~np.isnan(values[:, 0]))
    values[scored[penalised(x[rows[scored]], values[scored])]] = math.nan
    unscored = np.isnan(values[:, 0])
    complete = ~unscored & [result.outcome is Outcome.COMPLETE for result in results]
    constraints = _constraint_values(results, x[rows], complete, batches[rows])
    feasible = np.array([result.feasible for result in results])
    return Evidence(rows, values, constraints, unscored & feasible)


def _batch_of(trial: FrozenTrial) -> int:
    batch = trial.user_attrs.get(BATCH)
    return batch if isinstance(batch, int) else trial.number


def _blamed(x: np.ndarray, dead: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Deaths are failures if they keep to a place, but never at a point that has also survived."""
    suspect = dead.copy()
    if dead.any():
        survived = {row.tobytes() for row in x[~dead]}
        suspect[dead] = [row.tobytes() not in survived for row in x[dead]]
    judged = suspect | ~dead
    return suspect & keep_to_a_place(x[judged], suspect[judged], batches[judged])


def _objective_values(
    trials: Sequence[FrozenTrial], results: Sequence[Result], signs: np.ndarray
) -> np.ndarray:
    none = [math.nan] * len(signs)
    values = signs * np.array([r.values if len(r.values) == len(signs) else none for r in results])
    for column in values.T:
        finite = column[np.isfinite(column)]
        column[np.isneginf(column)] = finite.min() if len(finite) else math.nan
    values[~np.isfinite(values).all(axis=1)] = math.nan
    values = values.clip(-_LARGEST, _LARGEST)
    pruned = np.array([result.outcome is Outcome.PRUNED for result in results])
    if pruned.any() and len(signs) == 1:
        _extrapolate_pruned(trials, values[:, 0], pruned, float(signs[0]))
    return values


def _extrapolate_pruned(
    trials: Sequence[FrozenTrial], values: np.ndarray, pruned: np.ndarray, sign: float
) -> None:
    """Move each last report by what trials that went further gained from that step on."""
    finite = np.isfinite(values)
    complete = finite & ~pruned
    by_step: dict[int, list[int]] = {}
    for row in np.flatnonzero(pruned & finite).tolist():
        by_step.setdefault(max(trials[row].intermediate_values, default=-1), []).append(row)
    guides = np.flatnonzero(complete).tolist()
    for step in sorted(by_step, reverse=True):
        gains = [
            values[row] - sign * report
            for row in guides[:_MAX_GUIDES]
            if abs(report := _number(trials[row].intermediate_values.get(step, math.nan)))
            < _LARGEST
        ]
        gain = np.median(gains) if gains else 0.0
        values[by_step[step]] = (values[by_step[step]] + gain).clip(-_LARGEST, _LARGEST)
        guides += by_step[step]
    if complete.any():
        # An estimate must not take the place of the best real result.
        values[pruned] = np.maximum(values[pruned], np.nextafter(values[complete].min(), math.inf))


def _constraint_values(
    results: Sequence[Result], x: np.ndarray, complete: np.ndarray, batches: np.ndarray
) -> np.ndarray:
    """Only a ``complete`` trial can show that a constraint was left unset on purpose."""
    columns = []
    for name in sorted({name for result in results for name in result.constraints}):
        column = np.array([result.constraints.get(name, math.nan) for result in results])
        column, is_set = column.clip(-_LARGEST, _LARGEST), ~np.isnan(column)
        if not is_set.any():
            continue
        (first, last), order = np.flatnonzero(is_set)[[0, -1]], np.arange(len(column))
        unset, ever_met = complete & ~is_set, (column <= 0).any()
        always_set = ever_met and not unset[first:last].any()
        n_trials, n_batches = _LAPSE_IF_ALWAYS_SET if always_set else _LAPSE_IF_SOMETIMES_SET
        since = unset & (order > last)
        if since.sum() >= n_trials and len(set(batches[since])) >= n_batches:
            continue
        # Unless it is set only when broken, it may be absent because it was added later, or by
        # chance. Then the neighbours are a better guide than Optuna's rule that absent is met.
        judged = (is_set | unset) & (order >= first)
        if not ever_met and (unset & judged).any():
            column[unset] = -math.inf
        elif keep_to_a_place(x[judged], unset[judged], batches[judged]):
            column[unset & judged] = -math.inf
        columns.append(column)
    return np.array(columns).reshape(len(columns), len(results)).T
