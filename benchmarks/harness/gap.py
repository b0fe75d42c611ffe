"""The gap left: 0 at the best known value, and 1 at the mean best of ten random points."""

from typing import Any

import numpy as np

from benchmarks.harness.results import Row

#: The most that a run can count for, and what one that finds nothing feasible does.
WORST_GAP = 1.5
#: BBOB's target precision. Smaller regrets count as this.
REGRET_FLOOR = 1e-8
#: The true values of what the model chose, in the rows of noisy runs.
CHOICES = ("recommended", "best_params")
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


def ends_of_gap(rows: list[Row], problem: str) -> tuple[float, float]:
    """The mean start, and the best known value. NaN if no run found anything feasible.

    If no start was feasible, the median of all runs' first feasible values stands in.
    """
    rows = [row for row in rows if row["problem"] == problem]
    if not (solved := [row for row in rows if row["curve"][-1] is not None]):
        return np.nan, np.nan
    listed = 0.0 if problem.startswith(_FROM_OPTIMUM) else _BEST_KNOWN.get(problem, np.inf)
    chosen = (row.get(key, np.inf) for row in solved for key in CHOICES)
    best = min(listed, *(row["curve"][-1] for row in solved), *chosen)
    starts = {row["seed"]: row["curve"][0] for row in rows if row["curve"][0] is not None}
    firsts = [next(score for score in row["curve"] if score is not None) for row in solved]
    return np.mean([*starts.values()]) if starts else np.median(firsts), best


def gaps_of(values: Any, start: float, best: float) -> np.ndarray:
    """The gap left by each of ``values``, among which None stands for nothing feasible."""
    gaps = (np.array(values, dtype=float) - best) / (start - best or 1)
    return np.nan_to_num(gaps, nan=WORST_GAP).clip(0, WORST_GAP)


def value_after(row: Row, trials: int) -> float | None:
    """The best result after so many trials, in a row whose ``trials`` say when it changed."""
    return row["curve"][np.searchsorted(row["trials"], trials, side="right")]
