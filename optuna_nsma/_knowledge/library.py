"""A shipped prior, applied to one study's names and fixed settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_nsma._knowledge.names import LIBRARIES, matched
from optuna_nsma._knowledge.network import load_network
from optuna_nsma._space.parameter import Columns, SearchSpace
from optuna_nsma._tables.cells import is_blank, number_or_nan

#: If the number of trees is unknown, it may be one of the last two of these, or else the best of
#: all three, as early stopping would find.
_TREES = (30, 100, 600)
#: The names of the setting that chooses the kind of boosting, and the kinds that were learnt.
_BOOSTER = ("booster", "boosting", "boosting_type")
_LEARNT_BOOSTERS = ("gbdt", "gbtree")
#: XGBoost's trees were learnt without this limit. For LightGBM it is an alias of ``num_leaves``.
_UNLEARNT = {"xgboost": ["max_leaves"], "lightgbm": []}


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
        self.library, self._network, self._fixed = library, load_network(library), fixed or {}
        self._stated = stated or {}
        self.digest = f"{self._network.digest} {stated!r} {fixed!r}"

    @property
    def names(self) -> list[str]:
        """The first name of each parameter that it knows."""
        return [each.names[0] for each in self._network.inputs]

    def meanings(self, space: SearchSpace) -> dict[str, str]:
        """The library's name for each of the study's parameters, fixed ones included."""
        names = [*space, *(name for name in self._fixed if name not in space)]
        aliases = [*self._network.places, *_BOOSTER, *_UNLEARNT[self.library]]
        found = matched(self.library, aliases, sorted(set(names) - self._stated.keys()))
        return {name: meant for name in names if (meant := self._stated.get(name))} | found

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
        meanings, tuned = self.meanings(space), self.matches(space).keys() & space.keys()
        if not tuned:
            return "it knows none of this study's parameters"
        for name, meant in meanings.items():
            values = getattr(space[name], "choices", [1]) if name in space else [self._fixed[name]]
            if (meant in _UNLEARNT[self.library] and any(values)) or (
                meant in _BOOSTER and not any(value in _LEARNT_BOOSTERS for value in values)
            ):
                return f"it was not learnt with this setting of {name!r}"
        return ""

    def known(self, space: SearchSpace) -> set[str]:
        if self.reason_for_silence(space):
            return set()
        boosters = {name for name, meant in self.meanings(space).items() if meant in _BOOSTER}
        return {*self.matches(space), *boosters} & space.keys()

    def good_points(self, space: SearchSpace) -> None:
        return None

    def scores(self, columns: Columns, space: SearchSpace, objective: int) -> np.ndarray:
        """A parameter that the study lacks has its default. Unknown trees triple the tasks."""
        count, matches = len(next(iter(columns.values()))), self.matches(space)
        values = np.tile([each.default or 0.0 for each in self._network.inputs], (count, 1))
        values[:, 0] = _TREES[1]
        for name, place in matches.items():
            column = columns[name] if name in space else np.zeros(count)
            numbers, is_set = self._numbers(place, name, space), ~np.isnan(column)
            column = column[is_set]
            values[is_set, place] = numbers[column.astype(int)] if len(numbers) else column
        if 0 in matches.values():
            scores = self._network(values)
        else:
            each = [self._network(np.insert(values[:, 1:], 0, n, axis=1)) for n in _TREES]
            scores = np.hstack([*each[1:], np.min(each, axis=0)])
        for name in (k for k, meant in self.meanings(space).items() if meant in _BOOSTER):
            for index, choice in enumerate(getattr(space.get(name), "choices", ())):
                if choice not in _LEARNT_BOOSTERS:
                    scores[columns[name] == index] = 0  # average, whatever the other settings
        return scores

    def _numbers(self, place: int, name: str, space: SearchSpace) -> np.ndarray:
        """The number that each choice or the fixed value stands for, or NaN. None is a default."""
        distribution: BaseDistribution | None = space.get(name)
        choices = getattr(distribution, "choices", ()) if distribution else [self._fixed[name]]
        default = self._network.inputs[place].default
        numbers = [default if is_blank(each) else number_or_nan(each) for each in choices]
        return np.array(numbers, dtype=float)


def check_prior(name: object, space: SearchSpace | None, stated: object) -> None:
    """Raise unless ``name`` is a prior that could know some parameter of ``space``, if given."""
    if not isinstance(name, str) or name not in LIBRARIES:
        error = ValueError if isinstance(name, str) else TypeError
        raise error(f"prior must be one of {list(LIBRARIES)} or None, not {name!r}.")
    # A name that only looks like one of the library's is logged when the study starts.
    aliases = load_network(name).places
    names = [each.lower().replace("-", "_").replace(" ", "_") for each in space or ()]
    if names and not stated and not any(alias in each for alias in aliases for each in names):
        raise ValueError(
            f"The prior {name!r} knows none of the parameters {sorted(space or ())}. It knows "
            f"{LibraryPrior(name).names}. Say which of those yours are, in prior_names."
        )
