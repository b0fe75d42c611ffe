"""Tells the user what a shipped prior makes of their study."""

import logging
from weakref import WeakKeyDictionary

from optuna import Study

from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.network import load_network
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._support.notes import Note, Remark, logger

_MENTIONED: WeakKeyDictionary[Study, set[str]] = WeakKeyDictionary()


def _mentioned_in(study: Study) -> set[str]:
    return _MENTIONED.setdefault(getattr(study, "_study", study), set())


def log_choice(prior: LibraryPrior, study: Study, space: SearchSpace) -> None:
    """Log that ``prior`` was chosen by the names in ``space``, once in this process."""
    mentioned = _mentioned_in(study)
    if space and prior.library not in mentioned:
        mentioned.add(prior.library)
        logger.info(
            "Starting from the prior %r, since %s are its parameters. For none, give prior=None.",
            prior.library,
            sorted(prior.known(space)),
        )


def log_matches(prior: LibraryPrior, study: Study, space: SearchSpace) -> None:
    """Log whether each name was matched, the first time that this process sees it in the study."""
    mentioned = _mentioned_in(study)
    new = space.keys() - mentioned
    if new:
        mentioned |= new
        known = prior.matches(space).keys() | prior.known(space)
        level = logging.INFO
        message = f"The prior {prior.library!r} matched {sorted(new & known)}."
        unknown = sorted(new - known)
        if unknown:
            level = logging.WARNING
            message += (
                f" It did not match {unknown}, which are searched as usual. If any is a parameter "
                "of that library, say which in prior_names."
            )
        logger.log(level, "%s", message)


def last_prior(snapshot: Snapshot) -> list[str] | None:
    """The name and the digest of the prior that planned the study's last batch."""
    return snapshot.last_state.get("prior")


def stored_prior(prior: LibraryPrior) -> list[str]:
    """What `last_prior` will give."""
    return [prior.library, load_network(prior.library).digest]


def notes_on_prior(prior: LibraryPrior, space: SearchSpace, last: list[str] | None) -> list[Remark]:
    reason = prior.reason_for_silence(space)
    notes = [Note.UNUSED_PRIOR.remark(reason)] if reason else []
    now = stored_prior(prior)
    if last and last != now:
        change = f"it was {' '.join(last)}, and is {' '.join(now)}"
        notes.append(Note.CHANGED_PRIOR.remark(change))
    return notes
