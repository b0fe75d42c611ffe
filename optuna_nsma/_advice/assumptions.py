"""What is unclear in the trials as they stand, and how the user can make it clear."""

from collections.abc import Iterable

from optuna_nsma._advice.finding import Finding
from optuna_nsma._support.notes import remedy_for


def assumptions(notes: Iterable[str]) -> list[Finding]:
    """A finding for each of the ``notes`` that the user can act on."""
    return [
        Finding("assumption", f"{note[0].upper()}{note[1:]}. {remedy}")
        for note in notes
        if (remedy := remedy_for(note))
    ]
