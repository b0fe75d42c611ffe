"""Tables of what users can ask of the model, and of what they can tell the sampler."""

from operator import itemgetter

import numpy as np

from benchmarks.harness.gap import CHOICES
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.gaps import gap_left
from benchmarks.report.tables import NAMES, Reader, Table, final, number, select


def _coverage(rows: list[Row]) -> list[str]:
    return [
        f"{np.mean([row[f'covered_{where}'] for row in rows]):.0%}" for where in ("tried", "new")
    ]


def recommendations(read: Reader) -> Table:
    names = ("`best_trial`", "`recommend()`", "`best_params()`")
    table = [["Problems", *names, "Covered, tried points", "Covered, new points"]]
    if rows := select(read("added-noise"), method="adaptive"):
        others = ([row | {"method": key, "curve": [row[key]]} for row in rows] for key in CHOICES)
        ratios = (ratio(rows + each, each[0]["method"], "adaptive") for each in others)
        table.append(["Functions with added noise: ratio of regret", 1, *ratios, *_coverage(rows)])
    every = SUITES["noisy"].problems
    groups = {"Real noise, all": every}
    for name, family in (("Lander", "lander"), ("Forest", "reseeded"), ("Tables", "one_repeat")):
        groups[name] = [problem for problem in every if problem.startswith(family)]
    rows = read("noisy")
    for name, problems in groups.items():
        if luckiest := gap_left(rows, problems, "adaptive"):
            chosen = (gap_left(rows, problems, "adaptive", itemgetter(key)) for key in CHOICES)
            ours = [row for row in select(rows, method="adaptive") if row["problem"] in problems]
            table.append([name, luckiest, *chosen, *_coverage(ours)])
    return table


def limits(read: Reader) -> Table:
    methods = {
        "known": "`parameter_constraints`",
        "reported": "`set_constraint`",
        "tpe": NAMES["tpe"],
    }
    table = [["Median regret (mean trials wasted)", *methods.values()]]
    for problem in SUITES["limits"].problems:
        cells = []
        for method in methods:
            if rows := select(read("limits"), problem=problem, method=method):
                regret = np.median(np.nan_to_num(final(rows), nan=np.inf, posinf=np.inf))
                found = number(regret) if np.isfinite(regret) else "nothing feasible"
                cells.append(f"{found} ({np.mean([row['wasted'] for row in rows]):.0f})")
        table.append([problem.removeprefix("limits:").replace("_", " "), *cells])
    return table
