"""Tables of the first trials with source studies, and with a shipped prior."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.experiments.sources import MARKS
from benchmarks.harness.gap import WORST_GAP
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, paired_ratio
from benchmarks.report.small_budgets import best_known, task_of
from benchmarks.report.tables import Reader, Table, select

#: For each method and problem, each seed's gap at every mark.
Gaps = dict[str, dict[str, dict[int, np.ndarray]]]
Chooses = Callable[[str], bool]

_SOURCES = {
    "cold": "None",
    "enqueued": "One, its best point enqueued",
    "one": "One",
    "ten": "Ten",
    "mirrored": "Ten, every range mirrored",
}
_WRONG = {"cold": "None", "prior": "`xgboost`", "wrong-prior": "`xgboost`, every range mirrored"}
_STARTS = {"none": "No guess", "guess": "The usual settings"}
_TIMES = {"seconds": "Time, whole run", "later_seconds": "Time, after 8 trials"}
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


def _grid(gaps: Gaps, method: str, chooses: Chooses, places: Sequence[int]) -> np.ndarray:
    """(seeds, problems), for the seeds that every chosen problem has."""
    runs = [each for name, each in sorted(gaps.get(method, {}).items()) if chooses(name)]
    seeds = range(min(map(len, runs), default=0))
    return np.array([[each[seed][list(places)].mean() for each in runs] for seed in seeds])


def mean_gap(gaps: Gaps, method: str, chooses: Chooses, places: Sequence[int]) -> Estimate | None:
    """With one seed, the interval is over the problems."""
    grid = _grid(gaps, method, chooses, places)
    return Estimate.over([*(grid.T if len(grid) > 1 else grid)])


def _share(gaps: Gaps, method: str, base: str, chooses: Chooses, places: Sequence[int]) -> object:
    ours, theirs = (_grid(gaps, each, chooses, places) for each in (method, base))
    seeds = min(len(ours), len(theirs))
    return paired_ratio(ours[:seeds], theirs[:seeds]) if seeds and method != base else ""


def _against_cold(read: Reader, suite: str, methods: dict[str, str], title: str) -> Table:
    rows = read(suite)
    known = best_known(read)
    for row in read("sources") + read("wrong-prior"):
        known[task_of(row)] = min(known[task_of(row)], row["curve"][-1])
    gaps = _gaps(rows, task_of, known)
    table = [
        ["Start", title, "Gap left", "Share of a cold start's", "At 32 trials", *_TIMES.values()]
    ]
    for start, words in _STARTS.items():
        chooses = _ending(start)
        for method, name in methods.items():
            if mean := mean_gap(gaps, method, chooses, _USUAL_PLACES):
                shares = (_share(gaps, method, "cold", chooses, p) for p in (_USUAL_PLACES, [-1]))
                table.append([words, name, mean, *shares, *_times(rows, method, "cold")])
    return table


def _times(rows: list[Row], method: str, base: str) -> list[str]:
    own, cold = (select(rows, method=each) for each in (method, base))
    return [
        f"{np.mean([r[key] for r in own]) / np.mean([r[key] for r in cold]):.2f}" for key in _TIMES
    ]


def _ending(start: str, *parts: str) -> Chooses:
    return lambda problem: problem.endswith(f"/{start}") and all(p in problem for p in parts)


def sources(read: Reader) -> Table:
    return _against_cold(read, "sources", _SOURCES, "Sources")


def wrong_prior(read: Reader) -> Table:
    return _against_cold(read, "wrong-prior", _WRONG, "Prior")
