"""The table of what each heuristic is worth on real problems."""

import numpy as np

from benchmarks.experiments.troubles import TROUBLES
from benchmarks.harness.gap import ends_of_gap, gaps_of
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import paired_ratio
from benchmarks.report.tables import Reader, Table


def worth(read: Reader) -> Table:
    table: Table = [["Study", "Variant", "Factor on the gap", "On failed trials"]]
    for name, trouble in TROUBLES.items():
        rows = [row for row in read("troubles") if row["set"] == name]
        for switch in trouble.switches:
            if cells := _compared(rows, f"adaptive/{switch}"):
                table.append([name[0].upper() + name[1:], f"`{switch}`", *cells])
    return table


def _compared(rows: list[Row], method: str) -> list[str]:
    """The ratios of ``method`` to ours. Only whole seeds count."""
    runs = {(row["method"], row["seed"], row["problem"]): row for row in rows}
    ends = {name: ends_of_gap(rows, name) for name in sorted({row["problem"] for row in rows})}
    seeds = [
        seed
        for seed in sorted({row["seed"] for row in rows})
        if all((each, seed, name) in runs for each in (method, "adaptive") for name in ends)
    ]
    if not seeds:
        return []

    def scores(row: Row) -> list[float]:
        return [gaps_of(row["curve"][1:], *ends[row["problem"]]).mean(), row.get("failed", 0)]

    without, ours = (
        np.array([[scores(runs[each, seed, name]) for name in ends] for seed in seeds])
        for each in (method, "adaptive")
    )
    return [
        str(paired_ratio(without[..., column], ours[..., column]))
        if ours[..., column].any()
        else ""
        for column in range(2)
    ]
