"""The table of the search for a first feasible point."""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness.results import Row
from benchmarks.harness.statistics import paired_ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.tables import Reader, Table, number, select


def _grid(rows: list[Row], problems: Sequence[str], method: str, key: str) -> np.ndarray:
    """(seeds, problems), with infinity for a run that found nothing feasible."""
    runs = (select(rows, problem=problem, method=method) for problem in problems)
    values = [[row[key] for row in sorted(each, key=lambda row: row["seed"])] for each in runs]
    return np.nan_to_num(np.array(values, dtype=float).T, nan=np.inf)


def needles(read: Reader) -> Table:
    rows, suite = read("needles"), SUITES["needles"]
    kinds = dict.fromkeys(problem.split(":")[1] for problem in suite.problems)
    groups = {f"`{kind}`": [p for p in suite.problems if kind in p] for kind in kinds}
    table: Table = [
        ["Ours / TPESampler", "Trials to the first", "Ratio", "Found none", "Median regret"]
    ]
    for name, problems in (groups | {"All": suite.problems}).items() if rows else ():
        firsts = [_grid(rows, problems, method, "first") for method in suite.methods]
        counted = [np.minimum(each, suite.budget + 1) for each in firsts]
        regrets = (np.median(_grid(rows, problems, method, "regret")) for method in suite.methods)
        table.append(
            [
                name,
                " / ".join(f"{each.mean():.1f}" for each in counted),
                paired_ratio(*counted),
                " / ".join(str(np.isinf(each).sum()) for each in firsts) + f" of {firsts[0].size}",
                " / ".join(map(number, regrets)),
            ]
        )
    return table
