"""Brings what earlier releases stored up to today's format, as it is read.

A record's later fields have defaults, so only those that changed their form are known here.
docs/storage-format.md lists the differences.
"""

import sys
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    distribution_to_json,
)

from optuna_nsma._nsma.solver import SolverOptions

#: Positive values that span this ratio are taken to come from a log scale.
_LOG_RATIO = 30
#: The sampler's arguments that a pickle may be older than.
_LATER_ARGUMENTS = (
    "constraints_func",
    "search_space",
    "parameter_constraints",
    "source_studies",
    "mixtures",
    "candidates",
    "candidate_labels",
    "prior",
    "prior_names",
    "cost",
)
#: The place of the notes among a stored candidate's fields.
_NOTES = 5

# Pickles of format 1 look these two classes up in modules that are gone.
__all__ = ["Settings", "SolverOptions"]
for _name in ("_options", "_settings"):
    sys.modules[f"optuna_nsma.{_name}"] = sys.modules[__name__]


class Settings:
    """Holds the sampler's arguments in a pickle of format 1."""


def upgraded_arguments(stored: Any, version: int) -> dict[str, Any]:
    """The arguments of a pickled sampler."""
    arguments = dict.fromkeys(_LATER_ARGUMENTS) | (vars(stored) if version == 1 else stored)
    if arguments["source_studies"] and version < 4:
        arguments["source_studies"] = [
            source | {"space": _space_shown_by(source["params"])}
            for source in arguments["source_studies"]
        ]
    return arguments


def _space_shown_by(trials: list[dict[str, Any]]) -> dict[str, str]:
    space: dict[str, BaseDistribution] = {}
    for name in sorted({name for params in trials for name in params}):
        values = [params[name] for params in trials if name in params]
        if all(type(value) in (int, float) for value in values):
            low, high = min(values), max(values)
            space[name] = FloatDistribution(low, high, log=0 < _LOG_RATIO * low < high)
        else:
            space[name] = CategoricalDistribution([*{repr(v): v for v in values}.values()])
    return {name: distribution_to_json(each) for name, each in space.items()}


def upgraded_plan(data: dict[str, Any], version: int) -> dict[str, Any]:
    """The fields of a stored plan."""
    if version >= 6:
        return data
    # Fits were on other scales. Notes were text, and no worker takes from such a batch today.
    candidates: list[list[Any]] = [
        [*fields[:_NOTES], [], *fields[_NOTES + 1 :]] for fields in data["candidates"]
    ]
    return data | {"state": data["state"] | {"fits": {}}, "candidates": candidates}
