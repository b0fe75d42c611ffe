"""Tables of the first trials with source studies, and with a shipped prior."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from benchmarks.experiments.sources import MARKS
from benchmarks.harness.gap import WORST_GAP
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import paired_ratio
from benchmarks.report.small_budgets import best_known, task_of
from benchmarks.report.tables import Reader, Table, select

#: For each method and problem, each seed's gap at every mark.
Gaps = dict[str, dict[str, dict[int, np.ndarray]]]

_SOURCES = {
    "enqueued": "One, its best point enqueued",
    "one": "One",
    "ten": "Ten",
    "mirrored": "Ten, every range mirrored",
}
_WRONG = {"prior": "`xgboost`", "wrong-prior": "`xgboost`, every range mirrored"}
_STARTS = {"none": "From no guess", "guess": "From the usual settings"}
_USUAL_PLACES = [MARKS.index(mark) for mark in (12, 20, 32)]


def _gaps(rows: list[Row], task: Callable[[Row], str], known: dict[str, float]) -> Gaps:
    starts, bests, found = defaultdict(list), defaultdict(lambda: np.inf, known), {}
    for row in rows:
        starts[task(row)] += [] if row["curve"][0] is None else row["curve"][:1]
        bests[task(row)] = min(bests[task(row)], row["curve"][-1])
    for row in (row for row in rows if starts[task(row)]):
        start, best = np.mean(starts[task(row)]), bests[task(row)]
        gaps = ((np.array(row["curve"][1:]) - best) / (start - best or 1)).clip(0, WORST_GAP)
        found.setdefault(row["method"], {}).setdefault(row["problem"], {})[row["seed"]] = gaps
    return found


def _grid(gaps: Gaps, method: str, start: str) -> np.ndarray:
    """The mean gaps (seeds, problems) from ``start``, for the seeds that every problem has."""
    problems = sorted(gaps.get(method, {}).items())
    runs = [each for name, each in problems if name.endswith(f"/{start}")]
    seeds = range(min(map(len, runs), default=0))
    return np.array([[each[seed][_USUAL_PLACES].mean() for each in runs] for seed in seeds])


def _share(gaps: Gaps, method: str, start: str) -> object:
    """The gap as a share of a cold start's."""
    ours, cold = (_grid(gaps, each, start) for each in (method, "cold"))
    seeds = min(len(ours), len(cold))
    return paired_ratio(ours[:seeds], cold[:seeds]) if seeds else ""


def _against_cold(read: Reader, suite: str, methods: dict[str, str], title: str) -> Table:
    rows = read(suite)
    known = best_known(read)
    for row in read("sources") + read("wrong-prior"):
        known[task_of(row)] = min(known[task_of(row)], row["curve"][-1])
    gaps = _gaps(rows, task_of, known)
    starts = [start for start in _STARTS if len(_grid(gaps, "cold", start))]
    table: Table = [[title, *(_STARTS[start] for start in starts), "Planning time"]]
    for method, name in methods.items() if rows else ():
        shares = (_share(gaps, method, start) for start in starts)
        own, cold = (select(rows, method=each) for each in (method, "cold"))
        time = np.mean([r["seconds"] for r in own]) / np.mean([r["seconds"] for r in cold])
        table.append([name, *shares, f"{time:.1f}"])
    return table


def sources(read: Reader) -> Table:
    return _against_cold(read, "sources", _SOURCES, "Sources")


def wrong_prior(read: Reader) -> Table:
    return _against_cold(read, "wrong-prior", _WRONG, "Prior")
