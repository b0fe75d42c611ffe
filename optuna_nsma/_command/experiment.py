"""The experiment's file: what may be varied, what is measured, and the limits. It is only data."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_nsma._command.toml_values import Value
from optuna_nsma._space.mixture import Mixture
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._tables.cells import is_empty

_TOP_KEYS = ("seed", "candidates", "worksheet", "parameters", "objectives", "errors", "limits")
_DIRECTIONS = ("maximize", "minimize", "maximise", "minimise")
#: A sum that is on its limit may come out over it by this share of its terms, in floating point.
_SUM_ERROR = 1e-12


class LinearLimit(NamedTuple):
    """The sum of the parameters times their ``weights`` must lie from ``low`` to ``high``."""

    weights: dict[str, float]
    low: float
    high: float

    def excess(self, params: dict[str, Any]) -> list[float]:
        terms = [weight * params[name] for name, weight in self.weights.items()]
        room = _SUM_ERROR * sum(map(abs, terms))
        return [each - room for each in beyond(sum(terms), self.low, self.high)]


def beyond(value: float, low: float, high: float) -> list[float]:
    """How far ``value`` is past each finite bound. It is within them if none is above 0."""
    return [low - value] * math.isfinite(low) + [value - high] * math.isfinite(high)


@dataclass(frozen=True)
class Experiment:
    """An experiment's file, checked. docs/command.md describes its keys.

    Args:
        path: Where the file is.
        space: The parameters.
        directions: "maximize" or "minimize", by the objective's column.
        errors: The column of an objective's standard error, by the objective's column.
        limits: The least and the most that a measured column may be.
        cost: The column that says what each row cost.
        linear_limits: Limits on sums of the parameters.
        mixtures: Parameters that sum to a total.
        candidates: The file that lists the only rows to try.
        worksheet: The one to read in a workbook of results.
        seed: The same sheet gives the same suggestions under one seed.
    """

    path: Path
    space: SearchSpace
    directions: dict[str, Any]
    errors: dict[str, str]
    limits: dict[str, tuple[float, float]]
    cost: str | None
    linear_limits: list[LinearLimit]
    mixtures: list[Mixture]
    candidates: Path | None
    worksheet: str | None
    seed: int

    @property
    def measured(self) -> list[str]:
        """The columns that are filled in after a run."""
        names = [*self.directions, *self.errors.values(), *self.limits, *filter(None, [self.cost])]
        return [*dict.fromkeys(names)]

    @property
    def numeric(self) -> list[str]:
        """The parameters whose cells are numbers."""
        choices = {name: getattr(each, "choices", ()) for name, each in self.space.items()}
        return [name for name in choices if not any(isinstance(c, str) for c in choices[name])]

    @property
    def choices(self) -> list[str]:
        return [str(c) for each in self.space.values() for c in getattr(each, "choices", ())]

    def excess(self, params: dict[str, Any]) -> list[float]:
        """The linear limits at ``params``, each met at or below 0."""
        return [value for limit in self.linear_limits for value in limit.excess(params)]


def read_experiment(path: Path) -> Experiment:
    top = Value.of_file(path).with_keys(*_TOP_KEYS, "cost", "linear_limits", "mixtures")
    space = {name: _distribution(value) for name, value in top.get("parameters").items()}
    objectives = dict(top.get("objectives").items())
    for name, found in (("parameters", space), ("objectives", objectives)):
        if not found:
            raise top.error(f"needs a table [{name}], with at least one line")
    numbers = [name for name, each in space.items() if not hasattr(each, "choices")]
    candidates, worksheet = (top.get(key).checked(str, "") for key in ("candidates", "worksheet"))
    experiment = Experiment(
        path,
        space,
        {k: v.one_of(_DIRECTIONS).replace("ise", "ize") for k, v in objectives.items()},
        {k: value.checked(str) for k, value in top.get("errors").items(objectives)},
        {k: value.with_keys("min", "max").bounds() for k, value in top.get("limits").items()},
        top.get("cost").checked(str, "") or None,
        [_linear_limit(each, numbers) for each in top.get("linear_limits").entries()],
        [_mixture(each, numbers) for each in top.get("mixtures").entries()],
        path.parent / candidates if candidates else None,
        worksheet or None,
        top.get("seed").whole_number(0) or 0,
    )
    roles = [*space, *objectives, *{*experiment.errors.values()}]
    roles += {*experiment.limits, *filter(None, [experiment.cost])} - objectives.keys()
    for name in roles:
        if is_empty(name) or name != name.strip():
            raise top.error(f"names a column {name!r}, which is empty or has spaces at an end")
        if roles.count(name) > 1:
            raise top.error(f"gives the column {name!r} two roles")
    return experiment


def _distribution(value: Value) -> BaseDistribution:
    value.with_keys("low", "high", "step", "log", "choices")
    if "choices" in value.content:
        return _choices(value.with_keys("choices").get("choices"))
    low, high = value.get("low").number(), value.get("high").number()
    step, is_log = value.get("step").number(0.0), value.get("log").checked(bool, False)
    if low > high:
        raise value.error("has a low that is above its high")
    if "step" in value.content and not (step > 0 and _is_whole((high - low) / step)):
        raise value.error("needs a step above 0 that goes from low to high in whole steps")
    if is_log and low <= 0:
        raise value.error("has log = true, so its low must be above 0")
    if not (is_log and step):
        return FloatDistribution(low, high, log=is_log, step=step or None)
    if step != 1 or not _is_whole(low):
        raise value.error(
            "has log = true, so it can have only whole numbers and step = 1, or no step"
        )
    return IntDistribution(round(low), round(high), log=True)


def _is_whole(number: float) -> bool:
    return math.isfinite(number) and abs(number - round(number)) < 1e-9 * max(1, abs(number))


def _choices(value: Value) -> BaseDistribution:
    choices = value.checked(list)
    for each in value.entries():
        if not isinstance(each.content, str | int | float) or is_empty(each.content):
            raise each.error("must be a number, true, false, or text that is not empty")
        if choices.count(each.content) > 1:
            raise value.error(f"has {each.content!r} more than once")
    if not choices:
        raise value.error("is empty")
    return CategoricalDistribution(choices)


def _linear_limit(value: Value, numbers: list[str]) -> LinearLimit:
    weights = value.with_keys("weights", "min", "max").get("weights")
    if not (weights.checked(dict) and numbers):
        raise weights.error("must name parameters that have a low and a high")
    low, high = value.bounds()
    if low == high:
        raise value.error("fixes a sum exactly. Use [[mixtures]] for that")
    return LinearLimit({k: each.number() for k, each in weights.items(numbers)}, low, high)


def _mixture(value: Value, numbers: list[str]) -> Mixture:
    value.with_keys("ingredients", "total", "max_ingredients").get("ingredients").checked(list)
    if not numbers:
        raise value.error("needs parameters that have a low and a high")
    names = [each.one_of(numbers) for each in value.get("ingredients").entries()]
    total, most = value.get("total").number(), value.get("max_ingredients").whole_number(1)
    try:
        return Mixture(names, total, most)
    except ValueError as error:
        raise ValueError(f"{value.path}: {error}") from None
