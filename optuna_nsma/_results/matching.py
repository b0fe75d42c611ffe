"""Finds the trials that an earlier table's rows without a number have already become."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from optuna.trial import FrozenTrial

from optuna_nsma._history.amendments import amended
from optuna_nsma._history.entry import Entry
from optuna_nsma._results.reading import ResultRow
from optuna_nsma._space.parameter import SearchSpace, to_point

#: Values are compared to so many digits, since saving a table may change the last few.
_DIGITS = 12


def numbered(rows: list[ResultRow], entries: Sequence[Entry], space: SearchSpace) -> dict[int, int]:
    """The trial of each such row, by the row's place. Each trial stands for one row at most.

    Exact matches go first. Then a row may fill in, or lack, a value of its trial.
    """
    claimed = {row.number for row in rows}
    alike: dict[frozenset[tuple[str, str]], dict[int, list[FrozenTrial]]] = defaultdict(dict)
    for entry in entries:
        if entry.is_listed and entry.number not in claimed:
            for trial in (amended(entry.stored, None), entry.amended):
                key = _key(to_point(trial.params, space), space)
                alike[key].setdefault(entry.number, []).append(trial)
    found: dict[int, int] = {}
    tests: list[Callable[[ResultRow, FrozenTrial], bool]] = [_is_equal, _is_compatible]
    for test in tests:
        for row in sorted(rows, key=lambda row: not row.has_result):
            if row.number is None and row.place not in found:
                for number, forms in alike[_key(row.point, space)].items():
                    if number not in claimed and any(test(row, trial) for trial in forms):
                        found[row.place] = number
                        claimed.add(number)
                        break
    return found


def _key(point: dict[str, float], space: SearchSpace) -> frozenset[tuple[str, str]]:
    return frozenset((k, _short(v)) for k, v in point.items() if not space[k].single())


def _short(value: float) -> str:
    return f"{value + 0.0:.{_DIGITS}g}"


def is_same_value(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=10.0**-_DIGITS)


def _is_equal(row: ResultRow, trial: FrozenTrial) -> bool:
    told = trial.values or [math.nan] * len(row.values)
    has_labels = row.labels.items() <= trial.user_attrs.items()
    return has_labels and [*map(_short, told)] == [*map(_short, row.values)]


def _is_compatible(row: ResultRow, trial: FrozenTrial) -> bool:
    """No value and no label says otherwise. A saved index changes when a table is sorted."""
    labels = {k: v for k, v in row.labels.items() if not k.startswith("Unnamed: ")}
    if any(
        str(trial.user_attrs.get(k, v)) != str(v) and trial.user_attrs[k] != v
        for k, v in labels.items()
    ):
        return False
    pairs = zip(row.values, trial.values or (), strict=False)
    return all(math.isnan(new) or math.isnan(old) or is_same_value(new, old) for new, old in pairs)
