"""Reads rows of parameters from dicts, or from pandas' tables without importing pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

_PREFIX = "params_"


def records_of(table: Any) -> Sequence[Mapping[Any, Any]] | None:
    """From a dict, a Series, a list of those, or a DataFrame. None if it is anything else."""
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        return table.to_dict("records")
    rows = table if isinstance(table, Sequence) else [table]
    rows = [row.to_dict() if hasattr(row, "to_dict") else row for row in rows]
    return rows if all(isinstance(row, Mapping) for row in rows) else None


def trial_params(record: Mapping[Any, Any], names: set[str]) -> Mapping[Any, Any]:
    """Only the parameters, if ``record`` is a row of `Study.trials_dataframe`."""
    columns = {_PREFIX + name: name for name in names} | {("params", name): name for name in names}
    params = {
        columns[key]: value for key, value in record.items() if key in columns and key not in names
    }
    return params or record


def is_blank(value: Any) -> bool:
    """How a table marks an empty cell: None, NaN or `pandas.NA`."""
    return value is None or type(value).__name__ == "NAType" or value != value
