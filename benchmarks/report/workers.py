"""Workers out of step: a table of regret, and a plot of what more workers buy."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness.gap import ends_of_gap
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.gaps import gap_left
from benchmarks.report.tables import COLOURS, NAMES, Reader, Table, select

_SUITE = SUITES["asynchronous"]
_FAMILIES = {
    "Off-centre functions": [p for p in _SUITE.problems if p.startswith("off_centre")],
    "Tuning tasks": [p for p in _SUITE.problems if not p.startswith("off_centre")],
}
#: The gap left that counts as reaching the target.
_TARGETS = {"Off-centre functions": 0.05, "Tuning tasks": 0.5}


def out_of_step(read: Reader) -> Table:
    rows, (functions, tasks) = read("asynchronous"), _FAMILIES.values()
    peers = {"gp": NAMES["gp"], "tpe": NAMES["tpe"]}
    columns = [f"Functions: our regret over {name}'s" for name in peers.values()]
    table: Table = [["Workers", *columns, "Tuning: our gap", *peers.values()]]
    for workers in _SUITE.batch_sizes:
        # Three problems are too few to resample, so each pair of runs counts as one.
        runs = [
            row | {"problem": (row["problem"], row["seed"])}
            for row in select(rows, q=workers)
            if row["problem"] in functions
        ]
        ratios = (ratio(runs, "adaptive", peer) or "" for peer in peers)
        gaps = (gap_left(rows, tasks, each, q=workers) or "" for each in ("adaptive", *peers))
        table.append([workers, *ratios, *gaps])
    return table


def _time_to_target(row: Row, target: float) -> float:
    reached = (t for t, value in zip(row["times"], row["curve"], strict=True) if value <= target)
    return next(reached, np.inf)


def time_to_target(rows: list[Row]) -> Figure:
    figure = Figure((10, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (family, problems) in zip(panels, _FAMILIES.items(), strict=True):
        ends = {problem: ends_of_gap(rows, problem) for problem in problems}
        targets = {p: best + _TARGETS[family] * (start - best) for p, (start, best) in ends.items()}
        for method in _SUITE.methods:
            medians = []
            for workers in _SUITE.batch_sizes:
                runs = [
                    r for r in select(rows, method=method, q=workers) if r["problem"] in targets
                ]
                times = [_time_to_target(row, targets[row["problem"]]) for row in runs]
                medians.append(np.median(times) if times else np.inf)
            axes.plot(
                _SUITE.batch_sizes,
                medians,
                "o-",
                color=COLOURS[method],
                label=NAMES.get(method, "Ours"),
            )
        axes.set(xscale="log", yscale="log", xlabel="workers", ylabel="time, in mean trial lengths")
        axes.set_title(f"{family}: to a gap of {_TARGETS[family]}", size=11)
        axes.set_xticks(_SUITE.batch_sizes, _SUITE.batch_sizes)
        axes.set_yticks(ticks := [0.2, 0.5, 1, 2, 5, 10, 20], ticks)
        axes.minorticks_off()
    figure.axes[0].legend()
    return figure
