"""Reads a user's table into columns, without importing pandas or its like."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from optuna_nsma._support.checks import is_list
from optuna_nsma._tables.cells import ABSENT, CellError, as_label, is_blank, is_empty, tidied

#: How far down a header is looked for, to say that it is not at the top.
_TITLE_ROWS = 20
#: What `Study.trials_dataframe` and the dashboard's CSV put before a parameter's name.
PARAMETER_PREFIXES = ("params_", "Param ")
#: What pandas and Polars put after the second of two equal headers.
_REPEAT_SUFFIXES = (".1", "_duplicated_0")


class Table(NamedTuple):
    """``columns`` of ``length`` cells each.

    Errors call it by its ``title``, and its rows by their ``row_numbers``, or else count from 0.
    """

    title: str
    columns: dict[Any, list[Any]]
    length: int
    row_numbers: Sequence[int] | None = None

    def row_number(self, row: int) -> int:
        return self.row_numbers[row] if self.row_numbers else row

    def row_name(self, row: int) -> str:
        return f"Row {self.row_number(row)} of {self.title}"

    def header(self, name: str) -> Any:
        """The column called ``name``, spaces and letter case aside, or None.

        It may be a parameter's column in one of Optuna's exports.
        """
        names = (prefix + name for prefix in ("", *PARAMETER_PREFIXES))
        exact = [each for each in names if each in self.columns]
        found = exact[:1] or [each for each in self.columns if plain_name(each) == plain_name(name)]
        repeats = [f"{each}{suffix}" for each in found for suffix in _REPEAT_SUFFIXES]
        found += [each for each in repeats if each in self.columns]
        if len(found) > 1:
            raise ValueError(f"{self.title} has more than one column for {name!r}: {found!r}.")
        return found[0] if found else None

    def headers(self, names: Iterable[str]) -> dict[str, Any]:
        """The column of each name that has one. No column serves two names."""
        names = list(names)
        exact = {name for name in names if name in self.columns}
        found: dict[str, Any] = {}
        for name in names:
            others = {k: cells for k, cells in self.columns.items() if k == name or k not in exact}
            if (header := self._replace(columns=others).header(name)) is None:
                continue
            if rivals := [other for other in found if found[other] == header]:
                raise ValueError(
                    f"The column {header!r} of {self.title} could be {rivals[0]!r} or {name!r}."
                )
            found[name] = header
        return found

    def without(self, headers: Iterable[Any]) -> "Table":
        dropped = set(headers)
        return self._replace(columns={k: v for k, v in self.columns.items() if k not in dropped})

    def missing(self, name: str) -> ValueError:
        """The error for a column that is not there, with the likely cause."""
        message, headers = f"{self.title} has no column {name!r}.", [*map(str, self.columns)]
        for mark in ";\t|,":
            if any(plain_name(name) in map(plain_name, each.split(mark)) for each in headers):
                return ValueError(
                    f"{message} Its header {headers[0]!r} was not split into columns: give "
                    f"pandas.read_csv sep={mark!r}, and decimal=',' if the file has decimal commas."
                )
        for row in range(min(self.length, _TITLE_ROWS)):
            cells = [str(column[row]) for column in self.columns.values()]
            if plain_name(name) in map(plain_name, re.split("[;\t]", ";".join(cells))):
                return ValueError(
                    f"{message} That name is in row {row}, so there is a title above the header: "
                    "give pandas.read_csv the number of lines above the header as skiprows."
                )
        return ValueError(f"{message} It has {headers!r}.")

    def bad_cell(self, row: int, header: Any, cause: CellError | str) -> ValueError:
        kind = type(cause) if isinstance(cause, CellError) else ValueError
        return kind(
            f"{self.row_name(row)} has {self.columns[header][row]!r} in the column "
            f"{header!r}, which {cause}."
        )

    def labels(self) -> list[dict[str, Any]]:
        """Each row's cells as user attributes, less the empty ones."""
        names = [str(header).strip() for header in self.columns]
        _check_distinct(names, self.title)
        rows = zip(*self.columns.values(), strict=True) if names else [()] * self.length
        pairs = (zip(names, row, strict=True) for row in rows)
        return [{k: as_label(cell) for k, cell in each if not is_empty(cell)} for each in pairs]

    def is_empty(self, row: int) -> bool:
        return all(is_blank(column[row]) for column in self.columns.values())


def plain_name(header: Any) -> str:
    """The same for headers that differ only in case, spaces, underscores, hyphens or quotes."""
    return re.sub("[ _-]", "", tidied(header).strip("'\""))


def read_table(table: Any, title: str) -> Table:
    """From a data frame, a list of dicts or Series, or one of those. A missing cell is None."""
    if isinstance(table, Table):
        return table
    if not isinstance(table, Mapping) and hasattr(table, "columns"):
        return _from_frame(table, title)
    rows = list(table) if is_list(table) and not hasattr(table, "to_dict") else [table]
    rows = [r if isinstance(r, Mapping) else getattr(r, "to_dict", lambda: None)() for r in rows]
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            f"{title} must be a list of dicts or a DataFrame, not {type(table).__name__}."
        )
    headers = dict.fromkeys(header for row in rows for header in row)
    columns = {_flat(k): [row.get(k, ABSENT) for row in rows] for k in headers}
    return Table(title, columns, len(rows))


def _flat(header: Any) -> Any:
    """A header of several levels as one name, as `Study.trials_dataframe` joins them."""
    if isinstance(header, tuple):
        return "_".join(str(part) for part in header if part != "")
    return header


def _check_distinct(headers: Iterable[Any], title: str) -> None:
    if repeated := [header for header, count in Counter(headers).items() if count > 1]:
        raise ValueError(f"{title} has more than one column for {repeated[0]!r}.")


def _from_frame(frame: Any, title: str) -> Table:
    if hasattr(frame, "to_pydict"):  # pyarrow
        _check_distinct(filter(None, frame.schema.names), title)
        return Table(title, frame.to_pydict(), len(frame))
    _check_distinct(map(_flat, frame.columns), title)
    columns = {_flat(header): frame[header].to_list() for header in frame.columns}
    index = getattr(frame, "index", None)
    for name in getattr(index, "names", ()):
        if name is not None and name not in columns:
            columns[name] = index.get_level_values(name).to_list()  # type: ignore[union-attr]
    return Table(title, columns, len(frame))
