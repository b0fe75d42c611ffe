"""A prior that ships with the package: how one library's settings did on many data sets."""

import json
import re
from functools import cache
from importlib.resources import files

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution

from optuna_nsma._history.records import digest
from optuna_nsma._knowledge.inputs import Input
from optuna_nsma._space.parameter import Columns, SearchSpace
from optuna_nsma._tables.cells import is_blank, number_or_nan

#: Each prior, and how a prefix such as "lgbm_" names its library.
LIBRARIES = {"lightgbm": "lgb|lightgbm", "xgboost": "xgb"}
#: Prefixes of other models, whose parameters may have the same names.
_OTHER_MODELS = r"catboost|forest|(\b|_)(cat|cb|rf|et|dt|ada|sv[mcr]|mlp|nn|knn|ridge|lasso)(\b|_)"
#: Names that mean many things, so that "focal_gamma" is not "gamma" with a prefix.
_COMMON_WORDS = {"alpha", "gamma", "lambda", "eta", "lr", "bagging", "n_iter", "max_iter"}
#: How a prefix ends that may stand before one of those.
_PLAIN_PREFIX = r"(^|__|[./:]|(model|clf|classifier|regressor|estimator|params?|booster|gbm)_)$"
#: Names that forests and networks have too, so they do not tell which model a study tunes.
_ANY_MODEL = {"n_estimators", "learning_rate", "max_depth", "min_samples_leaf", "max_leaf_nodes"}
#: If the trees are not tuned, there may be one of the last two numbers of them, or else the best
#: of all three, as early stopping would find.
_TREES = (30, 100, 600)
#: A typical range for them, if they are.
_USUAL_TREES = (50, 500)


class LibraryPrior:
    """`EarlierTasks` from a network with an output for each data set and metric."""

    #: It holds many tasks, but they are less like this one than a user's own earlier studies.
    weight = 5.0

    def __init__(self, name: str) -> None:
        text = (files(__package__) / "priors" / f"{name}.json").read_text(encoding="utf-8")
        self.name, self.digest, data = name, digest(text), json.loads(text)
        self._inputs = [Input(**each) for each in data["inputs"]]
        self._layers = [np.array(each, dtype=np.float32) for each in data["layers"]]

    @property
    def names(self) -> list[str]:
        """The first name of each parameter that it knows."""
        return [each.names[0] for each in self._inputs]

    def matches(self, space: SearchSpace) -> dict[str, int]:
        """For each name in ``space`` that it knows, the place of that parameter among its own.

        Of two names for one parameter, it takes the one that names the library, or the shorter.
        """
        found: dict[int, str] = {}
        own = re.compile(LIBRARIES[self.name], re.IGNORECASE)
        for name in sorted(space, key=lambda name: (not own.search(name), len(name), name)):
            index = _place_of(self.name, name)
            if index is not None and not np.isnan(self._choices(index, space[name])).any():
                found.setdefault(index, name)
        return {name: index for index, name in found.items()}

    def telling_matches(self, space: SearchSpace) -> int:
        """How many names match, or 0 if those could as well be another kind of model's."""
        names, vague = self.matches(space), tuple(_ANY_MODEL | _COMMON_WORDS)
        return 0 if all(name.lower().endswith(vague) for name in names) else len(names)

    def known(self, space: SearchSpace) -> set[str]:
        return set(self.matches(space))

    def usual_space(self, seen: SearchSpace) -> SearchSpace:
        matched = set(self.matches(seen).values())
        ranges = [_USUAL_TREES, *(each.usual for each in self._inputs[1:])]
        return {
            name: FloatDistribution(ends[0], ends[1], log=True)
            for index, (name, ends) in enumerate(zip(self.names, ranges, strict=True))
            if ends and index not in matched
        }

    def good_points(self, space: SearchSpace) -> None:
        return None

    def scores(self, columns: Columns, space: SearchSpace, objective: int) -> np.ndarray:
        """A parameter that is not tuned has its default. Unknown trees triple the tasks."""
        count, matches = len(next(iter(columns.values()))), self.matches(space)
        values = np.tile([each.default or 0.0 for each in self._inputs], (count, 1))
        values[:, 0] = _TREES[1]
        for name, index in matches.items():
            column, is_set = columns[name], ~np.isnan(columns[name])
            choices = self._choices(index, space[name])
            values[is_set, index] = (
                choices[column[is_set].astype(int)] if len(choices) else column[is_set]
            )
        x = np.column_stack([e.to_unit(v) for e, v in zip(self._inputs, values.T, strict=True)])
        if 0 in matches.values():
            return self._network(x)
        each = []
        for trees in self._inputs[0].to_unit(np.array(_TREES)):
            x[:, 0] = trees
            each.append(self._network(x))
        return np.hstack([*each[1:], np.min(each, axis=0)])

    def _network(self, x: np.ndarray) -> np.ndarray:
        """Each layer is a matrix whose last row is the bias."""
        units = (2 * x - 1).astype(np.float32)
        for layer in self._layers[:-1]:
            units = np.tanh(units @ layer[:-1] + layer[-1])
        return (units @ self._layers[-1][:-1] + self._layers[-1][-1]).astype(float)

    def _choices(self, index: int, distribution: BaseDistribution) -> np.ndarray:
        """The number that each choice stands for, or NaN. None is the library's default."""
        default = self._inputs[index].default
        numbers = [
            default if is_blank(choice) else number_or_nan(choice)
            for choice in getattr(distribution, "choices", ())
        ]
        return np.array(numbers, dtype=float)


@cache
def load_prior(name: str) -> LibraryPrior:
    return LibraryPrior(name)


@cache
def _place_of(library: str, name: str) -> int | None:
    """The parameter whose longest alias ends ``name``, if what is before that may be a prefix."""
    name = re.sub("[ -]", "_", name.lower())
    aliases = {a: i for i, each in enumerate(load_prior(library)._inputs) for a in each.names}
    endings = [alias for alias in aliases if re.search(f"(^|[_./:]){alias}$", name)]
    if not endings:
        return None
    alias = max(endings, key=len)
    prefix = name.removesuffix(alias)
    if re.search(LIBRARIES[library], prefix):
        return aliases[alias]
    if re.search("|".join([_OTHER_MODELS, *LIBRARIES.values()]), prefix):
        return None
    return (
        aliases[alias] if alias not in _COMMON_WORDS or re.search(_PLAIN_PREFIX, prefix) else None
    )


def checked_prior(name: object, space: SearchSpace | None) -> None:
    """Raise unless ``name`` is a prior that knows some parameter of ``space``, if that is given."""
    if not isinstance(name, str) or name not in LIBRARIES:
        error = ValueError if isinstance(name, str) else TypeError
        raise error(f"prior must be one of {list(LIBRARIES)} or None, not {name!r}.")
    if space and not load_prior(name).matches(space):
        raise ValueError(
            f"The prior {name!r} knows none of the parameters {sorted(space)}. It knows "
            f"{load_prior(name).names}, also by the library's aliases and with prefixes."
        )
