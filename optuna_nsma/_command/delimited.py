"""CSV and TSV files as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from optuna_nsma._command.files import Text
from optuna_nsma._command.grid import HEADER_ROWS, Cells, header_of, within_limits

_SEPARATORS = ",;\t|"
#: Excel's own way to state the separator. It does not show that line, or count it as a row.
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', re.IGNORECASE)
#: A spreadsheet takes text that starts so for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Dialect(NamedTuple):
    """How a text file is written."""

    encoding: str = "utf-8"
    separator: str = ","
    line_end: str = "\n"
    decimal_mark: str = "."


def read_delimited(
    text: Text, path: Path, names: Collection[str], max_rows: int
) -> tuple[list[Cells], Dialect]:
    """The separator is the one that splits some row into the most of the column ``names``."""
    content = text.content
    if stated := _STATED_SEPARATOR.match(content):
        content, separator = content[stated.end() :], stated[1]
    else:
        first = "\t" * (path.suffix.lower() in (".tsv", ".tab"))
        separator = max(first + _SEPARATORS, key=lambda each: _fit_of(each, content, names))
    ending = re.search("\r\n|\r|\n", content)
    dialect = Dialect(text.encoding, separator, ending[0] if ending else "\n")
    return within_limits(_rows(content, separator, path), path, max_rows), dialect


def _reader(content: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(
        io.StringIO(content, newline=""), delimiter=separator, skipinitialspace=separator != " "
    )


def _fit_of(separator: str, content: str, names: Collection[str]) -> int:
    with suppress(csv.Error):
        return header_of(islice(_reader(content, separator), HEADER_ROWS), names)[1]
    return 0


def _rows(content: str, separator: str, path: Path) -> Iterator[Cells]:
    # A quote that is never closed would swallow the rest of the file, and this last line with it.
    end, count = "\N{OBJECT REPLACEMENT CHARACTER}end", 0
    try:
        for row in _reader(f"{content}\n{end}", separator):
            if row == [end]:
                return
            count += 1
            yield [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in row]
    except csv.Error:  # a cell of over 128 KB
        count += 1
    raise ValueError(f'Row {count} of {path} has a quote (") that is never closed.')


def as_text(rows: Iterable[Cells], dialect: Dialect) -> str:
    """Lines that a spreadsheet reads as they are meant: numbers as numbers, and text as text."""

    def written(cell: Any) -> str:
        if isinstance(cell, str):
            return "'" * bool(_FORMULA.match(cell)) + cell
        if isinstance(cell, float):
            return repr(cell + 0.0).removesuffix(".0").replace(".", dialect.decimal_mark)
        return "" if cell is None else str(cell).upper()

    lines = []
    for row in rows:
        # With both characters as the line's end, a cell that has either is quoted.
        csv.writer(line := io.StringIO(), delimiter=dialect.separator).writerow(map(written, row))
        lines.append(line.getvalue().removesuffix("\r\n") + dialect.line_end)
    return "".join(lines)
