"""Checks the parameter dicts that a user asks about, and puts them in the unit box."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from optuna_nsma._space.box import Box
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.parameter import Point, internal_value, point_key, to_params
from optuna_nsma._space.tables import is_blank, records_of, trial_params


class Encoder:
    """Accepts whatever lies in the ranges, and whatever a trial in ``history`` had.

    Args:
        domain: The search space. The user's functions are not kept, so this can be pickled.
        history: The finished trials.
        tried: The parameters of every trial.
        constants: Those that have one value, and belong in every dict.
    """

    def __init__(
        self,
        domain: Domain,
        history: Sequence[Visit],
        tried: Sequence[Mapping[str, Any]],
        constants: Mapping[str, Any],
    ) -> None:
        declared = domain.declared and replace(domain.declared, constraints=None)
        self.domain, self._constants = replace(domain, declared=declared), constants
        self.box, self._restricted = Box(self.domain, history), make_box(self.domain, history)
        whole = [visit.point for visit in history if visit.ran_to_end]
        self._ran = set(map(point_key, whole))
        whole = [point for point in whole if all(point.get(k, 0) >= 0 for k in domain.categories)]
        self._at = {
            x.tobytes(): point for x, point in zip(self.box.encode(whole), whole, strict=True)
        }
        self._tried: dict[str, list[Any]] = {name: [] for name in constants}
        for params in tried:
            for name, value in params.items():
                self._tried.setdefault(name, []).append(value)

    def decode(self, rows: Any) -> list[dict[str, Any]]:
        x, columns = np.atleast_2d(np.asarray(rows, dtype=float)), self.box.dimensions
        if x.ndim != 2 or x.shape[1] != columns or not np.isfinite(x).all():
            raise ValueError(
                f"x must be finite, of shape (n, {columns}) or ({columns},), not {np.shape(rows)}."
            )
        points = self._restricted.decode(x.clip(0, 1)) if len(x) else ()
        return [self.params_at(row, point) for row, point in zip(x, points, strict=True)]

    def params_at(self, x: np.ndarray, point: Point) -> dict[str, Any]:
        """``point``, or exactly the trial at ``x`` if there is one."""
        return to_params(self._at.get(x.tobytes(), point), self.box.space) | dict(self._constants)

    def encode(self, params: object) -> np.ndarray:
        if (records := records_of(params)) is None:
            raise TypeError(
                f"params must be a dict or a list of dicts, or a DataFrame, not {params!r}."
            )
        names = self.box.space.keys() | self._tried.keys()
        return self.box.encode([self._point(trial_params(record, names)) for record in records])

    def _point(self, params: Mapping[str, Any]) -> Point:
        space = self.box.space
        if unknown := [name for name in params if name not in space and name not in self._tried]:
            raise ValueError(f"The study has no parameters {unknown}. It has {list(space)}.")
        blank = [name for name in space if name in params and is_blank(params[name])]
        given = {k: self._value(k, params[k]) for k in space if k in params and k not in blank}
        # A blank is a branch not taken, unless it is asked for and None or NaN is a choice.
        point = given | {k: v for k in blank if (v := self._blank_choice(k, params[k])) is not None}
        if point_key(point) in self._ran:
            return point
        if point_key(given) in self._ran:
            return given
        [asked_for] = self.box.decode(self.box.encode([point]).clip(0, 1))
        if missing := [name for name in asked_for if name not in point]:
            if (name := missing[0]) in blank:
                raise ValueError(
                    f"The value {params[name]!r} of {name!r} is not in {space[name]!r}."
                )
            raise ValueError(f"The parameters {missing} are missing from {dict(params)!r}.")
        return {name: point[name] for name in asked_for}

    def _blank_choice(self, name: str, value: Any) -> int | None:
        """A table does not keep None and NaN apart."""
        choices = getattr(self.box.space[name], "choices", ())
        blanks = [index for index, choice in enumerate(choices) if is_blank(choice)]
        return min(blanks, key=lambda i: (choices[i] is None) != (value is None), default=None)

    def _value(self, name: str, value: Any) -> float:
        distribution, parameter = self.box.space[name], self.box.parameters[name]
        if isinstance(distribution, CategoricalDistribution):
            try:
                return internal_value(distribution, value)
            except ValueError:
                if value in self._tried.get(name, ()):
                    return -1  # no choice of today's
        elif not isinstance(value, Real):
            raise TypeError(f"The parameter {name!r} must be a number, not {value!r}.")
        elif (
            parameter.low <= float(value) <= parameter.high
            and not (isinstance(distribution, IntDistribution) and value % 1)
        ) or value in self._tried.get(name, ()):
            return internal_value(distribution, value)
        raise ValueError(f"The value {value!r} of {name!r} is not in {distribution!r}.")
