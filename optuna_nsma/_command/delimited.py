"""Text files: their bytes, and CSV and TSV as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

#: A campaign's files are far smaller. This bounds the memory that a wrong file can take.
MAX_BYTES = 20_000_000
#: A spreadsheet takes text that starts so for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
#: Follows a file's last line. A quote that is never closed swallows it.
_END = "\N{OBJECT REPLACEMENT CHARACTER}end"


class Dialect(NamedTuple):
    """How a text file is written."""

    separator: str = ","
    line_end: str = "\n"
    decimal_mark: str = "."


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return data


def decoded(data: bytes, encoding: str, refusal: str) -> str:
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError):
        raise ValueError(refusal) from None
    if "\0" in text:
        raise ValueError(refusal)
    return text


def csv_rows(text: str, separator: str, path: Path) -> Iterator[list[str]]:
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for row in reader:
            number += 1
            if row == [_END]:
                return
            if any(_has_swallowed_rows(cell, separator, len(row)) for cell in row):
                break
            yield [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in row]
    except csv.Error:  # a cell of over 128 KB
        number += 1
    raise ValueError(
        f'Row {number} of {path} has a quote (") that is not closed in its cell. If it is a ditto '
        "mark, write the value instead."
    )


def _has_swallowed_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a quoted cell starts as a lone quote would, or has a whole row in it."""
    if separator not in cell:
        return _END in cell
    lines = cell.splitlines()
    is_lone = cell[0] in (separator, "\r", "\n") and (len(lines) > 1 or cell == separator)
    return (
        is_lone or _END in cell or any(line.count(separator) == width - 1 for line in lines[1:-1])
    )


def as_text(rows: Iterable[Sequence[Any]], dialect: Dialect) -> str:
    """Lines that a spreadsheet reads as they are meant: numbers as numbers, and text as text."""

    def written(cell: Any) -> str:
        if isinstance(cell, str):
            return f"'{cell}" if _FORMULA.match(cell) else cell
        if isinstance(cell, float):
            return repr(cell + 0.0).removesuffix(".0").replace(".", dialect.decimal_mark)
        return "" if cell is None else str(cell).upper()

    lines = []
    for row in rows:
        # With both characters as the line's end, a cell that has either is quoted.
        line = io.StringIO()
        csv.writer(line, delimiter=dialect.separator).writerow(map(written, row))
        lines.append(line.getvalue().removesuffix("\r\n") + dialect.line_end)
    return "".join(lines)
