"""Lays a row of results over a trial."""

import math
from copy import copy
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.records import ERROR
from optuna_nsma._history.result import errors_of
from optuna_nsma._results.comparing import other_labels, other_parameters, values_of
from optuna_nsma._results.row import ResultRow, is_whole
from optuna_nsma._space.parameter import SearchSpace, to_point
from optuna_nsma._space.rows import Rows
from optuna_nsma._support.comparison import is_same_label, is_same_number


def merged(
    row: ResultRow, trial: FrozenTrial, space: SearchSpace, candidates: Rows | None
) -> FrozenTrial:
    """``trial`` with the row's cells in place of its own.

    A cell that is blank, or is the trial's own value but for its type or rounding, changes nothing.
    """
    wanted = copy(trial)
    wanted.params = _params(row, trial, space)
    wanted.distributions = {k: trial.distributions.get(k) or space[k] for k in wanted.params}
    changed = {*other_labels(row, trial), *(row.labels.keys() - trial.user_attrs.keys())}
    wanted.user_attrs = trial.user_attrs | {k: v for k, v in row.labels.items() if k in changed}
    if candidates and candidates.label_names:
        wanted.user_attrs |= _labels_of_new_row(trial, wanted, candidates)
    old_errors = errors_of(trial, len(row.errors)) or [math.nan] * len(row.errors)
    if repr(errors := _filled(row.errors, old_errors)) != repr(old_errors):
        stated = [None if math.isnan(error) else error for error in errors]
        wanted.user_attrs[ERROR] = stated[0] if len(stated) == 1 else stated
    wanted.state, wanted.values = _result(row, trial)
    return wanted


def _params(row: ResultRow, trial: FrozenTrial, space: SearchSpace) -> dict[str, Any]:
    is_bare = not (trial.params and trial.state.is_finished())
    queued = trial.system_attrs.get("fixed_params", {}) if is_bare else {}
    changed = {*other_parameters(row, trial, space), *(row.point.keys() - trial.params.keys())}
    cells = {k: space[k].to_external_repr(v) for k, v in row.point.items() if k in changed}
    if trial.params:  # a blank beside a branch not taken is not the choice None
        cells = {k: v for k, v in cells.items() if v is not None or k in trial.params}
    return {k: v for k, v in queued.items() if k in space} | trial.params | cells


def _result(row: ResultRow, trial: FrozenTrial) -> tuple[TrialState, list[float] | None]:
    """A trial with values for only some objectives counts as complete, as `amended` has it."""
    old = values_of(trial, len(row.values))
    values = [math.nan if i in row.failed else v for i, v in enumerate(_filled(row.values, old))]
    has_values = not all(map(math.isnan, values))
    if row.state == TrialState.FAIL and (is_whole(values) or not has_values):
        return TrialState.FAIL, None
    if row.state == TrialState.PRUNED:
        return TrialState.PRUNED, values if is_whole(values) else None
    if has_values and (repr(values) != repr(old) or row.state == TrialState.COMPLETE):
        return TrialState.COMPLETE, values
    return trial.state, trial.values


def _filled(new: list[float], old: list[float]) -> list[float]:
    pairs = zip(new, old, strict=True)
    return [b if math.isnan(a) or is_same_number(a, b) else a for a, b in pairs]


def _labels_of_new_row(trial: FrozenTrial, wanted: FrozenTrial, rows: Rows) -> dict[str, Any]:
    """If another of the ``candidates`` ran in the trial's place, the labels that must change."""
    if not trial.params or trial.params == wanted.params:
        return {}
    old = rows.labels_of(rows.matched(to_point(trial.params, rows.space), trial.user_attrs))
    stale = [k for k, v in old.items() if is_same_label(wanted.user_attrs.get(k), v)]
    stated = {k: v for k, v in wanted.user_attrs.items() if k not in stale}
    new = rows.labels_of(rows.matched(to_point(wanted.params, rows.space), stated))
    if rows.is_same_setting(*(to_point(each.params, rows.space) for each in (trial, wanted))):
        return {}
    return dict.fromkeys(stale) | {k: v for k, v in new.items() if k not in stated}
