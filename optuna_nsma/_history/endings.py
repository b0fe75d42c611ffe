"""What Optuna knows of a failing trial, and does not tell a sampler.

It is read from Optuna's own frames. If Optuna changes those private names, nothing is found, and
the trial simply fails.
"""

import inspect
import math
import sys
from collections.abc import Sequence
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.amendments import RECORDED, record_of
from optuna_nsma._history.store import Store
from optuna_nsma._space.cells import CellError, read_number


def keep_partial_values(store: Store, study: Study, trial: FrozenTrial) -> None:
    """Record the objectives that were measured, if Optuna fails a trial for NaN in the others."""
    told = optuna_locals("_tell_with_warning").get("value_or_values")
    if not (isinstance(told, Sequence) and len(told) > 1 and len(told) == len(study.directions)):
        return
    try:
        values = [*map(read_number, told)]
    except CellError:
        return
    if any(map(math.isfinite, values)) and any(map(math.isnan, values)):
        record = record_of(trial, trial.params, trial.distributions, values)
        earlier = trial.user_attrs.get(RECORDED, {})
        store.label(trial, {RECORDED: earlier | record | {"params": earlier.get("params", {})}})


def was_interrupted() -> bool:
    """Whether Ctrl-C ended the trial: in `Study.optimize`, or in a handler that calls ``tell``."""
    errors = sys.exc_info()[1], optuna_locals("_run_trial").get("func_err")
    return any(isinstance(error, KeyboardInterrupt) for error in errors)


def optuna_locals(function: str) -> dict[str, Any]:
    """The local variables of the innermost call of ``function`` that we are inside, if any."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != function:
        frame = frame.f_back
    return dict(frame.f_locals) if frame else {}
