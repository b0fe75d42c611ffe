"""A first draft of an experiment's file, from the columns of a sheet."""

import json
import math
import re
from itertools import pairwise
from typing import Any

from optuna_nsma._command.sheet import Sheet
from optuna_nsma._space.cells import exact_key, is_blank, is_empty, number_or_nan, tidied
from optuna_nsma._tables.rows import read_measured, state_in
from optuna_nsma._tables.table import Table

#: A column of text with more values than this is taken for notes or names.
_MOST_CHOICES = 20
#: A range is drafted on a log scale if its high is this many times its low.
_WIDE = 100
#: Headers that people give to a column that names its rows, and to others that are no settings.
_ID = re.compile(r"(.*[ _-])?(id|no\.?|nr\.?|#|code)|run|number|index|well|lot|name|sample")
_REMARK = re.compile(r"(.*[ _-])?date|state|notes?|comments?|operator")
_ROUGH_NUMBER = re.compile(r"[<>~=\u2264\u2265 ]*[-+]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?")

_DRAFT = """\
# A draft, from the columns of {sheet}. Every line is a guess, so check each.
# A line that starts with # is ignored. The manual of the command has more that this file can say.
{top}
[parameters]
# What you set. Widen each range to all that you could try, and add a step if you can set only some
# values. Move any column that you measure to [objectives].
{parameters}

[objectives]
# What you measure: "maximize" or "minimize". This is the last column that is mostly numbers.
{objective} = "maximize"
"""


def draft_for(sheet: Sheet) -> str:
    columns: dict[str, list[Any]] = {}
    for name in sheet.tables[0].columns if sheet.tables else ():
        if all(name in table.columns for table in sheet.tables):
            columns[name] = [cell for table in sheet.tables for cell in table.columns[name]]
    if len(columns) < 2:
        raise ValueError(f"{sheet.path} needs a header with a setting and a result, at the least.")
    settings = [
        k for k, cells in columns.items() if not (_is_identifier(k, cells) or _is_remark(k))
    ]
    numeric = [name for name in settings if _is_numeric(columns[name])]
    filled = [name for name in numeric if not all(map(is_blank, columns[name]))]
    # A column that is still empty, after settings that are all there, waits for the first results.
    is_waiting = not filled or not any(map(is_blank, columns[filled[-1]]))
    objective = ((numeric if is_waiting else filled) or [*columns])[-1]

    lines = []
    varied = dict[str, list[Any]]()
    for name, cells in ((k, v) for k, v in columns.items() if k != objective):
        if name not in settings:
            lines.append(f"# {_key(name)} is left out, since it does not look like a setting")
        elif twin := next((k for k in varied if _go_together(varied[k], cells)), None):
            lines.append(f"# {_key(name)} is left out, since it follows from {_key(twin)}")
        elif name in numeric:
            lines.append(_range_line(name, sheet.tables))
        elif len({*cells}) > _MOST_CHOICES or any(map(is_empty, cells)):
            lines.append(f"# {_key(name)} is left out, since it looks like notes")
        else:
            choices = {tidied(cell): str(cell).strip() for cell in cells[::-1]}
            lines.append(f"{_key(name)} = {{ choices = {_toml([*choices.values()][::-1])} }}")
            varied[name] = cells
    top = "" if sheet.encoding == "utf-8" else f"encoding = {_toml(sheet.encoding)}\n"
    top += f"worksheet = {_toml(sheet.worksheets)}\n" if len(sheet.worksheets) > 1 else ""
    return _DRAFT.format(
        sheet=_toml(sheet.path.name),
        top=top,
        parameters="\n".join(lines),
        objective=_key(objective),
    )


def identifiers_in(table: Table) -> list[str]:
    """The cells of the first column that names its rows, or empty ones if there is none."""
    for name, cells in table.columns.items():
        filled = [cell for cell in cells if not is_empty(cell)]
        is_distinct = filled and len({*filled}) == len(filled)
        if is_distinct and _is_identifier(name, filled) and not _is_remark(name):
            # A bare number would pass for the row's own.
            prefix = f"{name} " if _is_numeric(filled) else ""
            return ["" if is_empty(cell) else prefix + exact_key(cell) for cell in cells]
    return [""] * table.length


def _is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(tidied(name)))


def _is_identifier(name: str, cells: list[Any]) -> bool:
    """Whether a column names the rows: by its header, by counting them, or with codes."""
    numbers = [*map(number_or_nan, cells)]
    is_distinct = len(cells) > 3 and len({*cells}) == len(cells)
    is_count = all(second - first == 1 for first, second in pairwise(numbers))
    is_coded = not _is_numeric(cells) and all(re.search(r"\d", str(cell)) for cell in cells)
    return bool(_ID.fullmatch(tidied(name))) or (is_distinct and (is_count or is_coded))


def _is_numeric(cells: list[Any]) -> bool:
    """Whether at least half of the filled cells are numbers, or bounds such as ">90"."""
    texts = [str(cell) for cell in cells if not (is_blank(cell) or state_in(cell))]
    return 2 * sum(bool(_ROUGH_NUMBER.fullmatch(tidied(text))) for text in texts) >= len(texts)


def _go_together(choices: list[Any], cells: list[Any]) -> bool:
    """Whether each choice has one value of ``cells``, as a name has one formula."""
    pairs = {(tidied(first), tidied(second)) for first, second in zip(choices, cells, strict=True)}
    n_choices, n_values = (len({pair[side] for pair in pairs}) for side in (0, 1))
    # With no choice repeated, any column would pass.
    is_shown = n_choices < len(cells) or (n_values == n_choices and not _is_numeric(cells))
    return is_shown and len(pairs) == n_choices and n_values > 1


def _range_line(name: str, tables: list[Table]) -> str:
    values = [value for table in tables for value in table.read(name, read_measured)]
    numbers = {value for value in values if math.isfinite(value)}
    if len(numbers) < 2:
        return f"# {_key(name)} = {{ low = ?, high = ? }}   # the sheet shows no range"
    low, high = min(numbers), max(numbers)
    scale = ", log = true" if 0 < low <= high / _WIDE else ""
    line = f"{_key(name)} = {{ low = {low:.15g}, high = {high:.15g}{scale} }}"
    is_full = all(map(math.isfinite, values))
    return line if is_full else f"# {line}   # it has blanks, so it may be measured"


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z_][A-Za-z0-9_-]*", name) else _toml(name)


def _toml(value: Any) -> str:
    """Write text, or a list of it, as TOML. That is the same as JSON."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
