"""Compares a row of results with a trial, and lays it over one. A blank cell says nothing."""

import math
from copy import copy

from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.entry import enqueued_params
from optuna_nsma._history.records import ERROR
from optuna_nsma._history.result import errors_of
from optuna_nsma._space.cells import is_same_label, is_same_number
from optuna_nsma._space.parameter import SearchSpace, to_point
from optuna_nsma._tables.rows import ResultRow, is_whole


def values_of(trial: FrozenTrial, count: int) -> list[float]:
    """A value for each of ``count`` objectives, NaN where it has none."""
    return [*map(float, trial.values)] if len(trial.values or ()) == count else [math.nan] * count


def _differ(stated: list[float], known: list[float]) -> bool:
    pairs = zip(stated, known, strict=True)
    return not all(math.isnan(a) or math.isnan(b) or is_same_number(a, b) for a, b in pairs)


def _filled(stated: list[float], known: list[float]) -> list[float]:
    pairs = zip(stated, known, strict=True)
    return [b if math.isnan(a) or is_same_number(a, b) else a for a, b in pairs]


def has_other_result(row: ResultRow, trial: FrozenTrial) -> bool:
    known = values_of(trial, len(row.values))
    states = {row.state, trial.state}
    if row.state == TrialState.FAIL:
        return is_whole([known[index] for index in row.failed] or known) or _differ(
            row.values, known
        )
    if trial.state == TrialState.FAIL or states == {TrialState.COMPLETE, TrialState.PRUNED}:
        return row.has_result
    return _differ(row.values, known)


def other_parameters(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> list[str]:
    known = to_point(trial.params, space)
    return [k for k, v in row.point.items() if k in known and not is_same_number(v, known[k])]


def agrees(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> bool:
    return not (
        has_other_result(row, trial)
        or other_parameters(row, trial, space)
        or not all(is_same_label(v, trial.user_attrs.get(k, v)) for k, v in row.labels.items())
        or _differ(row.errors, errors_of(trial, len(row.errors)) or row.errors)
    )


def merged(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> FrozenTrial:
    """``trial`` with the row's cells in place of its own, but for those that are only rounded.

    If it has values for only some objectives, it counts as complete, as `amended` has it.
    """
    wanted = copy(trial)
    changed = {*other_parameters(row, trial, space), *(row.point.keys() - trial.params.keys())}
    cells = {k: space[k].to_external_repr(v) for k, v in row.point.items() if k in changed}
    if trial.params:  # a blank beside a branch not taken is not the choice None
        cells = {k: v for k, v in cells.items() if v is not None or k in trial.params}
    has_run = trial.params and trial.state.is_finished()
    queued = {} if has_run else enqueued_params(trial)
    wanted.params = {k: v for k, v in queued.items() if k in space} | trial.params | cells
    wanted.distributions = {k: trial.distributions.get(k) or space[k] for k in wanted.params}

    known = trial.user_attrs
    wanted.user_attrs = known | {
        k: v for k, v in row.labels.items() if not is_same_label(v, known.get(k))
    }
    old_errors = errors_of(trial, len(row.errors)) or [math.nan] * len(row.errors)
    errors = _filled(row.errors, old_errors)
    if repr(errors) != repr(old_errors):
        stated = [None if math.isnan(error) else error for error in errors]
        wanted.user_attrs[ERROR] = stated[0] if len(stated) == 1 else stated

    old = values_of(trial, len(row.values))
    values = [math.nan if i in row.failed else v for i, v in enumerate(_filled(row.values, old))]
    has_values = not all(map(math.isnan, values))
    if row.state == TrialState.FAIL and (is_whole(values) or not has_values):
        wanted.state, wanted.values = TrialState.FAIL, None
    elif row.state == TrialState.PRUNED:
        wanted.state = TrialState.PRUNED
        wanted.values = values if is_whole(values) else None
    elif has_values and (repr(values) != repr(old) or row.state == TrialState.COMPLETE):
        wanted.state, wanted.values = TrialState.COMPLETE, values
    return wanted


def edits_in(row: ResultRow, stored: FrozenTrial, space: SearchSpace) -> ResultRow:
    """An exported row, less the cells that Optuna wrote, which would undo corrections."""
    point = to_point(stored.params, space)
    attributes = stored.user_attrs
    pairs = zip(row.values, values_of(stored, len(row.values)), strict=True)
    return row._replace(
        point={k: v for k, v in row.point.items() if not is_same_number(v, point.get(k, math.nan))},
        values=[math.nan if is_same_number(new, old) else new for new, old in pairs],
        labels={k: v for k, v in row.labels.items() if not is_same_label(v, attributes.get(k))},
        state=None if row.state == stored.state else row.state,
    )
