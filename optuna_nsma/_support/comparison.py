"""Compares cells by what they mean, since saving and loading a table changes their types."""

import math
import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np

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
