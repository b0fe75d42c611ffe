"""Tells the user where a trial came from: user attributes, and one warning for each trouble."""

import logging
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial

from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.records import (
    BATCH,
    COST,
    INTERVAL,
    MEAN,
    NOTE,
    SLOT,
    SOURCE,
    STD,
    Claim,
    from_attributes,
)
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.queue import Ticket
from optuna_nsma._space.candidate import RETRY, STARTUP
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import distinct_choices, to_point
from optuna_nsma._space.rows import Rows
from optuna_nsma._support.logging import logger
from optuna_nsma._support.notes import Note, gist, joined, remedy_for, split


def labels_for(ticket: Ticket, domain: Domain) -> dict[str, Any]:
    candidate = ticket.candidate
    labels: dict[str, Any] = {SOURCE: candidate.origin, BATCH: ticket.batch, SLOT: ticket.slot}
    predictions = {MEAN: candidate.mean, STD: candidate.std, INTERVAL: candidate.interval}
    for key, values in predictions.items():
        labels[key] = values[0] if values and len(values) == 1 else values
    labels[COST] = candidate.cost
    is_searched = domain.declared and domain.declared.constraints and not domain.declared.rows
    is_endless = is_searched and any(getattr(d, "step", 1) is None for d in domain.free.values())
    reason = Note.NONE_FOUND if is_endless else Note.SPENT
    spent = reason.with_details("given the pinned values") if domain.pinned else reason.text
    # If all is pinned, the trial asked for a parameter that is new, and it is no repeat.
    if not candidate.point.keys() <= domain.pinned.keys():
        labels[NOTE] = (
            _with_spent(candidate.note, spent) if candidate.repeat else candidate.note or None
        )
    rows = domain.declared and domain.declared.rows
    own = rows.labels_of(candidate.point) if rows else {}
    return own | {key: value for key, value in labels.items() if value is not None}


def _with_spent(text: str, spent: str) -> str:
    """That a grid is spent says more than that the front had few untried points."""
    return joined([spent, *(note for note in split(text) if note != Note.FEW_UNTRIED.text)])


def label_ticket(
    store: Store, snapshot: Snapshot, trial: FrozenTrial, ticket: Ticket, domain: Domain
) -> None:
    labels = labels_for(ticket, domain)
    log_note(snapshot, trial.number, labels.get(NOTE))
    store.label(trial, labels)


def label_unplanned(
    store: Store, trial: FrozenTrial, name: str, distribution: BaseDistribution
) -> None:
    """Mark a trial whose parameter ``name`` was drawn alone. It may no longer be a repeat."""
    if SOURCE not in trial.user_attrs:
        store.label(trial, {SOURCE: STARTUP})
    if isinstance(distribution, CategoricalDistribution) and (
        len(distinct_choices(distribution)) < len(distribution.choices)
    ):
        _note(store, trial, Note.EQUAL_CHOICES.with_details(repr(name)))
    elif trial.user_attrs[SOURCE] not in (STARTUP, RETRY):
        _note(store, trial, Note.UNCOVERED.with_details(repr(name)))


def label_unconstrained(store: Store, trial: FrozenTrial, error: BaseException) -> None:
    """Mark a trial on which ``constraints_func`` raised."""
    _note(store, trial, Note.UNCONSTRAINED.with_details(type(error).__name__))


def label_unpriced(store: Store, trial: FrozenTrial) -> None:
    """Mark a trial that completed with no cost that can be used."""
    _note(store, trial, Note.BAD_COST.about("trial", [trial.number]))


def label_row(store: Store, trial: FrozenTrial, rows: Rows) -> None:
    """Give a trial that the user enqueued whole the labels of its row."""
    if rows.label_names and SOURCE not in trial.user_attrs:
        labels = rows.labels_of(rows.matched(to_point(trial.params, rows.space), trial.user_attrs))
        store.label(trial, {k: v for k, v in labels.items() if k not in trial.user_attrs})


def label_if_repeated(store: Store, trial: FrozenTrial) -> None:
    """Only when a trial ends is it known that no parameter follows to set it apart."""
    claim = from_attributes(Claim, trial.system_attrs, trial.number)
    notes = set(map(gist, _notes_on(trial)))
    is_marked = {Note.SPENT.text, Note.NONE_FOUND.text} & notes
    if is_marked or trial.user_attrs.get(SOURCE) in (None, RETRY) or not (claim and trial.params):
        return
    ran = to_point(trial.params, trial.distributions)
    varied = {name for name, each in trial.distributions.items() if not each.single()}
    if unclaimed := ran.keys() - varied - claim.point.keys():
        # A range that depends on other parameters may have had only one value in this trial.
        varied |= unclaimed & infer_domain(store.read_cached()).space.keys()
    as_claimed = claim.point.items() <= ran.items() and varied <= claim.point.keys()
    if claim.batch is None or not as_claimed or Note.UNCOVERED.text in notes:
        others = (e for e in store.read().entries if e.number != trial.number)
        if any(entry.ran == ran and not entry.outcome.is_accident for entry in others):
            _note(store, trial, Note.REPEATED.text)


def _notes_on(trial: FrozenTrial) -> list[str]:
    return split(str(trial.user_attrs.get(NOTE, "")))


def _note(store: Store, trial: FrozenTrial, note: str) -> None:
    """Add ``note``, unless the trial has one like it. It may no longer be a repeat."""
    kept = [each for each in _notes_on(trial) if gist(each) != Note.SPENT.text]
    if gist(note) not in map(gist, kept):
        log_note(store.read(), trial.number, note)
        store.label(trial, {NOTE: joined([*kept, note])})


def label_retry(store: Store, trial: FrozenTrial) -> None:
    """A retry has copies of the failed trial's labels. It becomes a batch of its own."""
    place = {BATCH: trial.number, SLOT: 0} if BATCH in trial.user_attrs else {}
    store.label(trial, {SOURCE: RETRY} | place)


def log_note(snapshot: Snapshot, number: int, text: str | None) -> None:
    """Log each note the first time that a study has it. Warn only if the user could act."""
    for note in split(text or ""):
        earlier = (str(entry.trial.user_attrs.get(NOTE)) for entry in reversed(snapshot.entries))
        if not any(gist(note) in other for other in earlier):
            remedy = remedy_for(note)
            level = logging.WARNING if remedy else logging.INFO
            ending = remedy or f"Such trials are marked with {NOTE!r}."
            logger.log(level, "Trial %d: %s. %s", number, note, ending)
