"""Decides what each column of a table of results holds."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.trial import TrialState

from optuna_nsma._history.records import ERROR
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._tables.cells import is_blank, tidied
from optuna_nsma._tables.table import PARAMETER_PREFIXES, Table

NUMBER = "number"
_STATE, _STARTED = "state", "datetime_start"
_STATES = {state.name.lower(): state for state in TrialState}
_STATES |= {"completed": TrialState.COMPLETE, "failed": TrialState.FAIL}
#: What `Study.trials_dataframe` and the dashboard's CSV put before a user attribute's name.
_ATTRIBUTE_PREFIX = re.compile("^(user_attrs_|UserAttribute )")
#: The columns in which Optuna's exports keep their own books.
_BOOKKEEPING = re.compile("datetime_(start|complete)$|duration$|system_attrs_|distributions_")
#: A saved index has no header. It changes when a table is sorted, so it says nothing of a row.
_NO_HEADER = re.compile(r"(Unnamed: \d+|_duplicated_\d+|__index_level_\d+__)?")


class Columns(NamedTuple):
    """The headers of a table of results, by what they hold. None is for no column."""

    parameters: dict[str, Any]
    values: list[Any]
    errors: list[Any]
    number: Any
    state: Any
    started: Any
    #: The other columns, under the names of the user attributes that they become.
    labels: Table
    #: The one of those that identifies a row.
    key: str | None
    #: Whether Optuna or its dashboard wrote the table.
    is_export: bool


def state_in(cell: Any) -> TrialState | None:
    """The state that a cell names, as in "PRUNED" or "failed"."""
    if isinstance(cell, TrialState):
        return cell
    return _STATES.get(tidied(cell).removeprefix("trialstate.")) if isinstance(cell, str) else None


def columns_of(
    table: Table,
    space: SearchSpace,
    values: Sequence[str],
    errors: Sequence[str | None],
    key: str | None,
) -> Columns:
    """``values``, ``errors`` and ``key`` are the arguments of `add_results`."""
    results = [*values, *filter(None, errors)]
    if shared := [name for name in results if name in space]:
        raise ValueError(f"{shared[0]!r} names a parameter, so it cannot hold results.")
    if key in (*space, *results):
        raise ValueError(f"key must name a column of its own, and {key!r} holds something else.")
    headers = table.headers(dict.fromkeys([*results, *space]))
    rest = table.without(headers.values())
    for name in results:
        if name not in headers:
            raise table.missing(name)
    parameters = {name: headers[name] for name in space if name in headers}
    is_export = any(p + k == header for k, header in parameters.items() for p in PARAMETER_PREFIXES)
    own = rest.without([rest.header(key)] if key else [])
    number, state = own.header(NUMBER), state_column(own)
    labels = _labels(rest.without([number, state]), is_export)
    if key and labels.header(key) is None:
        raise table.missing(key)
    return Columns(
        parameters,
        [headers[name] for name in values],
        [name and headers[name] for name in errors],
        number,
        state,
        _STARTED if is_export and _STARTED in own.columns else None,
        labels,
        key and str(labels.header(key)).strip(),
        is_export,
    )


def state_column(table: Table) -> Any:
    """The column "state", unless it is the user's own: "solid" and "liquid", say."""
    if (header := table.header(_STATE)) is None:
        return None
    cells = table.columns[header]
    states = {row: state_in(cell) for row, cell in enumerate(cells) if not is_blank(cell)}
    if not (others := [row for row, state in states.items() if state is None]):
        return header
    if {TrialState.FAIL, TrialState.PRUNED} & set(states.values()):
        cause = (
            "is not COMPLETE, FAIL, PRUNED or RUNNING, though other cells there are. If the "
            "column does not say how runs ended, rename it"
        )
        raise table.bad_cell(others[0], header, cause)
    return None


def _labels(table: Table, is_export: bool) -> Table:
    """The columns that become user attributes. Those that the sampler writes never do."""
    columns: dict[Any, list[Any]] = {}
    for header, cells in table.columns.items():
        text = str(header).strip()
        name = _ATTRIBUTE_PREFIX.sub("", text) if is_export else text
        is_ours = name != ERROR and _ATTRIBUTE_PREFIX.sub("", text).startswith("nsma:")
        if not (is_ours or _NO_HEADER.fullmatch(text) or (is_export and _BOOKKEEPING.match(text))):
            if name in columns:
                raise ValueError(f"{table.title} has more than one column for {name!r}.")
            columns[name] = cells
    return table._replace(columns=columns)
