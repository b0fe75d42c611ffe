"""Tells the user what a shipped prior makes of their study."""

import logging
from weakref import WeakKeyDictionary

from optuna import Study

from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._knowledge.library import load_prior
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._support.logging import logger

_NO_MATCH = "the prior knows none of this study's parameters, and is not used"
_CHANGED = "the prior is not the one that planned the last batch"

_MENTIONED: WeakKeyDictionary[Study, set[str]] = WeakKeyDictionary()


def log_matches(prior: str, study: Study, space: SearchSpace) -> None:
    """Log whether each name was matched, the first time that this process sees it in the study."""
    mentioned = _MENTIONED.setdefault(getattr(study, "_study", study), set())
    if new := space.keys() - mentioned:
        mentioned |= new
        known = load_prior(prior).known(space)
        level, message = logging.INFO, f"The prior {prior!r} matched {sorted(new & known)}."
        if unknown := sorted(new - known):
            level = logging.WARNING
            message += f" It did not match {unknown}, which are searched as usual."
        logger.log(level, "%s", message)


def last_prior(snapshot: Snapshot) -> list[str] | None:
    """The name and the digest of the prior that planned the study's last batch."""
    return snapshot.batches[-1][1].plan().state.get("prior") if snapshot.batches else None


def notes_on_prior(name: str, space: SearchSpace, last: list[str] | None) -> list[str]:
    prior = load_prior(name)
    notes = [] if prior.known(space) else [f"{_NO_MATCH} ({name!r})"]
    if last and last != [name, prior.digest]:
        notes.append(f"{_CHANGED} (it was {' '.join(last)}, and is {name} {prior.digest})")
    return notes
