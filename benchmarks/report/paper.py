"""Tables of the paper's protocol."""

import numpy as np

from benchmarks.harness.statistics import nr_auc, ratio
from benchmarks.harness.suites import PAPER_STRATEGIES, TABLED
from benchmarks.problems.functions import paper
from benchmarks.report.tables import (
    SIZES,
    Reader,
    Table,
    final,
    mean_and_interval,
    number,
    select,
    title,
)

# Tables 2 and 3 of Carciaghi, Magistri, Mansueto and Schoen (2025), in the order of TABLED:
# NR-AUC and final value of NSMA(X), the same of NSMA(F).
_PUBLISHED = [
    (4.470, -18.484, 4.891, -18.758),
    (6.292, -3.127, 5.092, -3.149),
    (3.385, 30865.769, 3.346, 30617.591),
    (13.817, 9.790, 14.384, 9.566),
    (14.311, 521.437, 14.269, 532.328),
    (19.650, 37932.468, 19.455, 37582.778),
    (5.460, 202.875, 13.699, 609.754),
    (10.057, 101.890, 17.301, 214.062),
]


def _optimum(problem: str) -> float:
    _, name, n = problem.split(":")
    return paper(name, int(n), 0).optimum


def _beside(ours: np.ndarray, theirs: float) -> list[str]:
    share = ours.mean() / theirs
    return [
        mean_and_interval(ours),
        number(theirs),
        f"**{share:.2f}**" if share > 1.25 else f"{share:.2f}",
    ]


def reproduction(read: Reader) -> Table:
    table = [["Problem", "Strategy", "Final regret", "Paper", "Ratio", "NR-AUC", "Paper", "Ratio"]]
    for problem, published in zip(TABLED, _PUBLISHED, strict=True):
        for method, (area, value) in (("nsma-x", published[:2]), ("nsma-f", published[2:])):
            if rows := select(read("paper"), problem=problem, method=method):
                regret = _beside(final(rows), value - _optimum(problem))
                table.append(
                    [
                        title(problem),
                        method,
                        *regret,
                        *_beside(np.array([*map(nr_auc, rows)]), area),
                    ]
                )
    return table


def whole_study(read: Reader) -> Table:
    table = [["q", "Dimensions", *PAPER_STRATEGIES[1:]]]
    for q in (2, 3, 5):
        for name, sizes in SIZES.items():
            rows = select(read("paper-whole"), sizes, q=q)
            table.append([q, name, *(ratio(rows, m, "nsma-x") or "" for m in PAPER_STRATEGIES[1:])])
    return table
