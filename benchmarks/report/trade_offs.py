"""The table for several objectives: the hypervolume that is missing."""

import numpy as np

from benchmarks.harness.best_fronts import missing_share
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.tables import NAMES, Reader, Table, select

_SUITE = SUITES["multi"]
#: The interval of so few runs is too wide to be worth printing.
_TOO_FEW = 3
_PEERS = ("gp", "qlognehvi", "tpe")


def _percent_missing(rows: list[Row]) -> list[Row]:
    return [r | {"curve": [100 * missing_share(r["problem"], r["curve"][-1])]} for r in rows]


def missing(read: Reader) -> Table:
    """A peer that clearly beats us is in bold."""
    rows = _percent_missing(read("multi"))
    table: Table = [["Problem", "Ours", *(NAMES[peer] for peer in _PEERS)]]
    for problem in _SUITE.problems:
        runs = [select(rows, problem=problem, method=method) for method in ("adaptive", *_PEERS)]
        if not all(runs):
            continue
        found = [Estimate.over([np.ravel([row["curve"] for row in each])]) for each in runs]
        cells = [
            f"{each.mean:.1f} ± {each.margin:.1f}" if len(own) > _TOO_FEW else f"{each.mean:.1f}"
            for each, own in zip(found, runs, strict=True)
        ]
        cells = [
            f"**{cell}**" if found[0].clearly_above(each) else cell
            for cell, each in zip(cells, found, strict=True)
        ]
        table.append([f"`{problem}`", *cells])
    shares = (ratio(rows, "adaptive", peer) or "" for peer in _PEERS)
    return [*table, ["Ours over theirs", "", *shares]]
