"""The first trials and pruners on YAHPO's tasks."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.experiments import first_trials, pruners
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


def _row(ours: Estimate | None, cells: list[Estimate | None], is_ours: bool) -> list[object]:
    return [*cells, "" if is_ours or not ours else ours.share_of(cells[-1])]


def first(read: Reader) -> Table:
    gap = _gap(read, ("first-guess", "first-trials"))
    places = [1 + first_trials.MARKS.index(mark) for mark in _MARKS]
    table = [["Start", "Sampler", *(f"{n} trials" for n in _MARKS), "Mean", "Ours, as a share"]]
    for start, words in _STARTS.items():
        for method in ("adaptive", "ax", "gp", "tpe"):
            if mean := gap(method, [start], places):
                cells = [*(gap(method, [start], [place]) for place in places), mean]
                row = _row(gap("adaptive", [start], places), cells, method == "adaptive")
                table.append([words, NAMES.get(method, "Ours"), *row])
    return table


def with_pruners(read: Reader) -> Table:
    gap, places = _gap(read, ("pruners", "pruners-external")), (1, 2, 3)
    budgets = (f"{n} full runs" for n in pruners.MARKS)
    table = [["Pruner", "Sampler", *budgets, "Mean", "Ours, as a share"]]
    groups = {words: [name] for name, words in _PRUNERS.items()} | {"All three": [*_PRUNERS]}
    for words, settings in (groups | {"Its own": ["own"]}).items():
        ours = gap("adaptive", ["halving"] if settings == ["own"] else settings, places)
        for method in ("adaptive", "tpe", "ashacqr"):
            if mean := gap(method, settings, places):
                cells = [*(gap(method, settings, [place]) for place in places), mean]
                table.append(
                    [words, NAMES.get(method, "Ours"), *_row(ours, cells, method == "adaptive")]
                )
    return table
