"""Reads the table that `add_results` is given: what each column holds, and each row's number."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.distributions import CategoricalDistribution, IntDistribution

from optuna_nsma._history.records import CONSTRAINTS
from optuna_nsma._space.cells import ABSENT, is_blank, is_empty, number_or_nan
from optuna_nsma._space.domain import Declaration
from optuna_nsma._space.parameter import Point, SearchSpace
from optuna_nsma._tables.rows import Columns, ResultRow, read_rows, state_column
from optuna_nsma._tables.table import PARAMETER_PREFIXES, Table, check_distinct

NUMBER = "number"
#: What `Study.trials_dataframe` and the dashboard's CSV put before a user attribute's name.
_ATTRIBUTE_PREFIX = re.compile("^(user_attrs_|UserAttribute )")
#: The columns in which Optuna's exports keep their own books.
_BOOKKEEPING = re.compile("datetime_(start|complete)$|duration$|system_attrs_|distributions_")
#: What the sampler writes itself, and a saved index, which changes when a table is sorted.
_NO_LABEL = re.compile(r"(nsma:(?!error$).*|Unnamed: \d+|_duplicated_\d+|__index_level_\d+__)?")


class Results(NamedTuple):
    """A ``table``, parsed. ``rows`` has those that say anything."""

    table: Table
    columns: Columns
    rows: list[ResultRow]
    #: The column of trial numbers, and the numbers by their rows' places.
    number_column: Any
    numbers: dict[int, int]
    #: The label that identifies a row.
    key: str | None
    #: Whether Optuna or its dashboard wrote the table.
    is_export: bool

    def constraints(self, row: ResultRow) -> dict[str, Any]:
        """The constraints that an export has for the row, as system attributes."""
        found = {}
        for header, cells in self.table.columns.items():
            name = str(header).removeprefix("system_attrs_")
            cell = cells[row.place]
            if self.is_export and name.partition(":")[0] == CONSTRAINTS and not is_blank(cell):
                texts = re.split(r"np\.float64|[][(), ]", str(cell))  # a CSV has a list as text
                values = [float(text) for text in texts if text]
                found[name] = values if name == CONSTRAINTS else values[0]
        return found


def read_results(
    table: Table,
    values: Sequence[str],
    errors: Sequence[str | None],
    key: str | None,
    space: SearchSpace,
    declared: Declaration,
    tried: dict[int, Point],
) -> Results:
    """Parse a table of results. ``tried`` has the points of the study's trials, by number."""
    measured = [*values, *filter(None, errors)]
    shared = [name for name in measured if name in space]
    if shared:
        raise ValueError(f"{shared[0]!r} names a parameter, so it cannot hold results.")
    if key in (*space, *measured):
        raise ValueError(f"key must name a column of its own, and {key!r} holds something else.")
    headers = table.headers(dict.fromkeys([*measured, *space]))
    parameters = {name: headers[name] for name in space if name in headers}
    is_export = any(p + k == header for k, header in parameters.items() for p in PARAMETER_PREFIXES)
    rest = table.without(headers.values())
    # A key, or a label of the candidates, may be called "number" or "state" too.
    own = {*filter(None, [key]), *(declared.rows.label_names if declared.rows else ())}
    ours = rest if is_export and not key else rest.without(rest.headers(own).values())
    number = ours.headers([NUMBER]).get(NUMBER)
    state = state_column(ours)
    labels = _labels(rest.without([number, state]), is_export)
    headers |= labels.headers(filter(None, [key]))
    lacking = [name for name in filter(None, [*measured, key]) if name not in headers]
    if lacking:
        raise table.missing(lacking[0])
    results = [headers[name] for name in values]
    columns = Columns(parameters, results, [k and headers[k] for k in errors], state, labels)

    numbers = _trial_numbers(table, number, tried)
    key = key and headers[key]
    rows = []
    for row in read_rows(table, columns, space, [*tried.values()]):
        # Empty cells stand for the choice None only in a row that describes a new run.
        is_new_result = row.has_result and row.place not in numbers
        settings = [table.columns[parameters[name]][row.place] for name in row.point]
        if not is_new_result and all(map(is_empty, settings)):
            row = row._replace(point={})
        has_news = len(row.labels) > 1 or not all(map(math.isnan, row.errors))
        if row.place in numbers or row.point or row.has_result or (key in row.labels and has_news):
            rows.append(row)
    return Results(table, columns, rows, number, numbers, key, is_export)


def _labels(table: Table, is_export: bool) -> Table:
    named = []
    for header, cells in table.columns.items():
        text = str(header).strip()
        name = _ATTRIBUTE_PREFIX.sub("", text)
        if not (_NO_LABEL.fullmatch(name) or (is_export and _BOOKKEEPING.match(text))):
            named.append((name if is_export else text, cells))
    check_distinct([name for name, _ in named], table.title)
    return table._replace(columns=dict(named))


def _trial_numbers(table: Table, header: Any, tried: dict[int, Point]) -> dict[int, int]:
    column = enumerate(table.columns[header] if header else ())
    numbers = {place: number_or_nan(cell) for place, cell in column if not is_blank(cell)}
    unknown = [place for place, number in numbers.items() if number not in tried]
    if unknown:
        remedy = f"For a new trial, leave it empty. For numbers of your own, give key={header!r}"
        raise table.bad_cell(unknown[0], header, f"is no trial of this study. {remedy}")
    return {place: int(number) for place, number in numbers.items()}


def check_complete(
    results: Results, new: list[ResultRow], space: SearchSpace, needed: set[str]
) -> None:
    """Raise if one of the ``new`` rows lacks a ``needed`` parameter, unless by a branch."""
    table = results.table
    bare = [row for row in new if not row.point]
    if bare:
        raise ValueError(
            f"{bare[0].name} has no parameter, and no {NUMBER!r} or key of a trial. The "
            f"parameters are {list(space)}, and the columns {list(table.columns)}."
        )
    for name in () if results.is_export else sorted(needed):
        lacking = [row for row in new if name not in row.point]
        if not lacking:
            continue
        if name not in results.columns.parameters:
            raise table.missing(name)
        header = results.columns.parameters[name]
        having = [r for r in new if name in r.point]
        cell = table.columns[header][lacking[0].place]
        others = space.keys() - {name}
        is_stated = cell is ABSENT or not is_empty(cell)
        if not any(_is_parent(k, space[k], having, lacking, is_stated) for k in others):
            cause = "is no value. Fill it in, or if a choice has no such setting, write '-' there"
            raise table.bad_cell(lacking[0].place, header, cause)


def _is_parent(
    name: str, distribution: Any, having: list[ResultRow], lacking: list[ResultRow], is_stated: bool
) -> bool:
    """Whether a choice, or a count by being low or high, tells the two groups of rows apart."""
    present, absent = ({row.point.get(name, -1) for row in rows} for rows in (having, lacking))
    if not present or -1 in present or present & absent:
        return False
    if isinstance(distribution, CategoricalDistribution) and -1 not in absent:
        # One empty cell may have been forgotten. But where nothing was chosen, nothing is set.
        is_none = distribution.to_external_repr(min(absent)) is None
        return is_stated or is_none or len(lacking) > len(absent)
    is_split = max(absent) < min(present) or min(absent) > max(present)
    return isinstance(distribution, IntDistribution) and is_split and len(lacking) > 1
