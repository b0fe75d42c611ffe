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
    """What a plan may assume: the note's ``text``, and a ``remedy`` if the user should act."""

    VERY_BAD = "some results are far worse than the rest, so the search avoids their region", ""
    OUTAGE = "all running trials failed at once, so their settings are not blamed", ""
    OUTDATED = "some trials are from before a parameter was added, so they count for less", ""
    BAND = "a constraint looks like an equality, abs(g) - tolerance, so g is modelled", ""
    REPORTS = "no complete trial has reports yet, so reports are taken for results", ""
    LAPSED = (
        "a constraint is no longer set where it used to be, so it is ignored",
        "If it still holds, set it in every trial, also when it is met.",
    )
    UNSET = (
        "a constraint is missing from some trials, so they are judged by their neighbours",
        "Set it in every trial, also when it is met.",
    )
    DEATHS = (
        "workers keep dying in one region, so the search avoids it",
        "Find out why they die there, as from a lack of memory, or narrow the ranges.",
    )
    OVERDUE = (
        "some trials have run far longer than the others, so they are no longer waited for",
        "Tell their results. If their workers are dead, give the storage a heartbeat.",
    )
    BAD_ERROR = (
        "an nsma:error is not a standard error, so it is ignored",
        "Set it to a finite number from 0 up, or to a list with one for each objective.",
    )
    SHARED_ERRORS = (
        "results agree far better than their errors allow, so only unusually large ones count",
        "State only the error that would differ if a trial were run again.",
    )
    UNUSED_ERRORS = (
        "model_factory has no argument train_Yvar, so its model ignores nsma:error",
        "Give the factory that argument, and pass it on to the model.",
    )
    BAD_COST = (
        "a trial's cost is missing or not above 0, so only its result is used",
        "Give every trial its cost.",
    )
    BAD_PRICE = (
        "cost gave a price that is not above 0, so the least price above 0 is used",
        "Return a price above 0 for every point, however small.",
    )

    def __init__(self, text: str, remedy: str) -> None:
        self.text, self.remedy = text, remedy

    def about(self, subject: str, items: Iterable[object]) -> str:
        return f"{self.text} ({listed_items(subject, items)})"


def remedy_for(note: str) -> str | None:
    """What to do about a guess: an empty string if nothing. None if the note is not a guess."""
    return next((guess.remedy for guess in Guess if guess.text == gist(note)), None)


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
    """The note without its details in brackets."""
    return note.partition(" (")[0]
