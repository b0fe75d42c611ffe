"""Where a row of results and a trial disagree. What either lacks is no disagreement."""

import math

from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.result import errors_of
from optuna_nsma._results.row import ResultRow
from optuna_nsma._space.parameter import SearchSpace, to_point
from optuna_nsma._support.comparison import is_same_label, is_same_number

_COMPLETE_AND_PRUNED = {TrialState.COMPLETE, TrialState.PRUNED}


def values_of(trial: FrozenTrial, count: int) -> list[float]:
    """A value for each of ``count`` objectives, NaN where it has none."""
    return [*map(float, trial.values)] if len(trial.values or ()) == count else [math.nan] * count


def _differ(stated: list[float], known: list[float]) -> bool:
    pairs = zip(stated, known, strict=True)
    return not all(math.isnan(a) or math.isnan(b) or is_same_number(a, b) for a, b in pairs)


def has_other_result(row: ResultRow, trial: FrozenTrial) -> bool:
    known = values_of(trial, len(row.values))
    if row.state == TrialState.FAIL:
        failed = [known[index] for index in row.failed] or known
        if not any(map(math.isnan, failed)):
            return True
    elif trial.state == TrialState.FAIL or {row.state, trial.state} == _COMPLETE_AND_PRUNED:
        return row.has_result
    return _differ(row.values, known)


def other_parameters(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> list[str]:
    known = to_point(trial.params, space)
    return [k for k, v in row.point.items() if k in known and not is_same_number(v, known[k])]


def other_labels(row: ResultRow, trial: FrozenTrial) -> list[str]:
    known = trial.user_attrs
    return [k for k, v in row.labels.items() if k in known and not is_same_label(v, known[k])]


def agrees(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> bool:
    errors = errors_of(trial, len(row.errors)) or row.errors
    return not (
        has_other_result(row, trial)
        or other_parameters(row, trial, space)
        or other_labels(row, trial)
        or _differ(row.errors, errors)
    )
