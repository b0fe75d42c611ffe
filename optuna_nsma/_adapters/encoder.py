"""Checks the parameter dicts that a user asks about, and puts them in the unit box."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optuna_nsma._space.box import Box
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.cells import ABSENT, CellError, NotANumberError, is_blank, read_cell
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.parameter import Point, point_key, to_params
from optuna_nsma._tables.table import PARAMETER_PREFIXES, read_table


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
        self.domain = replace(domain, declared=declared)
        self._constants = constants
        self.box = Box(self.domain, history)
        self._restricted = make_box(self.domain, history)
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
        x = np.atleast_2d(np.asarray(rows, dtype=float))
        columns = self.box.dimensions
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
        """A row of `Study.trials_dataframe` whose trial has not asked for everything gives NaN."""
        table = read_table(params, "params")
        space = self.box.space
        headers = table.headers(space.keys() | self._tried.keys())
        is_of_trials = any(p + k == each for k, each in headers.items() for p in PARAMETER_PREFIXES)
        unknown = [header for header in table.columns if header not in headers.values()]
        if unknown and not is_of_trials and not self._are_labels(unknown):
            raise ValueError(f"The study has no parameters {unknown}. It has {list(space)}.")
        points = []
        for row in range(table.length):
            cells = {k: table.columns[headers[k]][row] for k in space if k in headers}
            cells = {name: cell for name, cell in cells.items() if cell is not ABSENT}
            points.append(self._point(cells, may_be_partial=is_of_trials))
        x = self.box.encode([point or {} for point in points])
        x[[point is None for point in points]] = np.nan
        return x

    def _are_labels(self, headers: list[Any]) -> bool:
        rows = self.domain.declared and self.domain.declared.rows
        return bool(rows and {str(header).strip() for header in headers} <= rows.label_names)

    def _point(self, cells: Mapping[str, Any], *, may_be_partial: bool) -> Point | None:
        space = self.box.space
        values = {name: self._value(name, cell) for name, cell in cells.items()}
        point = {name: value for name, value in values.items() if not math.isnan(value)}
        # A blank is a branch not taken, unless it is asked for and None or NaN is a choice.
        given = {name: value for name, value in point.items() if not is_blank(cells[name])}
        if point_key(point) in self._ran:
            return point
        if point_key(given) in self._ran:
            return given
        [asked_for] = self.box.decode(self.box.encode([point]).clip(0, 1))
        missing = [name for name in asked_for if name not in point]
        if not missing:
            return {name: point[name] for name in asked_for}
        if may_be_partial:
            return None
        name = missing[0]
        if name in cells:
            raise ValueError(f"The value {cells[name]!r} of {name!r} is not in {space[name]!r}.")
        raise ValueError(f"The parameters {missing} are missing from {dict(cells)!r}.")

    def _value(self, name: str, cell: Any) -> float:
        distribution = self.box.space[name]
        parameter = self.box.parameters[name]
        try:
            value = read_cell(cell, distribution)
        except NotANumberError:
            raise NotANumberError(
                f"The parameter {name!r} must be a number, not {cell!r}."
            ) from None
        except CellError as error:
            if parameter.categorical and cell in self._tried.get(name, ()):
                return -1  # no choice of today's
            raise ValueError(f"The value {cell!r} of {name!r} {error}.") from None
        if math.isnan(value) or parameter.roughly_contains(value):
            return value
        for tried in self._tried.get(name, ()):
            if parameter.is_same(value, tried):
                return tried
        raise ValueError(f"The value {cell!r} of {name!r} is not in {distribution!r}.")
