"""From Optuna's distributions to the unit box and back.

A *point* maps parameter names to Optuna's internal representation: the number itself, or the
index of a choice. It holds no parameter from a branch not taken.
"""
