"""Checks on arguments."""

from numbers import Integral


def checked_int(name: str, value: object, low: int, high: int | None = None) -> int:
    accepted = f"an integer from {low} to {high:,}" if high else f"an integer of {low} or more"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be {accepted}, not {value!r}.")
    number = int(value)
    if number < low or (high is not None and number > high):
        raise ValueError(f"{name} must be {accepted}, not {value!r}.")
    return number
