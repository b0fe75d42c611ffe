"""What a table of results says of a trial that Optuna cannot hold on the trial itself.

Finished trials cannot change, a trial's parameters cannot be set twice, and a value cannot be
missing. So such things are kept in user attributes, and laid over the trial whenever it is read.
"""

import json
import math
from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

from optuna.distributions import distribution_to_json, json_to_distribution
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.records import (
    CONSTRAINTS,
    ERROR,
    FORMAT_VERSION,
    Failure,
    check_format,
    digest,
    to_attributes,
)
from optuna_nsma._space.parameter import SearchSpace, to_point

#: A user attribute of a trial, written before it finished.
RECORDED = "nsma:recorded"
#: User attributes of the study, each followed by a trial's number.
CORRECTION = "nsma:correction:"
WITHDRAWAL = "nsma:withdrawn:"


class Amendments(NamedTuple):
    """The study's two attributes about one trial, where it has them."""

    correction: dict[str, Any] | None = None
    withdrawal: dict[str, Any] | None = None

    @property
    def corrected_results(self) -> list[str]:
        """The `fingerprint` of each result that has been replaced."""
        return self.correction["replaces"] if self.correction else []

    @property
    def withdrawn_results(self) -> list[str]:
        if self.withdrawal:
            check_format(self.withdrawal["format"])
        return self.withdrawal["results"] if self.withdrawal else []


def amendments_in(attributes: Mapping[str, Any]) -> dict[int, Amendments]:
    """Read the amendments in a study's user attributes, by trial number."""
    keys = (key for key in list(attributes) if key.startswith((CORRECTION, WITHDRAWAL)))
    numbers = {int(tail) for key in keys if (tail := key.rpartition(":")[2]).isdecimal()}
    return {
        n: Amendments(attributes.get(f"{CORRECTION}{n}"), attributes.get(f"{WITHDRAWAL}{n}"))
        for n in numbers
    }


def record_of(
    trial: FrozenTrial, params: dict[str, Any], space: SearchSpace, values: list[float]
) -> dict[str, Any]:
    """The record that gives ``trial`` these ``params`` and ``values``. A missing value is NaN."""
    changed = {k: v for k, v in params.items() if k not in trial.params or trial.params[k] != v}
    added = {k: distribution_to_json(space[k]) for k in changed if k not in trial.distributions}
    record = {"format": FORMAT_VERSION, "trial": trial.number, "params": changed}
    if not all(map(math.isnan, values)):
        record["values"] = [_as_json(value) for value in values]
    return record | ({"distributions": added} if added else {})


def _as_json(value: float) -> float | str | None:
    """Write NaN as null, and an infinity as text, since JSON has neither."""
    if math.isnan(value):
        return None
    return value if math.isfinite(value) else str(value)


def amended(trial: FrozenTrial, correction: dict[str, Any] | None) -> FrozenTrial:
    """``trial`` as it really ran. If it has any value it is complete, with NaN for the rest."""
    recorded = trial.user_attrs.get(RECORDED)
    # A retry starts with a copy of the failed trial's attributes.
    if recorded and (
        recorded["trial"] == trial.number or "retry_history" not in trial.system_attrs
    ):
        is_told = trial.state == TrialState.COMPLETE
        trial = _overlaid(trial, recorded | {"values": None} if is_told else recorded)
    return _overlaid(trial, correction) if correction else trial


def _overlaid(trial: FrozenTrial, record: dict[str, Any]) -> FrozenTrial:
    check_format(record["format"])
    added = {k: json_to_distribution(text) for k, text in record.get("distributions", {}).items()}
    trial = copy(trial)
    trial.params = trial.params | record["params"]
    trial.distributions = added | trial.distributions
    trial.user_attrs = trial.user_attrs | record.get("user_attrs", {})
    if CONSTRAINTS in record:
        trial.system_attrs = trial.system_attrs | {CONSTRAINTS: record[CONSTRAINTS]}
    values = record.get("values")
    if values:
        trial.state = TrialState.COMPLETE
        trial.values = [math.nan if value is None else float(value) for value in values]
    state = record.get("state")
    if state:
        trial.state = TrialState[state]
        trial.values = trial.values if values else None
        # The user has said that it failed, so it is not taken for a worker's death.
        trial.system_attrs = trial.system_attrs | dict(to_attributes(Failure(), trial.number))
    return trial


def fingerprint(trial: FrozenTrial) -> str:
    """The same for trials with the same parameters, values and errors."""
    point = {k: float(v) for k, v in to_point(trial.params, trial.distributions).items()}
    parts = point, [*map(float, trial.values or ())], trial.user_attrs.get(ERROR)
    return digest(json.dumps(parts, sort_keys=True, default=str))


def without_result(trial: FrozenTrial) -> FrozenTrial:
    """A withdrawn trial. It keeps its records of batches, which other trials may be using."""
    trial = copy(trial)
    trial.state = TrialState.FAIL
    trial.values = None
    trial.intermediate_values = {}
    trial.params, trial.distributions = {}, {}
    trial.system_attrs = {k: v for k, v in trial.system_attrs.items() if k.startswith("nsma:")}
    return trial
