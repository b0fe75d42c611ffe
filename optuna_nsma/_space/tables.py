"""Reads a user's table into columns, without importing pandas or its like."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from optuna_nsma._space.cells import CellError, as_label, is_blank, tidied
from optuna_nsma._support.checks import is_list

#: How far down a header is looked for, to say that it is not at the top.
_TITLE_ROWS = 20


class Table(NamedTuple):
    """``columns`` of ``length`` cells each. ``title`` is what errors call it."""

    title: str
    columns: dict[Any, list[Any]]
    length: int

    def header(self, name: str) -> Any:
        """The column called ``name``, spaces and letter case aside, or None.

        It may be a parameter's column of `Study.trials_dataframe`.
        """
        exact = [
            each for each in (name, f"params_{name}", ("params", name)) if each in self.columns
        ]
        found = exact[:1] or [each for each in self.columns if _plain(each) == _plain(name)]
        # pandas renames the second of two equal headers.
        found += [f"{each}.1" for each in found if f"{each}.1" in self.columns]
        if len(found) > 1:
            raise ValueError(f"{self.title} has more than one column for {name!r}: {found!r}.")
        return found[0] if found else None

    def headers(self, names: Iterable[str]) -> dict[str, Any]:
        """The column of each name that has one. No column serves two names."""
        names = list(names)
        exact = {name: name for name in names if name in self.columns}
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

    def missing(self, name: str) -> ValueError:
        """The error for a column that is not there, with the likely cause."""
        message, headers = f"{self.title} has no column {name!r}.", [*map(str, self.columns)]
        for mark in ";\t|,":
            if any(_plain(name) in map(_plain, each.split(mark)) for each in headers):
                return ValueError(
                    f"{message} Its header {headers[0]!r} was not split into columns: give "
                    f"pandas.read_csv sep={mark!r}, and decimal=',' if the file has decimal commas."
                )
        for row in range(min(self.length, _TITLE_ROWS)):
            cells = [str(column[row]) for column in self.columns.values()]
            if _plain(name) in map(_plain, re.split("[;\t]", ";".join(cells))):
                return ValueError(
                    f"{message} That name is in row {row}, so there is a title above the header: "
                    "give pandas.read_csv the number of lines above the header as skiprows."
                )
        return ValueError(f"{message} It has {headers!r}.")

    def bad_cell(self, row: int, header: Any, cause: CellError | str) -> ValueError:
        kind = type(cause) if isinstance(cause, CellError) else ValueError
        return kind(
            f"Row {row} of {self.title} has {self.columns[header][row]!r} in the column "
            f"{header!r}, which {cause}."
        )

    def labels(self, row: int, headers: Iterable[Any]) -> dict[str, Any]:
        """A row's cells under ``headers`` as user attributes, less the blank ones."""
        cells = {str(header).strip(): self.columns[header][row] for header in headers}
        return {
            name: as_label(cell)
            for name, cell in cells.items()
            if (cell.strip() if isinstance(cell, str) else not is_blank(cell))
        }

    def is_empty(self, row: int) -> bool:
        return all(is_blank(column[row]) for column in self.columns.values())


def _plain(header: Any) -> str:
    return re.sub("[ _-]", "", tidied(header).strip("'\""))


def read_table(table: Any, title: str) -> Table:
    """From a data frame, a list of dicts or Series, or one of those. A missing cell is None."""
    if not isinstance(table, Mapping) and hasattr(table, "columns"):
        return _from_frame(table, title)
    rows = list(table) if is_list(table) and not hasattr(table, "to_dict") else [table]
    rows = [r if isinstance(r, Mapping) else getattr(r, "to_dict", lambda: None)() for r in rows]
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            f"{title} must be a list of dicts or a DataFrame, not {type(table).__name__}."
        )
    headers = dict.fromkeys(header for row in rows for header in row)
    columns = {k: [row[k] if k in row else ABSENT for row in rows] for k in headers}  # noqa: SIM401
    return Table(title, columns, len(rows))


#: The cell of a dict that lacks a key. It is blank, but never stands for the choice None.
ABSENT = type("NAType", (), {"__repr__": lambda _: "nothing"})()


def _from_frame(frame: Any, title: str) -> Table:
    if hasattr(frame, "to_pydict"):  # pyarrow
        return Table(title, frame.to_pydict(), len(frame))
    headers = list(frame.columns)
    if repeated := [header for header in headers if headers.count(header) > 1]:
        raise ValueError(f"{title} has more than one column for {repeated[0]!r}.")
    columns = {header: frame[header].to_list() for header in headers}
    index = getattr(frame, "index", None)
    for name in getattr(index, "names", ()):
        if name is not None and name not in columns:
            columns[name] = index.get_level_values(name).to_list()  # type: ignore[union-attr]
    return Table(title, columns, len(frame))
