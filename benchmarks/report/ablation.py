"""The table of what each part of the default strategy adds."""

import numpy as np

from benchmarks.experiments.ablation import SWITCHES
from benchmarks.harness import compare, factorial
from benchmarks.harness.sets import SETS
from benchmarks.harness.statistics import Estimate
from benchmarks.report.tables import Reader, Table

_TUNING = "emulated", "hpob", "yahpo"


def effects(read: Reader) -> Table:
    scores = compare.scores(read("ablation"))

    def on(*sets: str) -> dict[str, Estimate]:
        chosen = {case: score for case, score in scores.items() if case.set in sets}
        if not chosen:
            return {}
        return factorial.effects(chosen, SWITCHES, are_logs=SETS[sets[0]].is_smooth)

    gaps = on(*_TUNING), on("constrained"), on(*_TUNING, "constrained")
    table: Table = [["Variant", "Gap, tuning", "Gap, designs", "Gap, both", "Regret, functions"]]
    for part, (log, margin) in on("smooth").items() if all(gaps) else ():
        changes = (f"{each[part].mean:+.0%} ± {100 * each[part].margin:.0f}" for each in gaps)
        factor, low, high = np.exp([log, log - margin, log + margin])
        table.append([f"`{part}`", *changes, f"{factor:.2f} ({low:.2f} to {high:.2f})"])
    return table
