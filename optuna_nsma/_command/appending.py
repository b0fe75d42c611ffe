"""Adds suggested rows to a sheet, and keeps all that it had."""

import codecs
from itertools import count
from typing import Any

from optuna_nsma._command.delimited import Dialect, as_text
from optuna_nsma._command.files import replace_file
from optuna_nsma._command.grid import Cells
from optuna_nsma._command.sheet import Sheet
from optuna_nsma._command.workbook import can_keep_all, with_rows


def append(sheet: Sheet, names: list[str], rows: list[dict[str, Any]]) -> str:
    """Add ``rows``, and say where they went. A new sheet gets the columns ``names``."""
    header = [None if cell is None else str(cell).strip() for cell in sheet.header] or names
    owners = {column: name for name, column in sheet.table.headers(names).items()}
    lines: list[Cells] = [[row.get(owners.get(k, k) or "") for k in header] for row in rows]
    top: list[Cells] = [] if sheet.header else [header]
    first = sheet.n_rows + 1
    if sheet.dialect:
        data = _with_lines(sheet, sheet.dialect, top + lines)
    elif not sheet.data or can_keep_all(sheet.data):
        data = with_rows(sheet.data, sheet.path, sheet.worksheet, first, top + lines)
    else:
        return _written_beside(sheet, [header, *lines])
    replace_file(sheet.path, sheet.data, data)
    return f"Added {len(rows)} row{'s' * (len(rows) != 1)} to {sheet.path}."


def _with_lines(sheet: Sheet, dialect: Dialect, lines: list[Cells]) -> bytes:
    text, encoding = as_text(lines, dialect), dialect.encoding
    ends = tuple(each.encode(encoding) for each in "\r\n")
    if sheet.header and not sheet.data.endswith(ends):
        text = dialect.line_end + text
    try:
        added = text.encode(encoding)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"{sheet.path} is in the encoding {encoding}, which has no "
            f"{error.object[error.start]!r}. Save it as CSV UTF-8."
        ) from None
    # Without the mark, Excel would read a new file's accents in its own code page.
    return (sheet.data or codecs.BOM_UTF8 * (not text.isascii())) + added


def _written_beside(sheet: Sheet, lines: list[Cells]) -> str:
    stems = (f"{sheet.path.stem}-next{f'-{n}' * (n > 1)}.xlsx" for n in count(1))
    path = next(each for each in map(sheet.path.with_name, stems) if not each.exists())
    replace_file(path, b"", with_rows(b"", path, None, 1, lines))
    return (
        f"{sheet.path} has formulas, charts or other parts that saving it could lose, so it is "
        f"unchanged. The new rows are in {path}: copy them to it."
    )
