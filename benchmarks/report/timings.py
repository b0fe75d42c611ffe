"""Tables of planning time, and of the parallel runs."""

from collections import defaultdict
from typing import Any

import numpy as np

from benchmarks.report.tables import NAMES, Reader, Table

_FAULTS = "claimed_twice", "lost_results", "hangs", "crashes"
_PARALLEL_ROWS = {
    "processes": "Processes",
    "trial_seconds": "Mean trial, s",
    "finished": "Trials finished",
    "kills": "Workers killed",
    "repeated_points": "Repeated points",
    "faults": "Other faults",
    "median_ask": "Median ask, s",
    "longest_ask": "Longest ask, s",
    "idle": "Share of worker time idle",
}


def speed(read: Reader) -> Table:
    """Means, so that the batches that fit the hyperparameters count in full.

    Of a case's repeats, the median counts.
    """
    repeats = defaultdict(list)
    for row in read("speed"):
        figures = np.mean(row["seconds"]), max(row["seconds"]), row["peak_mb"]
        repeats[(row["trials"], row["dimensions"]), row["method"]].append(figures)
    medians = {case: np.median(each, axis=0) for case, each in repeats.items()}
    means = {case: each[0] for case, each in medians.items()}
    columns = ["Ours", "Our slowest batch", "Our peak MB", "GPSampler", "Times faster"]
    table: Table = [["Trials by dimensions", *columns, "Times slower with `cost`"]]
    for size in sorted({size for size, _ in medians}):
        ours, slowest, peak = medians[size, "adaptive"]
        theirs, priced = means.get((size, "gp")), means.get((size, "cost"))
        own = [f"{ours:.2f}", f"{slowest:.2f}", f"{peak:.0f}"]
        beside = [f"{theirs:.2f}", f"{theirs / ours:.0f}"] if theirs else ["", ""]
        slower = f"{priced / ours:.2f}" if priced else ""
        table.append(["{:,} by {}".format(*size), *own, *beside, slower])
    return table


def parallel(read: Reader) -> Table:
    rows = [row | {"faults": sum(row[key] or 0 for key in _FAULTS)} for row in read("parallel")]
    header = ["", *(f"{row['storage']}, {NAMES.get(row['method'], 'ours')}" for row in rows)]
    return [header] + [
        [name, *("" if row[key] is None else f"{row[key]:g}" for row in rows)]
        for key, name in _PARALLEL_ROWS.items()
    ]


def wide(read: Reader) -> Table:
    def median(key: str, **fields: Any) -> float:
        return np.median([row[key] for row in read("wide") if fields.items() <= row.items()])

    table = [["CPU seconds", "Ours", "Beside", "Ratio"]]
    if not read("wide"):
        return table
    for storage in ("postgresql", "sqlite"):
        for key, name in (("seconds", "96 open asks"), ("last", "one of the last five")):
            ours, tpe = (median(key, storage=storage, method=m) for m in ("adaptive", "tpe"))
            table.append(
                [
                    f"{storage}, {name}",
                    f"{ours:.3g}",
                    f"{tpe:.3g} (TPESampler)",
                    f"{ours / tpe:.2f}",
                ]
            )
    large, small = (median("seconds", storage="memory", asks=asks) for asks in (256, 8))
    return [
        *table,
        [
            "in memory, a batch of 256",
            f"{large:.3g}",
            f"{small:.3g} (a batch of 8)",
            f"{large / small:.1f}",
        ],
    ]
