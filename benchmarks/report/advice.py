"""Tables of how often `explain` is right, and of what following it is worth."""

import numpy as np

from benchmarks.experiments.advice import TROUBLES
from benchmarks.experiments.stopping import INTERVAL
from benchmarks.harness.gap import WORST_GAP
from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS
from benchmarks.report.statistics import NAMES, Reader, Table, select

_METHODS = ("adaptive", "tpe")
_PATIENCES = (8, 12, 16, 20, 24, 28, 32, 40, 48, 64)


def _share(hits: list[bool]) -> str:
    return f"{np.mean(hits):.0%} of {len(hits)}" if hits else ""


def findings(read: Reader) -> Table:
    """A finding is right if it names a parameter that is to blame, and no other."""
    table = [["Kind", "Trials by", "Found", "Raised without cause", "Named a wrong parameter"]]
    groups = [(f"`{kind}`", kind, (True, False)) for kind in TROUBLES]
    groups += [("`no-effect`, without noise", "no-effect", (False,))]
    groups += [("`no-effect`, with noise", "no-effect", (True,))]
    for name, kind, noises in groups:
        for method in _METHODS:
            rows = select(read("advice"), method=method)
            rows = [row for row in rows if ("noise" in row["planted"]) in noises]
            troubled = [
                (r["raised"].get(kind), r["planted"][kind]) for r in rows if kind in r["planted"]
            ]
            wrong = [not set(named or ()) <= set(blamed) for named, blamed in troubled]
            found = [
                named is not None and bool(named) == bool(blamed) and not is_wrong
                for (named, blamed), is_wrong in zip(troubled, wrong, strict=True)
            ]
            false = [kind in row["raised"] for row in rows if kind not in row["planted"]]
            cells = _share(found), _share(false), _share(wrong) * (kind != "noise")
            table.append([name, NAMES.get(method, "Ours"), *cells])
    return table


def best_at(row: Row, count: int) -> float:
    return min(value for number, value in row["records"] if number <= count)


def patient_stop(row: Row, patience: int) -> int:
    """The first check at which there has been no new best in ``patience`` trials."""
    checks = range(INTERVAL, row["budget"], INTERVAL)
    latest = (max(number for number, _ in row["records"] if number <= at) for at in checks)
    pairs = zip(checks, latest, strict=True)
    return next((at for at, last in pairs if at - last >= patience), row["budget"])


def saved_and_lost(rows: list[Row], stops: list[int]) -> tuple[float, float]:
    """Mean trials saved, and the mean gap that they would have closed."""
    scales = {}
    for problem in {row["problem"] for row in rows}:
        runs = select(rows, problem=problem)
        start = np.mean([best_at(row, STARTING_POINTS) for row in runs])
        scales[problem] = start - min(row["records"][-1][1] for row in runs) or 1.0
    pairs = list(zip(rows, stops, strict=True))
    lost = [
        (best_at(row, at) - row["records"][-1][1]) / scales[row["problem"]] for row, at in pairs
    ]
    return np.mean([row["budget"] - at for row, at in pairs]), np.minimum(lost, WORST_GAP).mean()


def stopping(read: Reader) -> Table:
    table = [["Stop at", "Trials saved", "Gap lost"]]
    if not (rows := read("stopping")):
        return table
    rules = {'"levelled-off"': [row["stop"] for row in rows]}
    rules |= {f"No new best in {k}": [patient_stop(row, k) for row in rows] for k in _PATIENCES}
    for name, stops in rules.items():
        saved, lost = saved_and_lost(rows, stops)
        table.append([name, f"{saved:.0f}", f"{lost:.3f}"])
    return table
