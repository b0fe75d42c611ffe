"""Tells the user where a trial came from: user attributes, and one warning for each trouble."""

import logging
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial

from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.notes import Guess, gist, joined, notes_on, remedy_for, split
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
from optuna_nsma._history.result import Outcome
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.queue import Ticket
from optuna_nsma._space.candidate import FEW_UNTRIED, RETRY, STARTUP
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import distinct_choices, to_point
from optuna_nsma._space.rows import Rows
from optuna_nsma._support.logging import logger

_SPENT = "every configuration has been tried or is running, so configurations now repeat"
_NONE_FOUND = (
    "no untried point that meets parameter_constraints was found, so points now repeat "
    "(if values must sum to a total, use mixtures)"
)
_GIVEN_PINS = " (given the pinned values)"
_UNCOVERED = "a parameter that the plan did not cover was set without the model"
_UNCONSTRAINED = "constraints_func raised on a pruned trial, so that trial has no constraints"
_REPEATED = "this configuration was tried before, as its parameters were revealed one at a time"


def labels_for(ticket: Ticket, domain: Domain) -> dict[str, Any]:
    candidate = ticket.candidate
    labels: dict[str, Any] = {SOURCE: candidate.origin, BATCH: ticket.batch, SLOT: ticket.slot}
    predictions = {MEAN: candidate.mean, STD: candidate.std, INTERVAL: candidate.interval}
    for key, values in predictions.items():
        labels[key] = values[0] if values and len(values) == 1 else values
    labels[COST] = candidate.cost
    is_searched = domain.declared and domain.declared.constraints and not domain.declared.rows
    is_endless = is_searched and any(getattr(d, "step", 1) is None for d in domain.free.values())
    spent = (_NONE_FOUND if is_endless else _SPENT) + _GIVEN_PINS * bool(domain.pinned)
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
    return joined([spent, *(note for note in split(text) if note != FEW_UNTRIED)])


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
        _note(store, trial, f"of choices that compare equal, only the first is tried ({name!r})")
    elif trial.user_attrs[SOURCE] not in (STARTUP, RETRY):
        _note(store, trial, f"{_UNCOVERED} ({name!r})")


def label_unconstrained(store: Store, trial: FrozenTrial, error: Exception) -> None:
    """Mark a trial that was pruned before it had what ``constraints_func`` reads."""
    _note(store, trial, f"{_UNCONSTRAINED} ({type(error).__name__})")


def label_unpriced(store: Store, trial: FrozenTrial) -> None:
    """Mark a trial that completed with no cost that can be used."""
    _note(store, trial, Guess.BAD_COST.about("trial", [trial.number]))


def label_row(store: Store, trial: FrozenTrial, rows: Rows) -> None:
    """Give a trial that the user enqueued whole the labels of its row."""
    if rows.label_names and SOURCE not in trial.user_attrs:
        labels = rows.labels_of(rows.matched(to_point(trial.params, rows.space), trial.user_attrs))
        store.label(trial, {k: v for k, v in labels.items() if k not in trial.user_attrs})


def label_if_repeated(store: Store, trial: FrozenTrial) -> None:
    """Only when a trial ends is it known that no parameter follows to set it apart."""
    claim = from_attributes(Claim, trial.system_attrs, trial.number)
    notes = set(map(gist, notes_on(trial)))
    is_marked = {_SPENT, gist(_NONE_FOUND)} & notes
    if is_marked or trial.user_attrs.get(SOURCE) in (None, RETRY) or not (claim and trial.params):
        return
    ran = to_point(trial.params, trial.distributions)
    varied = {name for name, each in trial.distributions.items() if not each.single()}
    if unclaimed := ran.keys() - varied - claim.point.keys():
        # A range that depends on other parameters may have had only one value in this trial.
        varied |= unclaimed & infer_domain(store.read_cached()).space.keys()
    as_claimed = claim.point.items() <= ran.items() and varied <= claim.point.keys()
    if claim.batch is None or not as_claimed or _UNCOVERED in notes:
        others = (e for e in store.read().entries if e.number != trial.number)
        if any(entry.ran == ran and entry.outcome is not Outcome.DIED for entry in others):
            _note(store, trial, _REPEATED)


def _note(store: Store, trial: FrozenTrial, note: str) -> None:
    """Add ``note``, unless the trial has one like it. It may no longer be a repeat."""
    kept = [each for each in notes_on(trial) if gist(each) != _SPENT]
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
            # Running short of new points is the normal end of a grid, and is warned of once spent.
            remedy = "" if note == FEW_UNTRIED else remedy_for(note)
            level = logging.INFO if remedy == "" else logging.WARNING
            ending = remedy or f"Such trials are marked with {NOTE!r}."
            logger.log(level, "Trial %d: %s. %s", number, note, ending)
