"""Adds suggested rows to a sheet, and keeps all that it had."""

import errno
import os
from itertools import count
from pathlib import Path
from typing import Any

import portalocker

from optuna_nsma._command.delimited import as_text
from optuna_nsma._command.sheet import MAX_RESULTS, Sheet
from optuna_nsma._command.workbook import new_workbook
from optuna_nsma._support.words import counted


def append(sheet: Sheet, names: list[str], rows: list[dict[str, Any]]) -> str:
    """Add ``rows``, and say where they went. A new sheet gets the columns ``names``."""
    path = sheet.path
    if sheet.n_rows + len(rows) > MAX_RESULTS:
        raise ValueError(f"These rows would take {path} past the limit of {MAX_RESULTS:,} rows.")
    header = [str(cell).strip() if cell is not None else "" for cell in sheet.header] or names
    headers = sheet.tables[-1].headers(names) if sheet.header else {}
    owners = {column: name for name, column in headers.items()}
    lines = [[row.get(owners.get(column, column)) for column in header] for row in rows]
    added: list[list[Any]] = lines if sheet.header else [header, *lines]
    if sheet.workbook:
        data = sheet.workbook.with_rows(sheet.worksheets[-1], sheet.last_row + 1, added)
    elif not sheet.data and path.suffix.lower() == ".xlsx":
        data = new_workbook(added, path, *sheet.worksheets[-1:])
    else:
        data = _with_lines(sheet, added)
    if data:
        _rewrite(path, sheet.data, data)
        return f"Added {counted(len(rows), 'row')} to {path}."
    stems = (f"{path.stem}-next-{n}" if n > 1 else f"{path.stem}-next" for n in count(1))
    beside = next(each for each in map(path.with_stem, stems) if not each.exists())
    _rewrite(beside, b"", new_workbook([header, *lines], beside))
    return (
        f"{path} has formulas, charts or other parts that saving it would change, so it is left "
        f"as it is. The new rows are in {beside}: copy them to it."
    )


def _with_lines(sheet: Sheet, lines: list[list[Any]]) -> bytes:
    text = sheet.data.decode(sheet.encoding)
    if not text and sheet.encoding == "utf-8":
        text = "\ufeff"  # or Excel would read the file in its own code page
    if sheet.header and not text.endswith(("\r", "\n")):
        text += sheet.dialect.line_end
    try:
        return (text + as_text(lines, sheet.dialect)).encode(sheet.encoding)
    except UnicodeEncodeError as error:
        cause = f"is in the encoding {sheet.encoding}, which has no {error.object[error.start]!r}"
        raise ValueError(f"{sheet.path} {cause}. Save it as CSV UTF-8.") from None


def _rewrite(path: Path, old: bytes, new: bytes) -> None:
    """Give the file the bytes ``new``, if it still has ``old``.

    It stays the same file, so it keeps its owner, its group and its links. One system call changes
    it. Unless that only adds to it, a copy stands beside it meanwhile, in case the power fails.
    """
    start = len(old) if new.startswith(old) else 0
    copy = path.with_name(f".before-{os.getpid()}-{path.name}")
    path.open("ab").close()
    with path.open("r+b", buffering=0) as file:
        portalocker.lock(file, portalocker.LockFlags.EXCLUSIVE)
        if file.read() != old:
            raise ValueError(f"{path} was saved while rows were being planned. Try again.")

        def write(data: bytes) -> None:
            file.seek(start)
            if file.write(data[start:].ljust(len(old) - start, b"\0")) < len(data) - start:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            file.truncate(len(data))

        try:
            if start < len(old):
                copy.write_bytes(old)
            write(new)
            os.fsync(file.fileno())
        except OSError as error:
            write(old)
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            copy.unlink(missing_ok=True)
