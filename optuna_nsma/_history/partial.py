"""Saves the objectives that were measured when a trial is told NaN or None for the others."""

import inspect
import math
from collections.abc import Sequence

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.amendments import RECORDED, record_of
from optuna_nsma._history.store import Store
from optuna_nsma._tables.cells import CellError, read_number


def keep_partial_values(store: Store, study: Study, trial: FrozenTrial) -> None:
    """Record them on a trial that Optuna is about to fail."""
    told = _told_values()
    if not (isinstance(told, Sequence) and len(told) == len(study.directions) > 1):
        return
    try:
        values = [*map(read_number, told)]
    except CellError:
        return
    if any(map(math.isfinite, values)) and any(map(math.isnan, values)):
        record = record_of(trial, trial.params, trial.distributions, values)
        earlier = trial.user_attrs.get(RECORDED, {})
        store.label(trial, {RECORDED: earlier | record | {"params": earlier.get("params", {})}})


def _told_values() -> object:
    """What the `Study.tell` that we are inside was given. Optuna hands a sampler only None.

    If Optuna changes these private names, nothing is found, and the trial simply fails.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "_tell_with_warning":
        frame = frame.f_back
    return frame.f_locals.get("value_or_values") if frame else None
