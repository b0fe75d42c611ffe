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


def is_false(row: Row, kind: str) -> bool:
    """It was raised without cause, or it names a parameter that is not to blame."""
    planted, named = row["planted"].get(kind), row["raised"].get(kind)
    return named is not None and (planted is None or not set(named) <= set(planted))


def findings(read: Reader) -> Table:
    """A changed objective silences other advice, so in those studies only it is looked for."""
    names = [NAMES.get(method, "ours") for method in _METHODS]
    table = [["Kind", *(f"Found: {n}" for n in names), *(f"False: {n}" for n in names)]]
    for kind in (*TROUBLES, "infeasible", "suspect"):
        found, false = [], []
        for method in _METHODS:
            rows = select(read("advice"), method=method)
            troubled = [row for row in rows if kind in row["planted"]]
            troubled = [
                r for r in troubled if kind == TROUBLES[-1] or TROUBLES[-1] not in r["planted"]
            ]
            found.append(_share([kind in r["raised"] and not is_false(r, kind) for r in troubled]))
            false.append(_share([is_false(row, kind) for row in rows]))
        table.append(
            ["`failures`, of a constraint" if kind == "infeasible" else f"`{kind}`", *found, *false]
        )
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
