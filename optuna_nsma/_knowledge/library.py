"""A shipped prior: chosen by a study's names, applied to them, and logged."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from optuna import Study

from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._knowledge.names import matched
from optuna_nsma._knowledge.network import LIBRARIES, load_network
from optuna_nsma._space.cells import is_blank, number_or_nan
from optuna_nsma._space.parameter import Columns, SearchSpace
from optuna_nsma._support.notes import Note, Remark, logger

#: The value of ``prior`` that has one chosen by the study's names.
AUTO = "auto"
#: Fewer matching names could be chance.
_FEWEST_NAMES = 3
_MENTIONED: WeakKeyDictionary[Study, set[str]] = WeakKeyDictionary()


class LibraryPrior:
    """Predicts how a study's points would do on the data sets that ``library`` was fitted to.

    Args:
        library: One of `LIBRARIES`.
        stated: The user's ``prior_names``.
        fixed: The study's parameters that have only one value.
    """

    #: It holds many tasks, but they are less like this one than a user's own earlier studies.
    weight = 5.0

    def __init__(
        self,
        library: str,
        stated: Mapping[str, str | None] | None = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> None:
        self.library = library
        self._network = load_network(library)
        self._fixed = fixed or {}
        self._stated = stated or {}
        self.digest = f"{self._network.digest} {stated!r} {fixed!r}"

    @property
    def outgrown_at(self) -> int:
        """The count of results from which plans do better without it."""
        return self._network.outgrown_at

    @property
    def names(self) -> list[str]:
        """The first name of each input. It is empty if the library lacks that input."""
        return [next(iter(each.names), "") for each in self._network.inputs]

    def meanings(self, space: SearchSpace) -> dict[str, str]:
        """The library's name for each of the study's parameters, fixed ones included."""
        names = [*space, *(name for name in self._fixed if name not in space)]
        found = matched(self.library, tuple(sorted(set(names) - self._stated.keys())))
        stated = {name: meant for name in names if (meant := self._stated.get(name))}
        return stated | {name: match.alias for name, match in found.items()}

    def matches(self, space: SearchSpace) -> dict[str, int]:
        """For each name in ``space`` that it can use, the place of that input of the network."""
        places: dict[int, str] = {}
        for name, meant in self.meanings(space).items():
            place = self._network.places.get(meant)
            if place is not None and not np.isnan(self._numbers(place, name, space)).any():
                places.setdefault(place, name)
        return {name: place for place, name in places.items()}

    def reason_for_silence(self, space: SearchSpace) -> str:
        """Why it says nothing of ``space``, or an empty string if it does."""
        if not self.matches(space).keys() & space.keys():
            return "it knows none of this study's parameters"
        for name, are_learnt in self._learnt_choices(space).items():
            if not any(are_learnt):
                return f"it was not learnt with this setting of {name!r}"
        return ""

    def known(self, space: SearchSpace) -> set[str]:
        if self.reason_for_silence(space):
            return set()
        return {*self.matches(space), *self._learnt_choices(space)} & space.keys()

    def good_points(self, space: SearchSpace) -> None:
        return None

    def scores(self, columns: Columns, space: SearchSpace, objective: int) -> np.ndarray:
        """A parameter that the study lacks has its default.

        If the trees or epochs are unknown, they may be either of the prior's two longer lengths,
        or the best of all three, as early stopping would find. That triples the tasks.
        """
        count = len(next(iter(columns.values())))
        matches = self.matches(space)
        values = np.tile(self._defaults({self.names[i] for i in matches.values()}), (count, 1))
        for name, place in matches.items():
            column = columns[name] if name in space else np.zeros(count)
            numbers = self._numbers(place, name, space)
            is_set = ~np.isnan(column)
            column = column[is_set]
            values[is_set, place] = numbers[column.astype(int)] if len(numbers) else column
        if 0 in matches.values() or self._network.inputs[0].default is not None:
            scores = self._network(values)
        else:
            lengths = self._network.lengths
            each = [self._network(np.insert(values[:, 1:], 0, n, axis=1)) for n in lengths]
            scores = np.hstack([*each[1:], np.min(each, axis=0)])
        for name, are_learnt in self._learnt_choices(space).items():
            if name in space:  # other choices count as average, whatever the other settings
                scores[np.isin(columns[name], np.flatnonzero(np.logical_not(are_learnt)))] = 0
        return scores

    def _defaults(self, present: set[str]) -> list[float]:
        """The value of each input that a point lacks, in a study with the inputs ``present``."""
        defaults = []
        for each in self._network.inputs:
            usual = self._network.lengths[1] if each.default is None else each.default
            others = [value for name, value in each.default_beside.items() if name in present]
            defaults.append(float(others[0] if others else usual))
        return defaults

    def _choices(self, name: str, space: SearchSpace) -> Sequence[Any]:
        """The choices of a parameter: none for a range, and its one value if it is fixed."""
        return getattr(space[name], "choices", ()) if name in space else [self._fixed[name]]

    def _learnt_choices(self, space: SearchSpace) -> dict[str, list[bool]]:
        """For each setting that picks the kind of model, which of its choices the prior knows."""
        learnt = self._network.learnt_with
        return {
            name: [
                each is None or str(each).lower() in learnt[meant]
                for each in self._choices(name, space)
            ]
            for name, meant in self.meanings(space).items()
            if meant in learnt
        }

    def _numbers(self, place: int, name: str, space: SearchSpace) -> np.ndarray:
        """The number that each choice or the fixed value stands for, or NaN. None is a default."""
        known = self._network.inputs[place]

        def number(choice: Any) -> float | None:
            text = str(choice).lower()
            if text in known.words:
                return known.words[text]
            return known.default if is_blank(choice) else number_or_nan(choice)

        return np.array([*map(number, self._choices(name, space))], dtype=float)


def check_prior(name: object, space: SearchSpace | None, stated: object) -> None:
    """Raise unless ``name`` is a prior that could know some parameter of ``space``, if given."""
    if not isinstance(name, str) or name not in LIBRARIES:
        error = ValueError if isinstance(name, str) else TypeError
        raise error(f"prior must be one of {[AUTO, *sorted(LIBRARIES)]} or None, not {name!r}.")
    # A name that only looks like one of the library's is logged when the study starts.
    aliases = load_network(name).places
    names = [each.lower().replace("-", "_").replace(" ", "_") for each in space or ()]
    if names and not stated and not any(alias in each for alias in aliases for each in names):
        raise ValueError(
            f"The prior {name!r} knows none of the parameters {sorted(space or ())}. It knows "
            f"{[*filter(None, LibraryPrior(name).names)]}. Say which yours are, in prior_names."
        )


def recognised(space: SearchSpace, fixed: Mapping[str, Any]) -> LibraryPrior | None:
    """The prior of the one model that has these parameters, and the ``fixed`` ones; or None.

    Every name that any prior knows must be that model's, and so must half of all the names.
    """
    names = tuple(sorted({*space, *fixed}))
    meanings = {library: matched(library, names) for library in LIBRARIES}
    familiar = {name for each in meanings.values() for name in each}
    if len(familiar) < _FEWEST_NAMES or 2 * len(familiar & space.keys()) < len(space):
        return None
    fitting = []
    for library, found in meanings.items():
        aliases = {match.alias for match in found.values()}
        has_signs = all(aliases.intersection(group) for group in load_network(library).signs)
        is_tagged = any(match.is_tagged for match in found.values())
        if found.keys() == familiar and (has_signs or is_tagged):
            fitting.append(LibraryPrior(library, None, fixed))
    fitting = [each for each in fitting if len(each.known(space)) >= _FEWEST_NAMES]
    fitting = [each for each in fitting if _reaches_usual_values(each, space)]
    return max(fitting, key=lambda prior: len(prior.known(space)), default=None)


def _reaches_usual_values(prior: LibraryPrior, space: SearchSpace) -> bool:
    """A range far below the values that were good shows another job, such as fine-tuning."""
    reaches = load_network(prior.library).reaches
    for name, place in prior.matches(space).items():
        if name in space and prior.names[place] in reaches:
            written: Any = space[name]
            values = getattr(written, "choices", None) or [written.high]
            if not any(number_or_nan(each) >= reaches[prior.names[place]] for each in values):
                return False
    return True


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
