"""The scale on which each parameter is modelled, which need not be the one it was written on.

People write sizes as lists of choices, and rates and penalties on linear ranges.
"""

import math
import re
from numbers import Real
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from optuna_nsma._space.parameter import Parameter

#: A positive range is a scale if its ends differ by this factor, give or take rounding. Chosen.
_WIDE_RATIO = 19.99
#: A scale is the logarithm of the value plus this share of the range. So it can start at 0, and
#: the far end keeps enough room in case it is no scale after all. Tuned.
_OFFSET_SHARE = 0.05
#: A range from 0 has no ratio, so only its name can say that it is a penalty.
_PENALTY_WORDS = {"alpha", "decay", "gain", "gamma", "l1", "l2", "lambda", "penalty", "reg"}
_PENALTY_WORDS |= {"child", "regularisation", "regularization", "wd"}
#: A range that ends from here to 1 is a share, such as of the columns, and its far end matters.
_NEARLY_ALL = 0.9
_NO_SHARE_WORDS = {"eta", "learning", "lr", "reg"}
#: Numbers under such a name are only labels.
LABEL_WORDS = {"fold", "id", "seed", "state"}
#: XGBoost rounds a share of the columns down, so a share just below 1 would always lose one. This
#: inset vanishes in its single precision.
_UNSEEN_INSET = 1e-9
#: Two numbers are as far apart in any order.
_FEWEST_ORDERED = 3
#: How far each number of a list stands off its axis, in a column of its own. If the order means
#: nothing, the model can shorten that column's lengthscale. Tuned.
_OFF_AXIS = 0.15
#: The same for a choice that is no number, such as None or "auto": as far as the box allows.
_APART = 0.5


def words_in(name: str) -> set[str]:
    """The words of a parameter's name, in lower case."""
    return set(re.findall(r"l[12]|[a-z]+", re.sub("([a-z])([A-Z])", r"\1_\2", name).lower()))


def modelled(name: str, distribution: BaseDistribution, *, is_linear: bool = False) -> Parameter:
    """The parameter as the model sees it. With ``is_linear``, a linear range stays so."""
    plain = Parameter(distribution)
    words = words_in(name)
    if "colsample" in words:
        plain.inset = _UNSEEN_INSET
    if isinstance(distribution, CategoricalDistribution):
        n_numbers = sum(_is_number(distribution.choices[index]) for index in plain.choices)
        has_order = n_numbers >= _FEWEST_ORDERED and not words & LABEL_WORDS
        return OrderedChoices(distribution) if has_order else plain
    is_wide = 0 < plain.low <= plain.high / _WIDE_RATIO
    is_penalty = plain.low == 0 and plain.high > 0 and bool(words & _PENALTY_WORDS)
    is_share = _NEARLY_ALL <= plain.high <= 1 and not words & _NO_SHARE_WORDS
    if is_linear or is_share or words & LABEL_WORDS or not (is_wide or is_penalty):
        return plain
    # The lowest level's cell reaches half a step below it.
    offset = _OFFSET_SHARE * (plain.high - plain.low) + plain.step / 2
    return Parameter(distribution, offset) if math.isfinite(plain.high + 2 * offset) else plain


def _is_number(choice: Any) -> bool:
    is_real: bool = isinstance(choice, Real) and not isinstance(choice, bool)
    return is_real and abs(choice) < math.inf


class OrderedChoices(Parameter):
    """A list of numbers. The first column is an axis with a cell for each choice, in rising order.

    Choices that are no numbers take the last cells. Each choice also has a column of its own,
    which follows from the axis.
    """

    is_ordered = True

    def __init__(self, distribution: CategoricalDistribution) -> None:
        super().__init__(distribution)
        written: Any = distribution.choices
        numbers = [index for index in self.choices if _is_number(written[index])]
        others = [index for index in self.choices if not _is_number(written[index])]
        self.choices = sorted(numbers, key=written.__getitem__) + others
        self.columns = 1 + self.levels
        offsets = np.diag([_OFF_AXIS] * len(numbers) + [_APART] * len(others))
        self._offsets = np.column_stack([self.to_unit(np.arange(self.levels)) - 0.5, offsets])

    def encoded(self, values: np.ndarray) -> np.ndarray:
        return 0.5 + super().encoded(values) @ self._offsets

    def decoded(self, x: np.ndarray) -> np.ndarray:
        return np.array(self.choices, dtype=float)[self.from_unit(x[:, 0]).astype(int)]
