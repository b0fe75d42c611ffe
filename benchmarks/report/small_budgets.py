"""The first trials and pruners on YAHPO's tasks."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.experiments import first_trials
from benchmarks.harness.gap import WORST_GAP
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate
from benchmarks.report.tables import NAMES, Reader, Table

_SUITES = ("first-guess", "first-trials", "pruners", "pruners-external")
_STARTS = {"guess": "The usual settings", "none": "No guess", "bad": "A bad guess"}
_MARKS = (12, 20, 32)
_PRUNERS = {"median": "Median", "halving": "Successive halving", "hyperband": "Hyperband"}


def task_of(row: Row) -> str:
    return row["problem"].split(":")[1].split("/")[0]


def best_known(read: Reader) -> dict[str, float]:
    best: dict[str, float] = defaultdict(lambda: np.inf)
    for row in (row for suite in _SUITES for row in read(suite)):
        best[task_of(row)] = min(best[task_of(row)], *filter(None, row["curve"]))
    return best


def _gap(
    read: Reader, suites: Sequence[str]
) -> Callable[[str, Sequence[str], Sequence[int]], Estimate | None]:
    """From a method, some settings and some places in the curve, to the mean gap over those."""
    best, runs = best_known(read), {}
    for row in (row for suite in suites for row in read(suite)):
        runs[row["problem"], row["method"], row["seed"]] = row

    def gap(method: str, settings: Sequence[str], places: Sequence[int]) -> Estimate | None:
        groups = defaultdict(list)
        for (problem, name, _), row in runs.items():
            curve = np.array(row["curve"], dtype=float) - best[task_of(row)]
            if name == method and problem.split("/")[1] in settings and max(places) < len(curve):
                gaps = np.nan_to_num(curve[list(places)] / curve[0], nan=WORST_GAP)
                groups[problem].append(gaps.clip(0, WORST_GAP).mean())
        return Estimate.over([*map(np.array, groups.values())])

    return gap


def first(read: Reader) -> Table:
    gap = _gap(read, ("first-guess", "first-trials"))
    places = [1 + first_trials.MARKS.index(mark) for mark in _MARKS]
    peers = "tpe", "gp", "ax"
    table: Table = [["Start", "Our gap", *(f"As a share of {NAMES[peer]}'s" for peer in peers)]]
    for start, words in _STARTS.items():
        ours, *theirs = (gap(method, [start], places) for method in ("adaptive", *peers))
        if ours:
            table.append([words, ours, *(ours.share_of(each) if each else "" for each in theirs)])
    return table


def with_pruners(read: Reader) -> Table:
    gap = _gap(read, ("pruners", "pruners-external"))
    places = 1, 2, 3
    table: Table = [["Pruner", "Our gap", "Peer", "Ours, as a share"]]
    rivals = [(name, "tpe", name) for name in _PRUNERS] + [("halving", "ashacqr", "own")]
    for pruner, peer, its_pruner in rivals:
        ours, theirs = gap("adaptive", [pruner], places), gap(peer, [its_pruner], places)
        if ours and theirs:
            table.append([_PRUNERS[pruner], ours, NAMES[peer], ours.share_of(theirs)])
    return table
