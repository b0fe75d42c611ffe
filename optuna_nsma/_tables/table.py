"""A user's table as columns of cells, and the columns that names stand for."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from optuna_nsma._space.cells import ABSENT, CellError, as_label, decimal_marks, is_empty, tidied
from optuna_nsma._support.checks import is_list

#: What `Study.trials_dataframe` and the dashboard's CSV put before a parameter's name.
PARAMETER_PREFIXES = ("params_", "Param ")
#: What pandas and Polars put after the second of two equal headers.
_REPEAT_SUFFIXES = (".1", "_duplicated_0")


class Table(NamedTuple):
    """``columns`` of cells. Errors call it by its ``title``, and its rows by ``row_numbers``."""

    title: str
    columns: dict[Any, list[Any]]
    row_numbers: Sequence[int]
    #: The decimal mark of a column whose own cells show none.
    marks: str = "."

    @property
    def length(self) -> int:
        return len(self.row_numbers)

    def row_name(self, row: int) -> str:
        return f"Row {self.row_numbers[row]} of {self.title}"

    def headers(self, names: Iterable[str]) -> dict[str, Any]:
        """The column of each name that has one, spaces and letter case aside, or as exported."""
        names = list(names)
        found = dict[str, Any]()
        for name in names:
            exact = [p + name for p in ("", *PARAMETER_PREFIXES) if p + name in self.columns]
            near = [k for k in self.columns if plain_name(k) == plain_name(name) and k not in names]
            headers = exact[:1] or near
            repeats = [f"{each}{suffix}" for each in headers for suffix in _REPEAT_SUFFIXES]
            headers += [each for each in repeats if each in self.columns and each not in names]
            if len(headers) > 1:
                raise ValueError(f"{self.title} has more than one column for {name!r}: {headers}.")
            rivals = [other for other in found if found[other] in headers]
            if rivals:
                raise ValueError(
                    f"The column {headers[0]!r} of {self.title} could be {rivals[0]!r} or {name!r}."
                )
            if headers:
                found[name] = headers[0]
        return found

    def without(self, headers: Iterable[Any]) -> "Table":
        dropped = set(headers)
        return self._replace(columns={k: v for k, v in self.columns.items() if k not in dropped})

    def with_marks_of(self, headers: Iterable[Any]) -> "Table":
        """A copy with the decimal marks that these columns show, if they show any."""
        cells = (cell for header in headers for cell in self.columns[header])
        return self._replace(marks=decimal_marks(cells) or self.marks)

    def read(self, header: Any, parse: Callable[..., float]) -> list[float]:
        """A whole column, by ``parse(cell, marks=marks)``. Each distinct cell is parsed once."""
        cells = self.columns[header]
        marks = self.with_marks_of([header]).marks
        known: dict[str, float] = {}
        for row, cell in enumerate(cells):
            try:
                if repr(cell) not in known:
                    known[repr(cell)] = parse(cell, marks=marks)
            except CellError as error:
                raise self.bad_cell(row, header, error) from None
        return [known[repr(cell)] for cell in cells]

    def labels(self) -> list[dict[str, Any]]:
        """Each row's cells as user attributes, less the empty ones."""
        names = [str(header).strip() for header in self.columns]
        check_distinct(names, self.title)
        rows = zip(*self.columns.values(), strict=True) if names else [()] * self.length
        pairs = (zip(names, row, strict=True) for row in rows)
        return [{k: as_label(cell) for k, cell in each if not is_empty(cell)} for each in pairs]

    def missing(self, name: str) -> ValueError:
        headers = [*map(str, self.columns)]
        separator = max(",;\t|", key="".join(headers).count)
        return ValueError(
            f"{self.title} has no column {name!r}. It has {headers}. If pandas misread the file, "
            f"give read_csv sep={separator!r}, or skiprows for a title above the header."
        )

    def bad_cell(self, row: int, header: Any, cause: CellError | str) -> ValueError:
        kind = type(cause) if isinstance(cause, CellError) else ValueError
        cell = self.columns[header][row]
        return kind(f"{self.row_name(row)} has {cell!r} in the column {header!r}, which {cause}.")


def plain_name(header: Any) -> str:
    """The same for headers that differ only in case, spaces, underscores, hyphens or quotes."""
    return re.sub("[ _-]", "", tidied(header).strip("'\""))


def check_distinct(headers: Iterable[Any], title: str) -> None:
    repeated = [header for header, count in Counter(headers).items() if count > 1]
    if repeated:
        raise ValueError(f"{title} has more than one column for {repeated[0]!r}.")


def read_table(table: Any, title: str) -> Table:
    """Read a data frame, a list of dicts or Series, or one of those. Rows count from 0."""
    if isinstance(table, Table):
        return table
    if not isinstance(table, Mapping) and hasattr(table, "columns"):
        import narwhals  # which most workers never need

        check_distinct(getattr(table, "column_names", table.columns), title)
        frame = narwhals.from_native(table, eager_only=True)
        columns = frame.to_dict(as_series=False)
        index = narwhals.maybe_get_index(frame)
        for name in filter(None, getattr(index, "names", ())):
            columns.setdefault(name, index.get_level_values(name).to_list())  # type: ignore[union-attr]
        return Table(title, {_flat(k): cells for k, cells in columns.items()}, range(len(frame)))
    rows = list(table) if is_list(table) and not hasattr(table, "to_dict") else [table]
    rows = [row.to_dict() if hasattr(row, "to_dict") else row for row in rows]
    if not all(isinstance(row, Mapping) for row in rows):
        kind = type(table).__name__
        raise TypeError(f"{title} must be a list of dicts or a DataFrame, not {kind}.")
    headers = dict.fromkeys(header for row in rows for header in row)
    columns = {_flat(k): [row.get(k, ABSENT) for row in rows] for k in headers}
    return Table(title, columns, range(len(rows)))


def _flat(header: Any) -> Any:
    """A header of several levels as one name, as `Study.trials_dataframe` joins them."""
    return "_".join(filter(None, map(str, header))) if isinstance(header, tuple) else header
