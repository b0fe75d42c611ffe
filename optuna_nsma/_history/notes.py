"""The text of ``nsma:note``: fallbacks and guesses, each with its details in brackets."""

import re
from collections.abc import Iterable
from enum import Enum

from optuna.trial import FrozenTrial

from optuna_nsma._history.records import NOTE

_SEPARATOR = "; "
#: Keeps a note to a line or two.
_MAX_LISTED = 5


class Guess(Enum):
    """What a plan may assume. Stored studies hold these words, so they must not change."""

    VERY_BAD = (
        "some results are far worse than the rest, so plans steer round them, "
        "and predict only what is found elsewhere"
    )
    DEATHS = "workers died in one region more than chance allows, so plans steer round it"
    OUTAGE = "all running trials failed at once, so an outage is blamed and not their points"
    OVERDUE = "trials that have run far longer than the others are no longer waited for"
    LAPSED = "a constraint is no longer set where it used to be, so plans ignore it"
    UNSET = "a constraint is missing from some trials, so they are judged by their neighbours"
    BAND = "a constraint looks like abs(g) - tolerance, so g is modelled"
    REPORTS = "no complete trial has reports, so reports are taken to be on the objective's scale"
    OUTDATED = "some trials lack a parameter that trials like them have, so they count for less"
    BAD_ERROR = (
        "an nsma:error is not one finite number from 0 up for each objective, so it is ignored"
    )
    SHARED_ERRORS = (
        "results agree far better than their nsma:error allows, so only unusually large ones count"
    )
    UNUSED_ERRORS = "model_factory has no argument train_Yvar, so its model ignores nsma:error"

    BAD_COST = "a trial's cost is missing or not above 0, so only its result is used"
    BAD_PRICE = "cost gave a price that is not above 0, so the point is not counted as free"

    def about(self, subject: str, items: Iterable[object]) -> str:
        return f"{self.value} ({listed_items(subject, items)})"


def listed_items(subject: str, items: Iterable[object]) -> str:
    """Such as "trials 3, 4, 8, 9, 11 and 2 more"."""
    shown = [repr(item) for item in items]
    more = f" and {len(shown) - _MAX_LISTED} more" * (len(shown) > _MAX_LISTED)
    return f"{subject}{'s' * (len(shown) > 1)} {', '.join(shown[:_MAX_LISTED])}{more}"


def joined(notes: Iterable[str]) -> str:
    return _SEPARATOR.join(filter(None, notes))


def split(text: str) -> list[str]:
    return re.split(rf"{_SEPARATOR}(?![^(]*\))", text) if text else []


def notes_on(trial: FrozenTrial) -> list[str]:
    return split(str(trial.user_attrs.get(NOTE, "")))


def gist(note: str) -> str:
    return note.partition(" (")[0]
