"""The table of what each part of the default strategy adds."""

import numpy as np

from benchmarks.experiments.ablation import SEEDS, grid
from benchmarks.harness import compare
from benchmarks.harness.sets import SETS
from benchmarks.report.statistics import Reader, Table, select
from benchmarks.samplers.variants import ABLATIONS

_COLUMNS = {"none": "First 32 trials", "tasks": "Tuning, 90 trials", "smooth": "Functions"}


def parts(read: Reader) -> Table:
    rows = read("ablation")
    scores = compare.scores(rows)

    def share(name: str, part: str) -> object:
        both = np.array([[scores.get(case, np.nan) for case in grid(name, p)] for p in (part, "")])
        if np.isnan(both).any():
            return ""
        without, default = both.reshape(2, SEEDS[name], -1)
        return compare.paired_ratio(without, default, are_logs=SETS[name].is_smooth)

    def seconds(part: str) -> float:
        return sum(row["seconds"] for row in select(rows, method=grid("none", part)[0].method))

    return [["Without", *_COLUMNS.values(), "Planning time"]] + [
        [
            part.removeprefix("no-").replace("-", " "),
            *(share(name, part) for name in _COLUMNS),
            f"{seconds(part) / seconds(''):.2f}",
        ]
        for part in ABLATIONS
        if all(share(name, part) for name in _COLUMNS)
    ]
