"""How far a recorded number may be from the one that was meant."""

#: Twice the relative error of a number that has passed through float32.
SINGLE_PRECISION = 2.4e-7
#: Weighing and rounding move a setting by up to this share of its range, and a sum of its limit.
TOLERANCE = 0.01
