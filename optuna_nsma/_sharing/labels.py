"""Tells the user where a trial came from: user attributes, and one warning for each trouble."""

import logging
from collections.abc import Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.exceptions import UpdateFinishedTrialError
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
    Plan,
    from_attributes,
)
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.queue import Ticket, header_for
from optuna_nsma._space.candidate import RETRY, STARTUP, Candidate
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import distinct_choices, to_params, to_point
from optuna_nsma._space.rows import Rows
from optuna_nsma._support.notes import SEPARATOR, Note, Remark, logger


def labels_for(ticket: Ticket, domain: Domain) -> dict[str, Any]:
    candidate = ticket.candidate
    labels: dict[str, Any] = {SOURCE: candidate.origin, BATCH: ticket.batch, SLOT: ticket.slot}
    predictions = {MEAN: candidate.mean, STD: candidate.std, INTERVAL: candidate.interval}
    for key, values in predictions.items():
        labels[key] = values[0] if values and len(values) == 1 else values
    labels[COST] = candidate.cost
    labels[NOTE] = SEPARATOR.join(map(str, remarks_on(candidate, domain))) or None
    rows = domain.declared and domain.declared.rows
    own = rows.labels_of(candidate.point) if rows else {}
    return own | {key: value for key, value in labels.items() if value is not None}


def remarks_on(candidate: Candidate, domain: Domain) -> Sequence[Remark]:
    """The candidate's notes, led by the reason if it is a repeat."""
    # If all is pinned, the trial asked for a parameter that is new, and it is no repeat.
    if candidate.point.keys() <= domain.pinned.keys():
        return []
    if not candidate.repeat:
        return candidate.notes
    is_searched = domain.declared and domain.declared.constraints and not domain.declared.rows
    is_endless = is_searched and any(getattr(d, "step", 1) is None for d in domain.free.values())
    reason = Note.NONE_FOUND if is_endless else Note.SPENT
    # The reason makes the note on few untried points redundant.
    others = [each for each in candidate.notes if each.note is not Note.FEW_UNTRIED]
    return [reason.remark("given the pinned values" if domain.pinned else ""), *others]


def label_ticket(
    store: Store, snapshot: Snapshot, trial: FrozenTrial, ticket: Ticket, domain: Domain
) -> None:
    log_remarks(snapshot, trial.number, remarks_on(ticket.candidate, domain))
    store.label(trial, labels_for(ticket, domain))


def label_unplanned(
    store: Store, trial: FrozenTrial, name: str, distribution: BaseDistribution
) -> None:
    """Mark a trial whose parameter ``name`` was drawn alone. It may no longer be a repeat."""
    if SOURCE not in trial.user_attrs:
        store.label(trial, {SOURCE: STARTUP})
    if isinstance(distribution, CategoricalDistribution) and (
        len(distinct_choices(distribution)) < len(distribution.choices)
    ):
        _note(store, trial, Note.EQUAL_CHOICES.remark(repr(name)))
    elif trial.user_attrs[SOURCE] not in (STARTUP, RETRY):
        _note(store, trial, Note.UNCOVERED.remark(repr(name)))


def label_unconstrained(store: Store, trial: FrozenTrial, error: BaseException) -> None:
    """Mark a trial on which ``constraints_func`` raised."""
    _note(store, trial, Note.UNCONSTRAINED.remark(type(error).__name__))


def label_unpriced(store: Store, trial: FrozenTrial) -> None:
    """Mark a trial that completed with no cost that can be used."""
    _note(store, trial, Note.BAD_COST.about("trial", [trial.number]))


def label_row(store: Store, trial: FrozenTrial, rows: Rows) -> None:
    """Give a trial that the user enqueued whole the labels of its row."""
    if rows.label_names and SOURCE not in trial.user_attrs:
        labels = rows.labels_of(rows.matched(to_point(trial.params, rows.space), trial.user_attrs))
        store.label(trial, {k: v for k, v in labels.items() if k not in trial.user_attrs})


def label_if_repeated(store: Store, trial: FrozenTrial) -> None:
    """Mark a trial that has ended on the same point as another.

    Only when a trial ends is it known that no parameter follows to set it apart.
    """
    claim = from_attributes(Claim, trial.system_attrs, trial.number)
    is_marked = _has_note(trial, Note.SPENT) or _has_note(trial, Note.NONE_FOUND)
    if is_marked or trial.user_attrs.get(SOURCE) in (None, RETRY) or not (claim and trial.params):
        return
    ran = to_point(trial.params, trial.distributions)
    varied = {name for name, each in trial.distributions.items() if not each.single()}
    unclaimed = ran.keys() - varied - claim.point.keys()
    if unclaimed:
        # A range that depends on other parameters may have had only one value in this trial.
        varied |= unclaimed & infer_domain(store.read_cached()).space.keys()
    as_claimed = claim.point.items() <= ran.items() and varied <= claim.point.keys()
    if claim.batch is None or not as_claimed or _has_note(trial, Note.UNCOVERED):
        others = (e for e in store.read().entries if e.number != trial.number)
        if any(entry.ran == ran and not entry.outcome.is_accident for entry in others):
            _note(store, trial, Note.REPEATED.remark())


def _has_note(trial: FrozenTrial, note: Note) -> bool:
    return note.text in str(trial.user_attrs.get(NOTE))


def _note(store: Store, trial: FrozenTrial, remark: Remark) -> None:
    """Add ``remark``, unless the trial has one like it."""
    if _has_note(trial, remark.note):
        return
    text = str(trial.user_attrs.get(NOTE, ""))
    if text.startswith(Note.SPENT.text):  # it may no longer be a repeat
        text = text.partition(SEPARATOR)[2]
    log_remarks(store.read(), trial.number, [remark])
    store.label(trial, {NOTE: f"{text}{SEPARATOR}{remark}" if text else str(remark)})


def label_retry(store: Store, trial: FrozenTrial) -> None:
    """Make a retry a batch of its own, since it has copies of the failed trial's labels."""
    place = {BATCH: trial.number, SLOT: 0} if BATCH in trial.user_attrs else {}
    store.label(trial, {SOURCE: RETRY} | place)


def log_remarks(snapshot: Snapshot, number: int, remarks: Sequence[Remark]) -> None:
    """Log each kind of note the first time that a study has it. Warn only if the user could act."""
    for remark in remarks:
        if not any(_has_note(entry.trial, remark.note) for entry in reversed(snapshot.entries)):
            level = logging.WARNING if remark.note.remedy else logging.INFO
            ending = remark.note.remedy or f"Such trials are marked with {NOTE!r}."
            logger.log(level, "Trial %d: %s. %s", number, remark, ending)


def enqueue(store: Store, snapshot: Snapshot, domain: Domain, plan: Plan) -> list[dict[str, Any]]:
    """Put a plan in Optuna's own queue as labelled WAITING trials, and return their parameters."""
    constants = domain.declared.constants if domain.declared else {}
    params = [to_params(candidate.point, domain.space) | constants for candidate in plan.candidates]
    batch = None
    for slot, candidate in enumerate(plan.candidates):
        labels = labels_for(Ticket(candidate, batch, slot), domain)
        seen = store.read() if NOTE in labels else snapshot
        trial = store.enqueue(dict(params[slot]), labels)
        log_remarks(seen, trial.number, remarks_on(candidate, domain))
        if batch is None:
            # The first trial stands in for a planner: it names the batch, and holds its records.
            batch = trial.number
            try:
                store.label(trial, {BATCH: batch})
                store.write(trial, plan)
                store.write(trial, header_for(snapshot, "enqueued", len(plan.candidates), 0.0))
            except UpdateFinishedTrialError:
                logger.warning("Trial %d finished before its batch could be recorded on it.", batch)
    return params
