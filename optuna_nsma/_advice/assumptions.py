"""The guesses that the sampler noted on trials, and how to make each unnecessary."""

from collections.abc import Sequence

from optuna_nsma._advice.finding import Finding
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.notes import Guess, gist, notes_on
from optuna_nsma._history.records import MEAN

_REMEDIES = {
    Guess.VERY_BAD: "If they mark invalid settings, rule those out with parameter_constraints.",
    Guess.DEATHS: "Narrow the ranges there, or have the objective raise before its worker dies.",
    Guess.OUTAGE: "If those points were at fault, report a broken constraint for them.",
    Guess.OVERDUE: "Tell their results, or give the storage a heartbeat to fail the dead ones.",
    Guess.LAPSED: "If it still holds, set it in every trial, also when it is met.",
    Guess.UNSET: "Set it in every trial, also when it is met.",
    Guess.BAND: "Set g - tolerance and -g - tolerance as two constraints, or use mixtures.",
    Guess.REPORTS: "Let some trials run to their end, with reports on the way.",
    Guess.OUTDATED: "If it is new, copy them to a new study with the value that it had in them.",
    Guess.BAD_ERROR: "Set it to a standard error, or to a list with one for each objective.",
    Guess.SHARED_ERRORS: "State only the error that would differ if a trial were run again.",
    Guess.UNUSED_ERRORS: "Give the factory that argument, and pass it on to the model.",
    Guess.BAD_COST: "Set the user attribute that cost names, in every trial.",
    Guess.BAD_PRICE: "Return a price above 0 for every point, however small.",
}


def assumptions(entries: Sequence[Entry]) -> list[Finding]:
    planned = [entry.number for entry in entries if MEAN in entry.trial.user_attrs]
    noted: dict[str, list[tuple[int, str]]] = {}
    for entry in entries:
        for note in notes_on(entry.trial):
            noted.setdefault(gist(note), []).append((entry.number, note))
    findings = []
    for guess, remedy in _REMEDIES.items():
        if trials := noted.get(guess.value):
            (first, _), (last, note) = trials[0], trials[-1]
            which = (
                f"trial {last}"
                if first == last
                else f"{len(trials)} trials, from {first} to {last}"
            )
            undone = " It no longer does." * (last < max(planned, default=0))
            findings.append(
                Finding(
                    "assumption",
                    f"In planning {which}, the sampler assumed that {note}.{undone} {remedy}",
                )
            )
    return findings
