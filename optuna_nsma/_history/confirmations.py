"""What `confirm` keeps with a study: each score as it comes, and the last check's result."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from optuna_nsma._history.records import FORMAT_VERSION, check_format, digest
from optuna_nsma._history.store import Store
from optuna_nsma._support.words import about, counted

# System attributes of the study.
_RESULT = "nsma:confirmation"
_CHECK = "nsma:check"
_SCORE = "nsma:score"


@dataclass(frozen=True, repr=False)
class Confirmation:
    """How the best of a study's finalists did against a baseline. It prints as a sentence.

    Args:
        params: The settings of the finalist with the best mean score.
        gain: Its mean lead over the baseline, in the objective's units. Above 0 is better.
        interval: The 95% interval of the true gain. It allows for having picked the best finalist.
        trial: The number of the trial with those settings.
        finalists: The numbers of all the trials that were compared.
        repeats: How many times each was scored.
        varied: Whether the scores differed from one repeat to another.

    Examples:
        >>> def evaluate(params, repeat):
        ...     return (params["x"] - 2 + repeat / 100) ** 2
        >>> result = confirm(study, evaluate, baseline={"x": 0}, show_progress_bar=False)
        >>> result.interval[0] > 0
        True
    """

    __module__ = "optuna_nsma.report"

    params: dict[str, Any]
    gain: float
    interval: tuple[float, float]
    trial: int
    finalists: tuple[int, ...]
    repeats: int
    varied: bool

    def __str__(self) -> str:
        low, high = self.interval
        verdict = "cannot be told from the baseline"
        if low > 0:
            verdict = "beats the baseline"
        elif high < 0:
            verdict = "loses to the baseline"
        warning = (
            "" if self.varied else ", but every repeat scored alike, so check that they differ"
        )
        return (
            f"Trial {self.trial}, the best of {counted(len(self.finalists), 'finalist')} on "
            f"{self.repeats} fresh repeats, {verdict}: its gain is {about(self.gain, 3)} (95% "
            f"interval {about(low, 3)} to {about(high, 3)}){warning}."
        )

    __repr__ = __str__


class Scores:
    """The scores of the check that is under way. Each is an attribute, written once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._stored = dict(store.study_attributes())
        self._check = _data(self._stored.get(_CHECK)) or 0

    def get(self, params: Mapping[str, Any], repeat: int) -> float | None:
        return _data(self._stored.get(self._key(params, repeat)))

    def add(self, params: Mapping[str, Any], repeat: int, score: float) -> None:
        self._write(self._key(params, repeat), score)

    def start_anew(self) -> None:
        self._check += 1
        self._write(_CHECK, self._check)

    def finish(self, result: Confirmation) -> None:
        """Store ``result``, less its parameters, which its trial has."""
        self._write(_RESULT, asdict(result) | {"params": None})
        self.start_anew()

    def _key(self, params: Mapping[str, Any], repeat: int) -> str:
        settings = repr(sorted(params.items(), key=lambda pair: str(pair[0])))
        return f"{_SCORE}:{self._check}:{digest(settings)}:{repeat}"

    def _write(self, key: str, data: Any) -> None:
        self._stored[key] = json.loads(json.dumps({"format": FORMAT_VERSION, "data": data}))
        self._store.set_study_attribute(key, self._stored[key])


def last_confirmation(store: Store, params: Mapping[int, dict[str, Any]]) -> Confirmation | None:
    """The last finished check, if its winner is among the trials that ``params`` has."""
    data = _data(store.study_attribute(_RESULT))
    if not (data and data["trial"] in params):
        return None
    tuples = {key: tuple(data[key]) for key in ("interval", "finalists")}
    return Confirmation(**data | tuples | {"params": dict(params[data["trial"]])})


def _data(record: dict[str, Any] | None) -> Any:
    if record is None:
        return None
    check_format(record["format"])
    return record["data"]
