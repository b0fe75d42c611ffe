"""The experiment's file: what may be varied, what is measured, and the limits.

docs/command.md describes its keys.
"""

import difflib
import math
import re
import sys
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from optuna_nsma._command.delimited import decoded, read_bytes
from optuna_nsma._space.cells import is_empty
from optuna_nsma._space.parameter import SearchSpace

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: A sum that is on its limit may come out over it by this share of its terms, in floating point.
_SUM_ERROR = 1e-12


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _check_known(names: Iterable[str], known: Collection[str], cause: str) -> None:
    for name in names:
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0) or [""]
        _require(name in known, f"{cause} {name!r}. The nearest known one is {nearest[0]!r}")


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class _Section(BaseModel, strict=True, allow_inf_nan=False):
    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, content: Any) -> Any:
        _require(isinstance(content, dict), f"must be a table, not {content!r}")
        _check_known(content, cls.model_fields, "has the unknown key")
        return content


class Setting(_Section):
    low: float = math.nan
    high: float = math.nan
    step: float | None = None
    log: bool = False
    choices: list[Any] = Field([], min_length=1)

    def model_post_init(self, _: Any) -> None:
        for each in self.choices:
            is_plain = isinstance(each, str | int | float) and not is_empty(each)
            _require(is_plain, f"has the choice {each!r}, which is no number, truth value or text")
            _require(self.choices.count(each) == 1, f"has {each!r} more than once")
        if self.choices:
            return _require(self.model_fields_set == {"choices"}, "has both choices and a range")
        _require(self.low <= self.high, "needs choices, or a low that is not above its high")
        _require(self.low > 0 or not self.log, "has log = true, so its low must be above 0")
        if self.step is not None:
            count = (self.high - self.low) / self.step if self.step > 0 else math.inf
            is_whole = math.isfinite(count) and math.isclose(count, round(count))
            _require(is_whole, "needs a step above 0 that goes from low to high in whole steps")
            is_count = self.step == 1 and self.low.is_integer()
            _require(is_count or not self.log, "has log = true, so its steps must be whole numbers")

    def distribution(self) -> Any:
        if self.choices:
            return CategoricalDistribution(self.choices)
        if self.log and self.step:
            return IntDistribution(round(self.low), round(self.high), log=True)
        return FloatDistribution(self.low, self.high, log=self.log, step=self.step)


class Limit(_Section):
    min: float = -math.inf
    max: float = math.inf

    def model_post_init(self, _: Any) -> None:
        is_set = self.model_fields_set & {"min", "max"}
        _require(is_set and self.min <= self.max, "needs a min, a max, or a min below its max")

    def excess(self, value: float) -> list[float]:
        """How far ``value`` is past each bound. It is within them if none is above 0."""
        sides = (self.min, self.min - value), (self.max, value - self.max)
        return [excess for bound, excess in sides if math.isfinite(bound)]


class LinearLimit(Limit):
    weights: dict[str, float] = Field(min_length=1)


class Blend(_Section):
    ingredients: list[str]
    total: float
    max_ingredients: int | None = Field(None, ge=1)


class Experiment(_Section):
    seed: int = Field(0, ge=0)
    candidates: str | None = None
    worksheet: Annotated[list[str], BeforeValidator(_as_list)] = []
    encoding: str = "utf-8"
    cost: str | None = None
    parameters: dict[str, Setting] = Field(min_length=1)
    objectives: dict[str, str] = Field(min_length=1)
    errors: dict[str, str] = {}
    limits: dict[str, Limit] = {}
    linear_limits: list[LinearLimit] = []
    mixtures: list[Blend] = []

    def model_post_init(self, _: Any) -> None:
        for name, written in self.objectives.items():
            self.objectives[name] = written.lower().replace("ise", "ize")
            cause = f"says objectives.{name} is {written!r}. It must be 'maximize' or 'minimize'"
            _require(self.objectives[name] in ("maximize", "minimize"), cause)
        _check_known(self.errors, self.objectives, "has, in errors, the unknown objective")
        ranges = [name for name, each in self.parameters.items() if not each.choices]
        for limit in self.linear_limits:
            _check_known(limit.weights, ranges, "has, in linear_limits, the unknown range")
            _require(limit.min < limit.max, "fixes a sum in linear_limits. Use [[mixtures]]")
        for blend in self.mixtures:
            _check_known(blend.ingredients, ranges, "has, in mixtures, the unknown range")
        roles = [*self.parameters, *self.objectives, *{*self.errors.values()}]
        roles += {*self.limits, *filter(None, [self.cost])} - self.objectives.keys()
        for name in roles:
            _require(name and name == name.strip(), f"has a name with no text at an end, {name!r}")
            _require(roles.count(name) == 1, f"gives the column {name!r} two roles")

    @cached_property
    def space(self) -> SearchSpace:
        return {name: each.distribution() for name, each in self.parameters.items()}

    @property
    def choices(self) -> dict[str, list[Any]]:
        """The choices of each parameter. A range has none."""
        return {name: each.choices for name, each in self.parameters.items()}

    @property
    def measured(self) -> list[str]:
        """The columns that are filled in after a run."""
        names = [*self.objectives, *self.errors.values(), *self.limits, *filter(None, [self.cost])]
        return [*dict.fromkeys(names)]

    def excess(self, params: dict[str, Any]) -> list[float]:
        """The linear limits at ``params``, each met at or below 0."""
        found = []
        for limit in self.linear_limits:
            terms = [weight * params[name] for name, weight in limit.weights.items()]
            found += [each - _SUM_ERROR * sum(map(abs, terms)) for each in limit.excess(sum(terms))]
        return found


def read_experiment(path: Path) -> Experiment:
    text = decoded(read_bytes(path), "utf-8-sig", f"{path} is not UTF-8 text. Save it as UTF-8.")
    try:
        return Experiment.model_validate(tomllib.loads(re.sub("\r\n?", "\n", text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ' Use straight quotes (").' if {*text} & {*"\u201c\u201d\u201e"} else ""
        raise ValueError(f"{path} is not valid TOML: {error}.{hint}") from None
    except ValidationError as errors:
        first = errors.errors()[0]
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
        cause = first.get("ctx", {}).get("error") or re.sub(
            "^\\w+ should", "must", first["msg"]
        ).replace("a valid ", "a ")
        cause = "is missing" if first["type"] == "missing" else cause
        raise ValueError(f"{path}: {key or 'the file'} {cause}.") from None
