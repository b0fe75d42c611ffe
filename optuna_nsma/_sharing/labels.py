"""Tells the user where a trial came from: user attributes, and one warning for each trouble."""

import logging
from typing import Any

from optuna.trial import FrozenTrial

from optuna_nsma._history.records import BATCH, MEAN, NOTE, SLOT, SOURCE, STD
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.queue import Ticket
from optuna_nsma._space.candidate import FEW_UNTRIED, RETRY, STARTUP
from optuna_nsma._support.logging import logger

_SPENT = "every configuration has been tried or is running, so configurations now repeat"


def labels_for(ticket: Ticket) -> dict[str, Any]:
    candidate = ticket.candidate
    labels: dict[str, Any] = {SOURCE: candidate.source, BATCH: ticket.batch, SLOT: ticket.slot}
    for key, values in ((MEAN, candidate.mean), (STD, candidate.std)):
        labels[key] = values[0] if values and len(values) == 1 else values
    labels[NOTE] = _SPENT if candidate.repeat else candidate.note or None
    return {key: value for key, value in labels.items() if value is not None}


def label_ticket(store: Store, snapshot: Snapshot, trial: FrozenTrial, ticket: Ticket) -> None:
    labels = labels_for(ticket)
    log_note(snapshot, trial.number, labels.get(NOTE))
    store.label(trial, labels)


def label_unplanned(store: Store, trial: FrozenTrial, name: str) -> None:
    """Mark a trial whose parameter ``name`` was drawn alone."""
    if SOURCE not in trial.user_attrs:
        store.label(trial, {SOURCE: STARTUP})
    elif MEAN in trial.user_attrs and NOTE not in trial.user_attrs:
        note = f"a parameter that the plan did not cover was set without the model ({name!r})"
        log_note(store.read(), trial.number, note)
        store.label(trial, {NOTE: note})


def label_retry(store: Store, trial: FrozenTrial) -> None:
    """A retry has copies of the failed trial's labels. It becomes a batch of its own."""
    place = {BATCH: trial.number, SLOT: 0} if BATCH in trial.user_attrs else {}
    store.label(trial, {SOURCE: RETRY} | place)


def log_note(snapshot: Snapshot, number: int, note: str | None) -> None:
    """Warn the first time that a study has this note. Details in brackets do not count."""
    if note:
        earlier = (str(entry.trial.user_attrs.get(NOTE)) for entry in snapshot.entries)
        known = any(other.partition(" (")[0] == note.partition(" (")[0] for other in earlier)
        # Running short of new points is the normal end of a grid, and is warned of once spent.
        level = logging.INFO if known or note == FEW_UNTRIED else logging.WARNING
        logger.log(level, "Trial %d: %s. Such trials are marked with %r.", number, note, NOTE)
