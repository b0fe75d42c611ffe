"""The table of what each heuristic is worth."""

import numpy as np

from benchmarks.experiments.heuristics import HEURISTICS
from benchmarks.harness.gap import REGRET_FLOOR
from benchmarks.report.statistics import Reader, Table


def worth(read: Reader) -> Table:
    def typical(case: str, method: str) -> str:
        rows = (r for r in read("heuristics") if (r["problem"], r["method"]) == (case, method))
        values = np.maximum([row["curve"][0] for row in rows], REGRET_FLOOR)
        return f"{np.exp(np.log(values).mean()):.2g}" if len(values) else ""

    return [["Heuristic", "Case", "With", "Without"]] + [
        [name, case, typical(case, "adaptive"), typical(case, name)]
        for name, heuristic in HEURISTICS.items()
        for case in heuristic.cases
    ]
