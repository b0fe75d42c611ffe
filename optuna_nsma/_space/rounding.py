"""How far a recorded number may be from the one that was meant."""

from decimal import Decimal

#: Twice the relative error of a number that has passed through float32.
SINGLE_PRECISION = 2.4e-7
#: Rounding is taken to move a number by this share of its range at most, however few its digits.
_MOST_ROUNDING = 0.005


def rounding_error(value: float, span: float) -> float:
    """Half a unit in the last decimal of ``value``, a number whose range is ``span`` wide."""
    decimals = max(0, -int(Decimal(repr(float(value))).normalize().as_tuple().exponent))
    typed = min(0.5 * 10.0**-decimals, _MOST_ROUNDING * span)
    return typed + SINGLE_PRECISION * abs(value)
