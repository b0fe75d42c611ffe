"""Tables of the gap left on real problems."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.results import Row
from benchmarks.harness.suites import SUITES
from benchmarks.report.statistics import NAMES, Reader, Table, final, select, title

WORST_GAP = 1.5
KINDS = {
    "tasks": "Tuning",
    "tasks-external": "Tuning, with HEBO and Ax",
    "constrained": "Constrained",
    "rugged": "Rugged",
    "noisy": "Noisy",
    "curves": "Pruned learning curves",
}
#: The true values of what the model chose, in the rows of noisy runs.
CHOICES = ("recommended", "best_params")
PEERS = ("gp", "tpe", "hebo", "ax")
# The results of these families are already distances from the optimum.
_FROM_OPTIMUM = ("table", "one_repeat", "paper", "off_centre", "sizing", "mixture", "branched")
# From runs of differential evolution. p24's and p27's are bocode's, which are lower.
_BEST_KNOWN = {
    "design:CEC2020_p13": 26887.42,
    "design:CEC2020_p14": 58536.67,
    "design:CEC2020_p15": 2994.424,
    "design:CEC2020_p21": 0.2352425,
    "design:CEC2020_p24": 2.528792,
    "design:CEC2020_p25": 1616.341,
    "design:CEC2020_p27": 524.4508,
    "design:CEC2020_p30": 2.938118,
    "design:CEC2020_p32": -30665.54,
    "design:HelicalSpring": 2.658559,
    "design:PressureVessel": 6059.714,
    "design:SatelliteDesign": 1.046411,
    "design:SteppedCantileverBeam": 64334.64,
    "design:WeldedBeamCategorical": 1.724852,
}


class Estimate(NamedTuple):
    mean: float
    #: Half the width of a 95% interval, for the seeds' luck on these same problems.
    margin: float

    @classmethod
    def over(cls, groups: Sequence[np.ndarray]) -> "Estimate | None":
        """The mean of the groups' means."""
        if not groups or not all(map(len, groups)):
            return None
        variance = sum(g.var(ddof=min(1, len(g) - 1)) / len(g) for g in groups) / len(groups) ** 2
        return cls(float(np.mean([group.mean() for group in groups])), 1.96 * variance**0.5)

    def __str__(self) -> str:
        return f"{self.mean:.2f} ± {self.margin:.2f}"

    def clearly_above(self, other: "Estimate") -> bool:
        return self.mean - other.mean > max(np.hypot(self.margin, other.margin), 0.005)

    def share_of(self, other: "Estimate") -> "Estimate":
        share = self.mean / other.mean
        return Estimate(share, np.hypot(self.margin, share * other.margin) / other.mean)


def ends_of_gap(rows: list[Row], problem: str) -> tuple[float, float]:
    """The mean start, and the best known value. NaN if no run found anything feasible.

    If no start was feasible, the median of all runs' first feasible values stands in.
    """
    rows = select(rows, problem=problem)
    if not (solved := [row for row in rows if row["curve"][-1] is not None]):
        return np.nan, np.nan
    listed = 0.0 if problem.startswith(_FROM_OPTIMUM) else _BEST_KNOWN.get(problem, np.inf)
    best = min(listed, *final(solved), *(row.get(k, np.inf) for row in solved for k in CHOICES))
    starts = {row["seed"]: row["curve"][0] for row in rows if row["curve"][0] is not None}
    firsts = [next(score for score in row["curve"] if score is not None) for row in solved]
    return np.mean([*starts.values()]) if starts else np.median(firsts), best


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
        start, best = ends_of_gap(rows, problem)
        runs = select(rows, problem=problem, method=method, **fields)
        gaps = (np.array([*map(result, runs)], dtype=float) - best) / (start - best or 1)
        gaps = np.nan_to_num(gaps, nan=WORST_GAP).clip(0, WORST_GAP)
        groups.append(gaps.mean(axis=1) if gaps.ndim > 1 else gaps)
    return Estimate.over(groups)


def rows_of(read: Reader, suite: str) -> list[Row]:
    kind = suite.removesuffix("-external")
    return read(kind) + read(f"{kind}-external")


def summary(read: Reader) -> Table:
    table = [["Kind (problems)", "Ours", *(NAMES[peer] for peer in PEERS)]]
    for suite, kind in KINDS.items():
        rows, problems = rows_of(read, suite), SUITES[suite].problems
        cells = (gap_left(rows, problems, method) or "" for method in ("adaptive", *PEERS))
        table.append([f"{kind} ({len(problems)})", *cells])
    return table


def shares(read: Reader) -> Table:
    table = [["Our gap as a share of", *(f"{NAMES[peer]}'s" for peer in PEERS)]]
    for suite, kind in KINDS.items():
        rows, problems = rows_of(read, suite), SUITES[suite].problems
        ours, *peers = (gap_left(rows, problems, method) for method in ("adaptive", *PEERS))
        table.append([kind, *(ours.share_of(peer) if ours and peer else "" for peer in peers)])
    return table


def by_problem(read: Reader) -> Table:
    """A peer that clearly beats us is in bold."""
    table = [["Kind", "Problem", "Ours", *(NAMES[peer] for peer in PEERS)]]
    for suite, kind in KINDS.items():
        rows = rows_of(read, suite)
        for problem in SUITES[suite].problems if suite != "tasks-external" else ():
            ours, *peers = (gap_left(rows, [problem], method) for method in ("adaptive", *PEERS))
            cells = (_marked(peer, ours) for peer in peers)
            table.append([kind, title(problem), ours or "", *cells])
    return table


def basins(read: Reader) -> Table:
    """A peer that clearly beats us is in bold."""
    rows, suite = read("basins"), SUITES["basins"]
    table = [["Problem", "Ours", *(NAMES[peer] for peer in suite.methods[1:])]]
    groups = {title(problem): [problem] for problem in suite.problems} | {"All": suite.problems}
    for name, problems in groups.items():
        ours, *peers = (gap_left(rows, problems, method) for method in suite.methods)
        table.append([name, ours or "", *(_marked(peer, ours) for peer in peers)])
    return table


def _marked(peer: Estimate | None, ours: Estimate | None) -> object:
    return f"**{peer}**" if ours and peer and ours.clearly_above(peer) else peer or ""
