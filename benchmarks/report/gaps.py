"""Tables of the gap left on real problems."""

from collections.abc import Callable, Sequence
from typing import Any

from benchmarks.harness.gap import ends_of_gap, gaps_of
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate
from benchmarks.harness.suites import SUITES, hpob_tasks
from benchmarks.report.tables import NAMES, Reader, Table, select

KINDS = {
    "tasks": "Tuning surrogates and tables",
    "constrained": "Constrained",
    "rugged": "Rugged",
    "noisy": "Noisy",
    "basins": "Many basins",
}
PEERS = ("gp", "tpe", "hebo", "ax")


def gap_left(
    rows: list[Row],
    problems: Sequence[str],
    method: str,
    result: Callable[[Row], Any] = lambda row: row["curve"][-1],
    **fields: Any,
) -> Estimate | None:
    """(result - best known) / (mean start - best known), for the runs with these ``fields``.

    If ``result`` gives several values of a run, their gaps are averaged.
    """
    groups = []
    for problem in problems:
        runs = select(rows, problem=problem, method=method, **fields)
        gaps = gaps_of([*map(result, runs)], *ends_of_gap(rows, problem))
        groups.append(gaps.mean(axis=1) if gaps.ndim > 1 else gaps)
    return Estimate.over(groups)


def rows_of(read: Reader, suite: str) -> list[Row]:
    return read(suite) + read(f"{suite}-external")


def shares(read: Reader) -> Table:
    table = [["Our gap as a share of", *(f"{NAMES[peer]}'s" for peer in PEERS)]]
    for suite, kind in KINDS.items():
        rows, problems = rows_of(read, suite), SUITES[suite].problems
        ours, *peers = (gap_left(rows, problems, method) for method in ("adaptive", *PEERS))
        table.append([kind, *(ours.share_of(peer) if ours and peer else "" for peer in peers)])
    return table


def hpob(read: Reader) -> Table:
    rows, every = rows_of(read, "tasks"), hpob_tasks(2)
    table = [["HPO-B tasks", "Ours", *(NAMES[peer] for peer in PEERS)]]
    for problems in (every, SUITES["tasks-external"].problems):
        cells = (gap_left(rows, problems, method) or "" for method in ("adaptive", *PEERS))
        table.append([f"{len(problems)} of {len(every)}", *cells])
    return table
