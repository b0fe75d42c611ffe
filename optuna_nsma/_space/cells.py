"""Turns a table's cell into a number or a parameter's value, and compares cells by their meaning.

Every way in reads cells here: results, candidates, and the points that a model is asked about.
"""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from optuna_nsma._space.parameter import SINGLE_PRECISION, internal_value

#: What people and spreadsheets write for no value, in lower case.
_NO_VALUE = {"", "n/a", "n.a.", "na", "#n/a", "<na>", "nan", "none", "null", "-", "--", "?"}
_TRUTHS = {"yes": "true", "no": "false"}
#: Plain forms of dashes, and of the wide digits and letters that East Asian keyboards type.
_PLAINER = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAINER |= dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}"), ord("-"))
_PLAIN = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|infinity)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
#: A decimal in one country, and thousands in another.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
#: What a spreadsheet makes of text such as "1:1" or "1-2".
_TIME_OR_DATE = re.compile(r"\d+:\d\d|\d+[-/.]\d+[-/.]\d+|\d+-[a-z]{3}$")
#: The cell of a dict that lacks a key. It is blank, but never stands for the choice None.
ABSENT = type("NAType", (), {"__repr__": lambda _: "nothing"})()
#: Saving a table may change a number after this many digits.
_DIGITS = 12
#: A number that is rounded to fewer decimals than this is taken for another number.
_FEWEST_DECIMALS = 6
#: So is one that rounding moves by more than this share of itself.
_MOST_ROUNDING = 0.005
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_SINGLE_ERROR = float(np.finfo(np.float32).eps)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_LOCAL_DATE = re.compile(r"(\d{1,4})[./-](\d\d?)[./-](\d{1,4})")


class CellError(ValueError):
    """The message follows the cell's value, as in "'12 mg', which is not a number"."""


class NotANumberError(CellError, TypeError):
    """The cell holds something else where a number belongs."""


class NotAChoiceError(CellError):
    """The cell is clear, and is none of the choices."""


def tidied(text: Any) -> str:
    """Put ``text`` in lower case, with plain dashes and single spaces."""
    # macOS may write an accent as a character of its own, after the letter.
    composed = unicodedata.normalize("NFC", str(text))
    return " ".join(composed.replace("\ufeff", "").translate(_PLAINER).casefold().split())


def is_blank(cell: Any) -> bool:
    """Whether a cell has no value: it is empty, or has text such as "n/a"."""
    return tidied(cell) in _NO_VALUE if isinstance(cell, str) else is_empty(cell)


def is_empty(cell: Any) -> bool:
    """Whether a cell has nothing at all: None, NaN, `pandas.NA`, or only spaces."""
    if isinstance(cell, str):
        return not cell.strip()
    if cell is None or type(cell).__name__ == "NAType":
        return True
    differs = cell != cell
    return isinstance(differs, bool | np.bool_) and bool(differs)


def decimal_marks(cells: Iterable[Any]) -> str:
    """The decimal marks that these cells leave no doubt of: ".", ",", both or none."""
    marks = set()
    for text in {tidied(cell) for cell in cells if isinstance(cell, str)}:
        if _PLAIN.fullmatch(text):
            marks |= set() if _TWO_READINGS.fullmatch(text) else {*text} & {".", ","}
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[3][0] if grouped[3] else {".": ",", ",": "."}.get(grouped[1], ""))
    return "".join(sorted(marks))


def read_number(cell: Any, marks: str = ".") -> float:
    """The number in a cell, or NaN if it is blank. ``marks`` are its column's `decimal_marks`."""
    if type(cell) is float:
        return cell
    if is_blank(cell):
        return math.nan
    if not isinstance(cell, str | bytes):
        with suppress(TypeError, ValueError, OverflowError):
            # The shortest text of a float32 is the number that was meant.
            return float(str(cell) if isinstance(cell, np.float32 | np.float16) else cell)
    text = tidied(cell)
    unclear = _TWO_READINGS.fullmatch(text)
    if unclear and unclear[1] != marks:
        raise CellError(
            f"could mean {text.replace(',', '.')} or {text.replace(unclear[1], '')}. Write it "
            "with no mark for thousands, or with a fourth decimal"
        )
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    grouped = _GROUPED.fullmatch(text)
    if grouped:
        return float(text.replace(grouped[1], "").replace(",", "."))
    raise NotANumberError("is not a number")


def read_cell(cell: Any, distribution: BaseDistribution, marks: str = ".") -> float:
    """A parameter's value as it stands in a point, or NaN if the cell is blank.

    A blank is None or NaN, if that is a choice. A number is not checked against its range or
    its step.
    """
    if isinstance(distribution, CategoricalDistribution):
        return _read_choice(cell, distribution)
    number = read_number(cell, marks)
    if math.isnan(number):
        return number
    if isinstance(distribution, IntDistribution) and math.isfinite(number):
        if not math.isclose(number, round(number), abs_tol=1e-9, rel_tol=1e-9):
            raise not_in(distribution)
        number = round(number)
    try:
        return internal_value(distribution, number)
    except ValueError:  # not positive, on a log scale
        raise not_in(distribution) from None


def _read_choice(cell: Any, distribution: CategoricalDistribution) -> float:
    with suppress(ValueError, TypeError):
        return internal_value(distribution, cell)
    choices = distribution.choices
    text = tidied(cell)
    texts = [] if is_empty(cell) else [tidied(choice) for choice in choices]
    if isinstance(cell, str) and cell.strip() in choices:
        alike: list[Any] = [cell.strip()]
    elif text == "na" and "Na" in choices:
        raise CellError("could mean sodium or no value. Write 'Na', or leave it empty")
    elif text in texts or (text := _TRUTHS.get(text, text)) in texts:
        alike = [choice for choice, each in zip(choices, texts, strict=True) if each == text]
    elif is_blank(cell):  # a table does not keep None and NaN apart
        alike = [c for c in choices if is_empty(c) and not isinstance(c, str)][:1]
        if not alike:
            return math.nan
    else:
        number = number_or_nan(cell)
        alike = [
            c for c in choices if math.isclose(number_or_nan(c), number, rel_tol=SINGLE_PRECISION)
        ]
    if len(alike) > 1:
        raise CellError(f"could mean any of {alike!r}")
    if not alike and _TIME_OR_DATE.match(text):
        raise CellError(
            f"is not in {described(distribution)}. A spreadsheet may have turned the choice into "
            "a time or a date: format the column as text, and type it again"
        )
    if not alike:
        raise NotAChoiceError(f"is not in {described(distribution)}")
    return internal_value(distribution, alike[0])


def described(distribution: Any) -> str:
    """Describe a distribution, as in "the range from 1 to 24, in steps of 1"."""
    if isinstance(distribution, CategoricalDistribution):
        return f"the choices {list(distribution.choices)!r}"
    steps = f", in steps of {distribution.step:.15g}" if distribution.step else ""
    return f"the range from {distribution.low:.15g} to {distribution.high:.15g}{steps}"


def not_in(distribution: BaseDistribution) -> CellError:
    return CellError(f"is not in {described(distribution)}")


def number_or_nan(cell: Any) -> float:
    try:
        return read_number(cell)
    except CellError:
        return math.nan


def as_label(cell: Any) -> Any:
    """The cell as JSON can hold it, for a user attribute."""
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if isinstance(cell, list | tuple):
        return [*map(as_label, cell)]
    if cell is None or isinstance(cell, int) or (isinstance(cell, float) and math.isfinite(cell)):
        return cell
    return str(cell).strip()


def is_same_number(first: float, second: float) -> bool:
    """Whether one is the other in single precision, or rounded to six decimals or more."""
    if math.isclose(first, second, rel_tol=10.0**-_DIGITS):
        return True
    if not math.isclose(first, second, rel_tol=_MOST_ROUNDING):
        return False
    if _in_single_precision(first, second) or _in_single_precision(second, first):
        return True
    shown = min(-int(Decimal(repr(float(each))).as_tuple().exponent) for each in (first, second))
    if shown < _FEWEST_DECIMALS:
        return abs(first - second) <= 0.5 * 10.0**-_FEWEST_DECIMALS
    return abs(first - second) <= 0.5 * 10.0**-shown + _SINGLE_ERROR * abs(first)


def _in_single_precision(exact: float, other: float) -> bool:
    if abs(exact) > _LARGEST_SINGLE:
        return False
    return other in (float(np.float32(exact)), float(str(np.float32(exact))))


def exact_key(label: Any) -> str:
    """A key's text. It is the same for 101, 101.0 and "101", and for a date and its midnight."""
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    text = str(label).strip().removesuffix(" 00:00:00")
    return text.removesuffix(".0") if _NUMBER.fullmatch(text) else text


def label_key(label: Any) -> Hashable:
    """The same for 101, 101.0 and "101", for True and "TRUE", and for a date and its ISO text."""
    text = str(label).strip()
    if _NUMBER.fullmatch(text):
        with suppress(ValueError):
            return int(text)  # exactly, since a long serial number differs in its last digit
        number = float(text.replace(",", "."))
        if number % 1 and abs(number) < _LARGEST_SINGLE and float(np.float32(number)) == number:
            return float(str(np.float32(number)))
        return number
    if _ISO_DATE.match(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    return text.lower() if text.lower() in ("true", "false") else text


def is_same_label(first: Any, second: Any) -> bool:
    """Whether two labels have one `label_key`, or are one date in different spellings."""
    if first == second:
        return True
    first, second = label_key(first), label_key(second)
    if first == second:
        return True
    if isinstance(first, float) and isinstance(second, float):
        return bool(first % 1) and is_same_number(first, second)
    return _could_be_date(first, second) or _could_be_date(second, first)


def _could_be_date(text: Any, date: Any) -> bool:
    if not (isinstance(date, datetime) and (parts := _LOCAL_DATE.fullmatch(str(text)))):
        return False
    return sorted(int(part) % 100 for part in parts.groups()) == sorted(
        [date.day, date.month, date.year % 100]
    )
