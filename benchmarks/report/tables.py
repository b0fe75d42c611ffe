"""What the tables share: names, the choice of rows, and the form of numbers."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from benchmarks.harness.results import Row
from benchmarks.harness.statistics import half_interval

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


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def mean_and_interval(values: np.ndarray) -> str:
    return (
        f"{number(values.mean())} ± {number(float(f'{half_interval(values):.2g}'))}"
        if len(values)
        else ""
    )


def seeds(rows: list[Row]) -> int:
    return len({row["seed"] for row in rows})
