"""The user's ``candidates``, checked, as one array."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from optuna_nsma._space.parameter import Parameter, Point, SearchSpace, internal_value
from optuna_nsma._space.tables import is_blank, records_of

#: Rows times encoded dimensions. Each worker holds about 24 bytes for each.
MAX_CELLS = 20_000_000
#: The relative error of a value that has passed through float32.
_SINGLE_PRECISION = 2e-7


class Rows:
    """Distinct points, as ``values`` (N, P) of the parameters in ``space``."""

    def __init__(self, values: np.ndarray, space: SearchSpace) -> None:
        self.space = space
        self._keys, first = np.unique(_as_keys(values), return_index=True)
        self.values = values[first]

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows>"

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

    def places(self, points: Sequence[Point]) -> np.ndarray:
        """The rows that any of ``points`` agree with."""
        values = [[point.get(name, np.nan) for name in self.space] for point in points]
        keys = _as_keys(np.array(values, dtype=float).reshape(-1, len(self.space)))
        places = np.searchsorted(self._keys, keys).clip(0, len(self) - 1)
        return places[self._keys[places] == keys]


def _as_keys(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values + 0.0).view(f"V{8 * values.shape[1]}").ravel()


def read_rows(table: Any, space: SearchSpace) -> np.ndarray:
    """The values (N, P) of the parameters that vary, sorted by name, for each row as given."""
    columns = _columns(table, space)
    varied = sorted(name for name, each in space.items() if not each.single())
    cells = len(columns[varied[0]]) * sum(Parameter(space[name]).columns for name in varied)
    if cells > MAX_CELLS:
        raise ValueError(
            f"candidates has {cells:,} cells (rows times encoded dimensions), and the limit is "
            f"{MAX_CELLS:,}. Give a sample of the rows."
        )
    values = {name: _checked(name, column, space[name]) for name, column in columns.items()}
    return np.column_stack([values[name] for name in varied])


def _columns(table: Any, space: SearchSpace) -> dict[str, list[Any]]:
    """A parameter with one value may be left out."""
    is_frame = hasattr(table, "columns")
    records = records_of(table.head(1) if is_frame else table)
    if records is None or isinstance(table, Mapping):
        raise TypeError(
            f"candidates must be a list of dicts or a DataFrame, not {type(table).__name__}."
        )
    if not records:
        raise ValueError("candidates is empty. Give at least one row.")
    needed = {name for name, each in space.items() if not each.single()}
    for row, record in enumerate(records):
        if record.keys() != needed:
            if missing := sorted(needed - record.keys()):
                raise ValueError(f"Row {row} of candidates lacks the column {missing[0]!r}.")
            if unknown := [name for name in record if name not in space]:
                raise ValueError(
                    f"Row {row} of candidates has the column {unknown[0]!r}, which is not in "
                    "search_space."
                )
    if is_frame:
        return {name: table[name].tolist() for name in records[0]}
    only = {k: each.to_external_repr(Parameter(each).at(0)) for k, each in space.items()}
    return {name: [record.get(name, only[name]) for record in records] for name in space}


def _checked(name: str, column: list[Any], distribution: BaseDistribution) -> np.ndarray:
    if isinstance(distribution, CategoricalDistribution):
        values = _choices(column, distribution)
    else:
        values = _numbers(column, Parameter(distribution))
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise ValueError(
            f"Row {row} of candidates has {column[row]!r} in the column {name!r}, which is not in "
            f"{distribution!r}."
        )
    return values


def _choices(column: list[Any], distribution: CategoricalDistribution) -> np.ndarray:
    blank = next((i for i, choice in enumerate(distribution.choices) if is_blank(choice)), np.nan)

    def index(value: Any) -> float:
        with suppress(ValueError, TypeError):
            return internal_value(distribution, value)
        return blank if is_blank(value) is True else np.nan

    with suppress(TypeError):  # unless a value cannot be hashed, each is looked up once
        known = {value: index(value) for value in set(column)}
        return np.array([known[value] for value in column], dtype=float)
    return np.array([index(value) for value in column], dtype=float)


def _numbers(column: list[Any], parameter: Parameter) -> np.ndarray:
    """Legal values, or NaN. One that has been through single precision may be a little off."""
    if not all(issubclass(kind, Real) for kind in set(map(type, column))):
        column = [value if isinstance(value, Real) else np.nan for value in column]
    given = np.array(column, dtype=float)
    legal = given.clip(parameter.low, parameter.high)
    if parameter.step:
        levels, places = np.unique(np.nan_to_num(legal, nan=parameter.low), return_inverse=True)
        legal = np.array([parameter.nearest(level) for level in levels.tolist()])[places]
    slack = np.minimum(
        _SINGLE_PRECISION * np.abs(legal) + 1e-9 * parameter.step, parameter.step / 100 or np.inf
    )
    return np.where(np.abs(legal - given) <= slack, legal, np.nan)
