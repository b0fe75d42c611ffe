"""Tables of the studies that tutorials teach, and of objectives that change."""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness.gap import gaps_of
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, paired_ratio
from benchmarks.problems.tutorials import PRUNED_NETWORKS, REPORTING, TUTORIALS
from benchmarks.report.small_budgets import best_known, task_of
from benchmarks.report.tables import Reader, Table, select

#: A run is lost if it ends with more than this many times the loss of random search's median run.
_LOST = 1.5
_CHANGES = {"sign": "The sign", "percent": "The unit", "data": "The data"}


def _runs(rows: list[Row], problem: str, method: str) -> list[Row]:
    runs = select(rows, problem=problem, method=method)
    return sorted(runs, key=lambda row: (row["seed"], row["q"]))


def _field(rows: list[Row], problems: Sequence[str], method: str, name: str) -> np.ndarray:
    """That field of every run, as (runs, problems)."""
    return np.array([[row[name] for row in _runs(rows, each, method)] for each in problems]).T


def _losses(rows: list[Row], problems: Sequence[str], method: str) -> np.ndarray:
    """Each run's loss over that of random search's median run."""
    usual = np.median(_field(rows, problems, "random", "loss"), axis=0)
    return _field(rows, problems, method, "loss") / usual


def _share(rows: list[Row], problems: Sequence[str]) -> Estimate:
    return paired_ratio(_losses(rows, problems, "adaptive"), _losses(rows, problems, "tpe"))


def by_study(read: Reader) -> Table:
    rows = read("tutorials")
    table: Table = [["Study", "Our error over TPESampler's"]]
    if not rows:
        return table
    for problem in REPORTING:
        table.append([TUTORIALS[problem.split(":")[0]].words, _share(rows, [problem])])
    for workers, words in ((1, "**All, one at a time**"), (4, "**All, 4 workers**")):
        table.append([words, _share(select(rows, q=workers), REPORTING)])
    return table


def faults(read: Reader) -> Table:
    rows = read("tutorials")
    table: Table = [["Sampler", "Runs lost", "False alarms", "Networks at chance"]]
    networks = [problem for problem in REPORTING if problem.split(":")[0] in PRUNED_NETWORKS]
    for method, name in {"adaptive": "Ours", "tpe": "TPESampler"}.items() if rows else ():
        died = _field(rows, REPORTING, method, "died")
        is_lost = died | (_losses(rows, REPORTING, method) > _LOST)
        alarms = _field(rows, REPORTING, method, "alarm").sum() if method == "adaptive" else ""
        at_chance = Estimate.over([*100 * _field(rows, networks, method, "at_chance").T])
        chance = f"{at_chance.mean:.1f}% ± {at_chance.margin:.1f}"
        table.append([name, f"{is_lost.sum()} of {is_lost.size}", alarms, chance])
    return table


def changes(read: Reader) -> Table:
    rows, best = read("changes"), best_known(read)
    table: Table = [["What changed", "Ours", "TPESampler", "Noticed", "A stale trial recommended"]]
    for row in rows:
        row["gap"] = gaps_of(row["curve"][1], row["curve"][0], best[task_of(row)])
    for change, words in _CHANGES.items() if rows else ():
        problems = sorted({row["problem"] for row in rows if row["problem"].endswith(change)})
        gaps = (Estimate.over([*_field(rows, problems, m, "gap").T]) for m in ("adaptive", "tpe"))
        counts = (_field(rows, problems, "adaptive", name) for name in ("alarm", "stale"))
        table.append([words, *gaps, *(f"{each.sum()} of {each.size}" for each in counts)])
    return table
