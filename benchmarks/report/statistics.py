"""Summaries that several tables use."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.estimates import t_quantile
from benchmarks.harness.gap import REGRET_FLOOR
from benchmarks.harness.results import Row

Reader = Callable[[str], list[Row]]
Table = list[list[Any]]

NAMES = {
    "gp": "GPSampler",
    "tpe": "TPESampler",
    "cmaes": "CmaEsSampler",
    "random": "RandomSampler",
    "hebo": "HEBO",
    "ax": "Ax",
    "ashacqr": "ASHACQR",
    "bofire": "BoFire",
    "blendsearch": "BlendSearch",
    "qlognei": "qLogNEI",
    "qlognehvi": "qLogNEHVI",
    "centre": "the box's centre",
    "qei": "q-EI",
    "qlcb": "q-LCB",
}
COLOURS = {"adaptive": "#0072B2", "ax": "#009E73", "gp": "#E69F00", "tpe": "#777777"}
SIZES = {"n < 10": range(10), "n ≥ 10": range(10, 1000)}


def dimensions(problem: str) -> int:
    """0 if the problem's name does not give them."""
    return int([*problem.split(":"), 0][2])


def title(problem: str) -> str:
    family, name, *size = problem.split(":")
    if size:
        return f"{name} ({size[0]})"
    return name if family == "design" else f"{family} {name}"


def select(rows: Iterable[Row], sizes: range = range(1000), **fields: Any) -> list[Row]:
    return [r for r in rows if dimensions(r["problem"]) in sizes and fields.items() <= r.items()]


def final(rows: Iterable[Row]) -> np.ndarray:
    """NaN for a run that found nothing feasible."""
    return np.array([row["curve"][-1] for row in rows], dtype=float)


def nr_auc(row: Row) -> float:
    """The area under the normalised regret, over the batch index."""
    curve = np.array(row["curve"]) / row["curve"][0]
    return float(curve.sum() - (curve[0] + curve[-1]) / 2)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def half_interval(values: np.ndarray) -> np.ndarray:
    """Half the width of a 95% interval for the mean over the first axis."""
    count = len(values)
    return t_quantile(count - 1) * values.std(axis=0, ddof=min(1, count - 1)) / np.sqrt(count)


def mean_and_interval(values: np.ndarray) -> str:
    return (
        f"{number(values.mean())} ± {number(float(f'{half_interval(values):.2g}'))}"
        if len(values)
        else ""
    )


class Ratio(NamedTuple):
    mean: float
    low: float
    high: float
    median: float
    #: The share of problems on which the first method has the lower regret.
    wins: float

    def __str__(self) -> str:
        return f"{self.mean:.2f} ({self.low:.2f} to {self.high:.2f})"


def log_ratios(rows: list[Row], method: str, peer: str) -> dict[str, float]:
    """For each problem, the mean log ratio of final regret over the seeds that both ran."""
    logs = {
        (row["problem"], row["seed"], row["method"]): np.log(max(row["curve"][-1], REGRET_FLOOR))
        for row in rows
    }
    paired = defaultdict(list)
    for (problem, seed, name), value in sorted(logs.items()):
        if name == method and (problem, seed, peer) in logs:
            paired[problem].append(value - logs[problem, seed, peer])
    return {problem: float(np.mean(values)) for problem, values in paired.items()}


def ratio(rows: list[Row], method: str, peer: str) -> Ratio | None:
    """The geometric mean, with a 95% bootstrap interval over problems."""
    logs = np.array(list(log_ratios(rows, method, peer).values()))
    if len(logs) == 0:
        return None
    resampled = np.random.default_rng(0).choice(logs, (5000, len(logs))).mean(axis=1)
    summary = [logs.mean(), *np.quantile(resampled, [0.025, 0.975]), np.median(logs)]
    return Ratio(*np.exp(summary), (logs < 0).mean())


def seeds(rows: list[Row]) -> int:
    return len({row["seed"] for row in rows})
