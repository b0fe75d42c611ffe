"""Checks on arguments."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any, TypeGuard, TypeVar

import numpy as np

_Record = TypeVar("_Record")


def checked_int(name: str, value: object, low: int, high: int | None = None) -> int:
    accepted = f"an integer from {low} to {high:,}" if high else f"an integer of {low} or more"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be {accepted}, not {value!r}.")
    number = int(value)
    if number < low or (high is not None and number > high):
        raise ValueError(f"{name} must be {accepted}, not {value!r}.")
    return number


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether ``value`` is a collection of items, such as a tuple, an array or Hydra's list."""
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def as_record(kind: Callable[..., _Record], name: str, value: Any) -> _Record:
    """``value``, or the ``kind`` made from it if it is a mapping, as Hydra hands one over."""
    if not isinstance(value, Mapping):
        return value
    try:
        inspect.signature(kind).bind(**value)
    except TypeError as error:
        raise TypeError(
            f"{name} must be a {kind.__name__} or a dict of its fields: {error}."
        ) from None
    return kind(**value)
