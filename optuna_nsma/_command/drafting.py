"""A first draft of an experiment's file, from the columns of a sheet."""

import json
import math
from typing import Any

from optuna_nsma._command.sheet import Sheet
from optuna_nsma._results.columns import state_in
from optuna_nsma._tables.cells import is_blank, is_empty, number_or_nan
from optuna_nsma._tables.table import plain_name

#: A column of text with more values than this is taken for notes or names.
_MOST_CHOICES = 20
#: A range is drafted on a log scale if its high is this many times its low.
_WIDE = 100
#: Headers that people give to columns which are not settings.
_NOT_SETTINGS = {"id", "no", "no.", "#", "run", "number", "index", "date", "state", "well", "lot"}
_NOT_SETTINGS |= {"note", "notes", "comment", "comments", "operator", "name", "sample"}

_TOP = """\
# A draft, from the columns of {sheet}. Every line is a guess, so check each.
# A line that starts with # is ignored.

# seed = 0                  # another number gives other suggestions
# candidates = "list.csv"   # a file of the only rows that may be tried

[parameters]
# What you set. Widen each range to all that you could try, and add a step if you can set only some
# values. Move any column that you measure to [objectives] or [limits].
"""
_OBJECTIVES = """
[objectives]
# What you measure: "maximize" or "minimize". This is the last column of numbers.
"""
_END = """
# [errors]                  # the column of a result's standard error
# {objective} = "error"

# [limits]                  # on other columns that you measure
# impurity = {{ max = 2 }}

# [[linear_limits]]         # on a weighted sum of parameters
# weights = {{ acid = 1, base = 2 }}
# max = 10

# [[mixtures]]              # parameters that must sum to a total
# ingredients = ["flour", "water", "salt"]
# total = 100
"""


def draft_for(sheet: Sheet) -> str:
    """It is plain ASCII, so that no shell's redirection can spoil it."""
    columns = sheet.table.columns
    if len(columns) < 2:
        raise ValueError(f"{sheet.path} needs a header with a setting and a result, at the least.")
    settings = [name for name in columns if plain_name(name) not in _NOT_SETTINGS]
    numeric = [name for name in settings if _numbers(columns[name]) is not None]
    objective = next(
        (k for k in numeric[::-1] if _numbers(columns[k])), (numeric or [*columns])[-1]
    )
    # A column that is still empty, after the settings, waits for the first results.
    if numeric and not _numbers(columns[numeric[-1]]) and _is_full(columns[objective]):
        objective = numeric[-1]
    lines = [_line(k, cells, k in settings) for k, cells in columns.items() if k != objective]
    return (
        _TOP.format(sheet=_quoted(sheet.path.name))
        + "".join(f"{line}\n" for line in lines)
        + f'{_OBJECTIVES}{_key(objective)} = "maximize"\n'
        + _END.format(objective=_key(objective))
    )


def _is_full(cells: list[Any]) -> bool:
    return not any(map(is_blank, cells))


def _numbers(cells: list[Any]) -> list[float] | None:
    """Those of a column, or None if it has anything but numbers, blanks and "failed"."""
    filled = [cell for cell in cells if not (is_blank(cell) or state_in(cell))]
    numbers = [math.nan if isinstance(cell, bool) else number_or_nan(cell) for cell in filled]
    return numbers if all(map(math.isfinite, numbers)) else None


def _line(name: str, cells: list[Any], may_be_setting: bool) -> str:
    key, numbers = _key(name), _numbers(cells)
    if not may_be_setting:
        return f"# {key} is left out, since its name is not that of a setting"
    if numbers is None:
        choices = [*dict.fromkeys(str(cell).strip() for cell in cells if not is_empty(cell))]
        if len(choices) > _MOST_CHOICES or any(map(is_empty, cells)):
            return f"# {key} is left out, since it looks like notes"
        return f"{key} = {{ choices = [{', '.join(map(_quoted, choices))}] }}"
    if len({*numbers}) < 2:
        return f"# {key} = {{ low = ?, high = ? }}   # the sheet shows no range"
    low, high = min(numbers), max(numbers)
    scale = ", log = true" * (low > 0 and high >= _WIDE * low)
    line = f"{key} = {{ low = {low:.15g}, high = {high:.15g}{scale} }}"
    return line if _is_full(cells) else f"# {line}   # it has blanks, so it may be measured"


def _key(name: str) -> str:
    return name if name.isascii() and name.replace("-", "_").isidentifier() else _quoted(name)


def _quoted(text: str) -> str:
    """A TOML string. JSON's would write a letter beyond the 16-bit range in two halves."""
    letters = (
        json.dumps(each)[1:-1] if ord(each) < 0x7F else f"\\U{ord(each):08X}" for each in text
    )
    return '"' + "".join(letters).replace("\\U0000", "\\u") + '"'
