"""Tables of runs at an equal total cost, and of trials that are scored on examples."""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness.gap import ends_of_gap, gaps_of
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, paired_ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.tables import NAMES, Reader, Table, final, number, select

#: Budgets, in mean costs of a random trial.
MARKS = (20, 32, 48)
_OURS = {"price": "Ours, with the price", "cost": "Ours, with `cost`"}
#: Each group of problems is a suite, or one family in it.
_GROUPS = {
    "YAHPO": ("budget", ""),
    "Live fits": ("budget-live", ""),
    "Pipelines": ("prices", ""),
    "Equal costs": ("unhelpful-costs", "flat"),
    "The best are dearest": ("unhelpful-costs", "dearest"),
}


def gaps_at(
    rows: list[Row], problems: Sequence[str], method: str, marks: Sequence[float]
) -> np.ndarray:
    """The gap left (seeds, problems, marks) once so much has been spent."""
    columns = []
    for problem in problems:
        runs = sorted(select(rows, problem=problem, method=method), key=lambda row: row["seed"])
        places = (np.searchsorted(row["spent"], marks, side="right") for row in runs)
        values = [
            [row["curve"][i] if i else None for i in each]
            for row, each in zip(runs, places, strict=True)
        ]
        columns.append(gaps_of(values, *ends_of_gap(rows, problem)))
    return np.stack([each[: min(map(len, columns))] for each in columns], axis=1)


def _share(ours: np.ndarray, theirs: np.ndarray) -> Estimate:
    """Paired run for run, or by problem if the peer has fewer seeds."""
    ours, theirs = ours.mean(axis=2), theirs.mean(axis=2)
    if len(ours) != len(theirs):
        ours, theirs = (each.mean(axis=0, keepdims=True) for each in (ours, theirs))
    return paired_ratio(ours, theirs)


def at_equal_cost(read: Reader) -> Table:
    others = {"adaptive": "Ours without", "price": "Ours with the price"}
    others |= {peer: NAMES[peer] for peer in ("tpe", "gp", "blendsearch")}
    table: Table = [["Problems", "Gap with `cost`", *others.values()]]
    for name, (suite, family) in _GROUPS.items():
        problems = [each for each in SUITES[suite].problems if each.startswith(family)]
        rows = [row for row in read(suite) if row["problem"] in problems]
        if rows:
            gaps = {each: gaps_at(rows, problems, each, MARKS) for each in SUITES[suite].methods}
            shares = (_share(gaps["cost"], gaps[each]) if each in gaps else "" for each in others)
            table.append([name, Estimate.over([*gaps["cost"].mean(axis=2).T]), *shares])
    return table


def money_needed(read: Reader) -> Table:
    """When the mean gap first falls to that of a run without `cost`. Problems are resampled."""
    rows, problems = read("prices"), SUITES["prices"].problems
    table: Table = [["Share of the money needed", *(f"Budget of {n}" for n in MARKS)]]
    grid = np.arange(1, 2 * max(MARKS) + 1) / 2
    drawn = np.random.default_rng(0).integers(len(problems), size=(2000, len(problems)))
    drawn = np.vstack([np.arange(len(problems)), drawn])
    for method in ("cost", "price") if rows else ():
        gaps = gaps_at(rows, problems, method, grid).mean(axis=0)[drawn].mean(axis=1)
        cells = []
        for mark in MARKS:
            target = gaps_at(rows, problems, "adaptive", [mark]).mean(axis=0)[drawn].mean(axis=1)
            shares = np.append(grid, np.inf)[(gaps > target).sum(axis=1)] / mark
            ends = shares[0], *np.quantile(shares[1:], [0.025, 0.975], method="nearest")
            texts = (
                f"{each:.2f}" if each < np.inf else f"over {grid[-1] / mark:.1f}" for each in ends
            )
            cells.append("{} ({} to {})".format(*texts))
        table.append([_OURS[method], *cells])
    return table


def examples(read: Reader) -> Table:
    table: Table = [["Noise", "A pruned trial ends by", "Our regret", "TPESampler's", "Ratio"]]
    for noise in ("little", "much"):
        for ending in ("raising", "returning") if read("examples") else ():
            problems = [p for p in SUITES["examples"].problems if p.endswith(f"{noise}/{ending}")]
            rows = sorted(read("examples"), key=lambda row: row["seed"])
            ours, tpe = (
                np.column_stack([final(select(rows, problem=p, method=method)) for p in problems])
                for method in ("adaptive", "tpe")
            )
            table.append(
                [noise, ending, number(ours.mean()), number(tpe.mean()), paired_ratio(ours, tpe)]
            )
    return table
