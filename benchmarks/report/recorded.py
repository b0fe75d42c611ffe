"""Tables of results that state their errors or lack an objective."""

import numpy as np

from benchmarks.harness.gap import WORST_GAP, ends_of_gap
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, paired_ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.small_budgets import best_known
from benchmarks.report.tables import Reader, Table, select

_SUITES = {
    "uneven-noise": "A third of the trials are ten times noisier: gap left",
    "half-measured": "The second objective is missing half the time: hypervolume missing",
}


def _scores(rows: list[Row], problem: str, method: str, known: float) -> np.ndarray:
    runs = sorted(select(rows, problem=problem, method=method), key=lambda row: row["seed"])
    values = np.array([row["curve"][-1] for row in runs])
    if problem.startswith("half:"):
        return 1 - values
    start, best = ends_of_gap(rows, problem)
    best = min(best, known)
    return ((values - best) / (start - best)).clip(0, WORST_GAP)


def told_and_untold(read: Reader) -> Table:
    table: Table = [["Setting", "Told", "Not told", "Ratio"]]
    known = best_known(read)
    for suite, words in _SUITES.items():
        if rows := read(suite):
            told, untold = (
                np.transpose(
                    [
                        _scores(rows, p, method, known[p.split(":")[1]])
                        for p in SUITES[suite].problems
                    ]
                )
                for method in ("told", "untold")
            )
            means = (Estimate.over([*each.T]) for each in (told, untold))
            table.append([words, *means, paired_ratio(told, untold)])
    return table
