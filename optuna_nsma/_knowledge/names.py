"""Finds which of a study's names are surely the parameters of one kind of model."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from optuna_nsma._knowledge.network import LIBRARIES, load_network

#: Words that stand for "the model", whichever it is.
_THE_MODEL = "model|clf|classifier|reg(?=__)|regressor|estimator|base|params?|booster|gbm"
_SEPARATORS = "[_./:]+"
#: What may follow a name to say which layer it is of, as in "n_units_l0".
_LAYER = r"(?:_?(?:l|layer_?)?\d+)?"
#: Names that many models have, so that they do not show whose step of a pipeline they are in.
_COMMON = {"learning_rate", "lr", "eta", "max_iter", "max_features", "n_estimators"}


class Match(NamedTuple):
    alias: str
    #: Whether the name also has the library's own, as in "xgb_eta".
    is_tagged: bool


def _tags(library: str) -> str:
    return f"(?:{'|'.join(load_network(library).tags)})(?:_?(?:classifier|regressor|ranker|model))?"


@lru_cache(maxsize=256)
def matched(library: str, names: tuple[str, ...]) -> Mapping[str, Match]:
    """For each of ``names`` that is surely one of the library's aliases, that alias.

    A name must be an alias with nothing added but the library's name, a word such as "model", or
    the name of a pipeline's step that also holds one of the library's signs. If some names say
    which library they mean, those that do not may be another model's, and are left out.
    """
    network = load_network(library)
    own = _tags(library)
    aliases = "|".join(sorted(network.aliases, key=lambda alias: (-len(alias), alias)))
    layer = _LAYER if network.has_layers else ""
    pattern = f"(?P<prefix>|.*?[_./:])(?P<alias>{aliases}){layer}(?P<suffix>(?:_{own})?)"
    parsed = {name: re.fullmatch(pattern, re.sub("[ -]", "_", name.lower())) for name in names}
    parts = {name: found for name, found in parsed.items() if found}
    if not parts:
        return {}

    signs = {alias for group in network.signs for alias in group} - _COMMON
    others = "|".join(_tags(other) for other in LIBRARIES if other != library)
    steps = {
        part["prefix"]
        for part in parts.values()
        if part["alias"] in signs
        and re.search("(__|[./:])$", part["prefix"])
        and not re.search(f"(?<![a-z])(?:{others})(?![a-z])", part["prefix"])
    }
    plain = f"(?:(?:{own}|{_THE_MODEL}){_SEPARATORS})*"
    found = {
        name: Match(part["alias"], bool(re.search(own, part["prefix"] + part["suffix"])))
        for name, part in parts.items()
        if part["prefix"] in steps or re.fullmatch(plain, part["prefix"])
    }
    tagged = {name: match for name, match in found.items() if match.is_tagged}
    return tagged | {k: match for k, match in found.items() if not tagged or match.alias in signs}


def checked_names(stated: object, known: Iterable[str]) -> dict[str, str | None]:
    """The user's ``prior_names``, whose values must be among the ``known`` aliases."""
    expected = "prior_names must be a dict from your names to the library's, or to None"
    if not isinstance(stated, Mapping) or not all(isinstance(name, str) for name in stated):
        raise TypeError(f"{expected}, not {stated!r}.")
    known = [*known]
    for name, meant in stated.items():
        if meant is not None and meant not in known:
            raise ValueError(f"{expected}. It has {name!r}: {meant!r}, which the prior lacks.")
    return dict(stated)
