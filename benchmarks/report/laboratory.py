"""Tables of mixtures, and of choosing among measured rows."""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness.gap import WORST_GAP
from benchmarks.harness.statistics import Estimate
from benchmarks.harness.suites import SUITES
from benchmarks.report.tables import NAMES, Reader, Table


def _table(read: Reader, suite: str, key: str, groups: dict[str, Sequence[str]]) -> Table:
    rows, methods = read(suite), SUITES[suite].methods

    def values(problem: str, method: str) -> np.ndarray:
        found = [row[key] for row in rows if (row["problem"], row["method"]) == (problem, method)]
        return np.clip(found, 0, WORST_GAP)

    def cell(problems: Sequence[str], method: str) -> object:
        each = [values(problem, method) for problem in problems]
        if not (found := Estimate.over(each)):
            return ""
        return found if min(map(len, each)) > 1 else f"{found.mean:.2f}"

    return [["", *(NAMES.get(method, "Ours") for method in methods)]] + [
        [name, *(cell(problems, method) for method in methods)]
        for name, problems in (groups | {"All": SUITES[suite].problems}).items()
    ]


def _are_estimates(*cells: object) -> bool:
    return all(isinstance(cell, Estimate) for cell in cells)


def mixtures(read: Reader) -> Table:
    groups: dict[str, list[str]] = {}
    for problem in SUITES["mixtures"].problems:
        _, count, most = problem.split("/")
        name = f"{count} ingredients" + f", at most {most} used" * (most != count)
        groups.setdefault(name, []).append(problem)
    return _table(read, "mixtures", "gap", {**groups})


def lists(read: Reader) -> Table:
    problems = SUITES["lists"].problems
    rows = [row | {"found": np.mean(row["found"])} for row in read("lists")]
    groups: dict[str, list[str]] = {}
    for problem in problems:
        form, name = problem.split(":")
        groups.setdefault(name if form == "rows" else f"`{form}`", []).append(problem)
    table = _table(lambda _: rows, "lists", "found", {**groups})
    shares = (
        ours.share_of(peer) if _are_estimates(ours, peer) else "" for _, ours, peer, _ in table[1:]
    )
    return [[*row, cell] for row, cell in zip(table, ["Ours over qLogNEI's", *shares], strict=True)]
