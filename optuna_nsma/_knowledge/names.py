"""Finds which of a study's names are surely the parameters of one library's model."""

import re
from collections.abc import Iterable, Mapping

#: Each prior, and the words by which a name's prefix or suffix may say that it is that library's.
LIBRARIES = {"lightgbm": "lgb|lgbm|lightgbm", "xgboost": "xgb|xgboost"}
#: Words that stand for "the model", whichever it is.
_THE_MODEL = "model|clf|classifier|reg(?=__)|regressor|estimator|base|params?|booster|gbm"
#: Names that no other popular model has. The first three belong to both libraries.
_UNMISTAKABLE = re.compile(
    "colsample_bytree|min_child_weight|min_split_gain|colsample_bynode|min_split_loss|num_leaves"
    "|feature_fraction|bagging_fraction|bagging_freq|subsample_freq|lambda_l[12]"
    "|min_gain_to_split|min_sum_hessian.*"
)
_SEPARATORS = "[_./:]+"


def matched(library: str, aliases: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """For each of ``names`` that is surely one of the library's ``aliases``, that alias.

    A name must be an alias with nothing added but the library's name, a word such as "model", or
    the name of a pipeline's step that also holds a parameter which no other model has. If some
    names say which library they mean, those that do not may be another model's, and are left out.
    """
    own = f"(?:{LIBRARIES[library]})(?:_?(?:classifier|regressor|ranker|model))?"
    choices = "|".join(sorted(aliases, key=len, reverse=True))
    pattern = f"(?P<prefix>|.*?[_./:])(?P<alias>{choices})(?P<suffix>(?:_{own})?)"
    parsed = ((name, re.fullmatch(pattern, re.sub("[ -]", "_", name.lower()))) for name in names)
    parts = {name: found for name, found in parsed if found}
    others = "|".join(words for key, words in LIBRARIES.items() if key != library)
    steps = {
        part["prefix"]
        for part in parts.values()
        if is_unmistakable(part["alias"])
        and re.search("(__|[./:])$", part["prefix"])
        and not re.search(others, part["prefix"])
    }
    plain = f"(?:(?:{own}|{_THE_MODEL}){_SEPARATORS})*"
    parts = {
        k: p for k, p in parts.items() if p["prefix"] in steps or re.fullmatch(plain, p["prefix"])
    }
    named = {k for k, part in parts.items() if re.search(own, part["prefix"] + part["suffix"])}
    return {
        name: part["alias"]
        for name, part in sorted(parts.items(), key=lambda pair: pair[0] not in named)
        if name in named or not named or is_unmistakable(part["alias"])
    }


def is_unmistakable(alias: str) -> bool:
    return bool(_UNMISTAKABLE.fullmatch(alias))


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
