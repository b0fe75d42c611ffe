"""Tables of tuning from nothing: live fits, and long studies."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from benchmarks.harness.gap import ends_of_gap, gaps_of, value_after
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, paired_ratio
from benchmarks.harness.suites import SUITES
from benchmarks.problems import live_tasks
from benchmarks.report.tables import NAMES, Reader, Table

_SAMPLERS = ("adaptive", "tpe", "gp", "ax")
_BUDGET, _LONG_BUDGET = SUITES["live"].budget, SUITES["live-long"].budget
_MARKS = (12, 32, 64)
_LATER = (32, 48, 64)
_KINDS = {
    "lightgbm": "LightGBM",
    "xgboost": "XGBoost",
    "svm": "Support vector machines",
    "decision_tree": "Decision trees",
    "forest": "Random forests",
    "network": "Small networks",
    "any_model": "A choice among models",
}


class Curves:
    """The gap left by each run of ``budget`` trials. All ``rows`` help to fix the best known."""

    def __init__(self, rows: list[Row], budget: int = _BUDGET) -> None:
        self._budget = budget
        self._ends = {name: ends_of_gap(rows, name) for name in {row["problem"] for row in rows}}
        self._runs = defaultdict(list)
        for row in rows:
            self._runs[row["method"], row["problem"]].append(row)

    def gaps(self, method: str, problem: str, marks: Sequence[int]) -> np.ndarray:
        """(runs, marks)."""
        runs = [row for row in self._runs[method, problem] if row["budget"] == self._budget]
        values = [[value_after(row, mark) for mark in marks] for row in runs]
        return gaps_of(values, *self._ends[problem]) if runs else np.empty((0, len(marks)))

    def mean(self, method: str, problems: Sequence[str], marks: Sequence[int]) -> Estimate | None:
        return Estimate.over([self.gaps(method, each, marks).mean(axis=1) for each in problems])

    def by_problem(self, method: str, problems: Sequence[str], marks: Sequence[int]) -> np.ndarray:
        """Each problem's mean gap (problems, marks)."""
        return np.array([self.gaps(method, each, marks).mean(axis=0) for each in problems])

    def share(self, peer: str, problems: Sequence[str], marks: Sequence[int]) -> Estimate | str:
        """Our gap over the peer's. If it has one run on each, the problems pair the runs."""
        ours, theirs = (self.mean(each, problems, marks) for each in ("adaptive", peer))
        if not (ours and theirs):
            return ""
        if len(self.gaps(peer, problems[0], marks)) > 1:
            return ours.share_of(theirs)
        own, other = (self.by_problem(each, problems, marks) for each in ("adaptive", peer))
        return paired_ratio(own.mean(axis=1)[None], other.mean(axis=1)[None])


def _live_rows(read: Reader) -> list[Row]:
    return read("live") + read("live-long") + read("live-external")


def _tasks_of(method: str) -> Sequence[str]:
    return live_tasks.WITHOUT_BRANCHES if method == "ax" else live_tasks.REPORTING


def _name(method: str) -> str:
    return NAMES.get(method, "Ours")


def by_trials(read: Reader) -> Table:
    curves = Curves(_live_rows(read))
    return [["Sampler", *(f"{mark} trials" for mark in _MARKS)]] + [
        [_name(method), *(curves.mean(method, _tasks_of(method), [n]) or "" for n in _MARKS)]
        for method in (*_SAMPLERS, "random")
    ]


def shares(read: Reader) -> Table:
    curves, every = Curves(_live_rows(read)), live_tasks.REPORTING
    groups = {"All": every, "2,000 rows or more": [*filter(live_tasks.has_large_data, every)]}
    groups |= {name: [t for t in every if t.startswith(f"{k}:")] for k, name in _KINDS.items()}
    table: Table = [["Our share, 32 to 64 trials", *(NAMES[peer] for peer in _SAMPLERS[1:])]]
    for name, tasks in groups.items():
        # One run on each of a few tasks says nothing.
        peers = _SAMPLERS[1:] if len(tasks) > 10 else ["tpe"]
        cells = [curves.share(p, [t for t in tasks if t in _tasks_of(p)], _LATER) for p in peers]
        cells += [""] * (len(_SAMPLERS) - 1 - len(cells))
        table.append([f"{name} ({len(tasks)})", *cells])
    return table


def long_studies(read: Reader) -> Table:
    marks = (64, 128, _LONG_BUDGET)
    table: Table = [["Our share at", *(f"{mark} trials" for mark in marks)]]
    for name, suite, rows in (
        ("Live fits", "live-long", _live_rows(read)),
        ("HPO-B", "hpob-long", read("hpob-long")),
    ):
        curves, tasks = Curves(rows, _LONG_BUDGET), SUITES[suite].problems
        table.append([name, *(curves.share("tpe", tasks, [n]) for n in marks)])
    return table


def boosting(read: Reader) -> Table:
    suite, marks = SUITES["boosting"], (12, 20, 32)
    curves = Curves(read("boosting"), suite.budget)
    table: Table = [["Sampler", *(f"{mark} trials" for mark in marks), "Ours, as a share"]]
    for method in suite.methods:
        cells = (curves.mean(method, suite.problems, [mark]) for mark in marks)
        share = "" if method == "adaptive" else curves.share(method, suite.problems, marks)
        table.append([_name(method), *cells, share])
    return table


def coverage(read: Reader) -> Table:
    rows = read("live")
    covered, predicted = (sum(map(itemgetter(key), rows)) for key in ("covered", "predicted"))
    table = [["Results with a prediction", "Within `nsma:interval`, which claims 95%"]]
    return [*table, [f"{predicted:,}", f"{covered / predicted:.0%}"]] if predicted else table
