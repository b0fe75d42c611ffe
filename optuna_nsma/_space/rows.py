"""The user's ``candidates``, checked, as one array."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_nsma._space.cells import CellError, read_cell
from optuna_nsma._space.parameter import Parameter, Point, SearchSpace
from optuna_nsma._space.tables import ABSENT, Table, read_table

#: Rows times encoded dimensions. Each worker holds about 24 bytes for each.
MAX_CELLS = 20_000_000
#: Rows may differ in their labels alone. The points of all but the first have this key, and count.
TWIN = "nsma:twin"


class Listing(NamedTuple):
    """Rows as given: the ``values`` (N, P) of the parameters that vary, and any ``labels``."""

    values: np.ndarray
    labels: list[dict[str, Any]] | None = None


class Rows:
    """Distinct rows, as ``values`` (N, P) of the parameters in ``space``, with their labels."""

    def __init__(self, listing: Listing, space: SearchSpace) -> None:
        values, labels = listing
        twins = np.zeros(len(values))
        if labels:
            seen: dict[bytes, dict[str, int]] = {}
            for row, key in enumerate(_as_keys(values).tolist()):
                alike = seen.setdefault(key, {})
                twins[row] = alike.setdefault(repr(sorted(labels[row].items())), len(alike))
        self._keys, first = np.unique(_as_keys(np.column_stack([values, twins])), return_index=True)
        self.space, self.values, self._twins = space, values[first], twins[first]
        self._first, self._labels = first, labels

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows>"

    @property
    def listing(self) -> Listing:
        """In the order given, which decides the count of each twin."""
        order, labels = np.argsort(self._first), self._labels
        return Listing(self.values[order], labels and [labels[i] for i in self._first[order]])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.values.tobytes()).hexdigest()

    @cached_property
    def encoded(self) -> np.ndarray:
        """In the unit box of ``space``."""
        each = zip(map(Parameter, self.space.values()), self.values.T[:, :, None], strict=True)
        return np.hstack(
            [1.0 * (v == p.choices) if p.categorical else p.to_unit(v) for p, v in each]
        )

    @cached_property
    def label_names(self) -> set[str]:
        return {name for labels in self._labels or () for name in labels}

    def point_at(self, place: int) -> Point:
        point = dict(zip(self.space, self.values[place].tolist(), strict=True))
        return point | ({TWIN: int(self._twins[place])} if self._twins[place] else {})

    def places(self, points: Sequence[Point]) -> np.ndarray:
        """The rows that any of ``points`` agree with."""
        values = [[*(p.get(name, np.nan) for name in self.space), p.get(TWIN, 0)] for p in points]
        keys = _as_keys(np.array(values, dtype=float).reshape(-1, len(self.space) + 1))
        places = np.searchsorted(self._keys, keys).clip(0, len(self) - 1)
        return places[self._keys[places] == keys]

    def labels_of(self, point: Point) -> dict[str, Any]:
        if not (self._labels and len(places := self.places([point]))):
            return {}
        return dict(self._labels[self._first[places[0]]])

    def matched(self, point: Point, attributes: Mapping[str, Any] | None = None) -> Point:
        """``point`` with the exact values of the nearest row that is within rounding of it.

        Among twins it is the one whose labels are in a trial's user ``attributes``, if any is.
        """
        if not len(self.places([point])):
            point = self._snapped({name: point[name] for name in point if name != TWIN})
        plain, count = {name: value for name, value in point.items() if name != TWIN}, 0
        while attributes and (labels := self.labels_of(twin := plain | {TWIN: count})):
            if all(attributes.get(name) == label for name, label in labels.items()):
                return twin if count else plain
            count += 1
        return point

    def _snapped(self, point: Point) -> Point:
        places, distances = np.arange(len(self)), np.zeros(len(self))
        for (name, distribution), column in zip(self.space.items(), self.values.T, strict=True):
            if name in point:
                parameter, apart = Parameter(distribution), np.abs(column[places] - point[name])
                room = parameter.rounding_error(point[name])
                near = apart <= room
                places, distances = places[near], (distances + apart / (room or 1))[near]
        if not len(places):
            return point
        row = self.point_at(places[distances.argmin()])
        return {k: v if row.get(k, v) == v else row[k] for k, v in point.items()}


def _as_keys(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values + 0.0).view(f"V{8 * values.shape[1]}").ravel()


def read_rows(candidates: Any, space: SearchSpace) -> Listing:
    """Parameters are sorted by name, and one with a single value may be left out."""
    if isinstance(candidates, Mapping):
        raise TypeError("candidates must be a list of dicts or a DataFrame, not one dict.")
    table = read_table(candidates, "candidates")
    if not table.length:
        raise ValueError("candidates is empty. Give at least one row.")
    varied = sorted(name for name, each in space.items() if not each.single())
    if (cells := table.length * sum(Parameter(space[k]).columns for k in varied)) > MAX_CELLS:
        raise ValueError(
            f"candidates has {cells:,} cells (rows times encoded dimensions), and the limit is "
            f"{MAX_CELLS:,}. Give a sample of the rows."
        )
    headers = table.headers(space)
    for name in varied:
        if name not in headers:
            raise ValueError(
                f"Row 0 of candidates lacks the column {name!r}. {table.missing(name)}"
            )
    columns = {name: _column(table, header, space[name]) for name, header in headers.items()}
    values = np.column_stack([columns[name] for name in varied])
    has_blank = np.isnan(values).any(axis=1)
    for row in filterfalse(table.is_empty, np.flatnonzero(has_blank).tolist()):
        name = varied[int(np.isnan(values[row]).argmax())]
        if table.columns[headers[name]][row] is ABSENT:
            raise ValueError(f"Row {row} of candidates lacks the column {name!r}.")
        raise table.bad_cell(row, headers[name], f"is not in {space[name]!r}")
    if not (kept := np.flatnonzero(~has_blank).tolist()):
        raise ValueError("candidates is empty. Give at least one row.")
    others = [header for header in table.columns if header not in headers.values()]
    return Listing(values[kept], [table.labels(row, others) for row in kept] if others else None)


def _column(table: Table, header: Any, distribution: BaseDistribution) -> np.ndarray:
    """Legal values, and NaN for blanks. Each distinct cell is read once."""
    cells, parameter = table.columns[header], Parameter(distribution)
    if not parameter.levels and set(map(type, cells)) == {float}:
        values = np.array(cells)  # a long list is mostly such, and needs no closer look
        if ((parameter.low <= values) & (values <= parameter.high)).all():
            return values
    known: dict[Any, float] = {}
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if (key := cell if type(cell) in (int, float, str) else (repr(cell),)) not in known:
            try:
                known[key] = math.nan if cell is ABSENT else read_cell(cell, distribution)
            except CellError as error:
                raise table.bad_cell(row, header, error) from None
            if not (math.isnan(known[key]) or parameter.contains(known[key])):
                raise table.bad_cell(row, header, f"is not in {distribution!r}")
        values[row] = known[key]
    return values
