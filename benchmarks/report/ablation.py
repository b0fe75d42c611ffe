"""The table of what each part of the default strategy adds."""

import numpy as np

from benchmarks.experiments.ablation import SWITCHES
from benchmarks.harness import compare, factorial
from benchmarks.harness.sets import SETS
from benchmarks.report.tables import Reader, Table


def effects(read: Reader) -> Table:
    scores = compare.scores(read("ablation"))
    columns = []
    for are_logs in (False, True):
        chosen = {case: v for case, v in scores.items() if SETS[case.set].is_smooth == are_logs}
        columns.append(factorial.effects(chosen, SWITCHES, are_logs=are_logs) if chosen else {})
    table: Table = [["Variant", "Tuning: change in the gap", "Functions: factor on the regret"]]
    for part in columns[0] if all(columns) else ():
        (change, margin), (log, log_margin) = (column[part] for column in columns)
        factor, low, high = np.exp(log + np.array([0, -log_margin, log_margin]))
        cells = f"{change:+.0%} ± {100 * margin:.0f}", f"{factor:.2f} ({low:.2f} to {high:.2f})"
        table.append([f"`{part}`", *cells])
    return table
