"""Means and ratios with 95% intervals: by Student's t, or by a bootstrap over problems."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.harness.gap import REGRET_FLOOR
from benchmarks.harness.results import Row

#: An interval that is wider than this, and than its mean, says nothing worth printing.
_USELESS_MARGIN = 0.5


def t_quantile(degrees_of_freedom: float) -> float:
    """The standard errors to each side of a 95% interval."""
    return float(stats.t.ppf(0.975, max(degrees_of_freedom, 1)))


class Estimate(NamedTuple):
    mean: float
    #: Half the width of a 95% interval, for the seeds' luck on these same problems.
    margin: float

    @classmethod
    def over(cls, groups: Sequence[np.ndarray]) -> "Estimate | None":
        """The mean of the groups' means. A group has the runs on one problem.

        The degrees of freedom are pooled over the groups, by Welch and Satterthwaite's rule. One
        run cannot tell luck from differences between problems, so both then count.
        """
        if not groups or not all(map(len, groups)):
            return None
        means = np.array([group.mean() for group in groups])
        if min(map(len, groups)) == 1:
            if len(groups) == 1:
                return cls(float(means[0]), np.nan)
            groups = [means]
        sizes = np.array([*map(len, groups)])
        variances = np.array([group.var(ddof=1) for group in groups]) / sizes
        freedom = variances.sum() ** 2 / ((variances**2 / (sizes - 1)).sum() or 1)
        return cls(float(means.mean()), t_quantile(freedom) * variances.sum() ** 0.5 / len(groups))

    def __str__(self) -> str:
        if np.isnan(self.margin):
            return f"{self.mean:.2f}"
        if self.margin > max(abs(self.mean), _USELESS_MARGIN):
            return f"{self.mean:.2f} (too few runs)"
        return f"{self.mean:.2f} ± {self.margin:.2f}"

    def clearly_above(self, other: "Estimate") -> bool:
        return self.mean - other.mean > max(np.hypot(self.margin, other.margin), 0.005)

    def share_of(self, other: "Estimate") -> "Estimate":
        share = self.mean / other.mean
        return Estimate(share, np.hypot(self.margin, share * other.margin) / other.mean)


def paired_ratio(ours: np.ndarray, theirs: np.ndarray, *, are_logs: bool = False) -> Estimate:
    """The ratio of two means, by the delta method. Both are (seeds, problems), run for run."""
    if are_logs:
        ratio = np.exp((ours - theirs).mean())
        deviations = ratio * (ours - theirs)
    else:
        ratio = ours.mean() / theirs.mean()
        deviations = (ours - ratio * theirs) / theirs.mean()
    return Estimate(float(ratio), Estimate.over(list(deviations.T)).margin)


def nr_auc(row: Row) -> float:
    """The area under the normalised regret, over the batch index."""
    curve = np.array(row["curve"]) / row["curve"][0]
    return float(curve.sum() - (curve[0] + curve[-1]) / 2)


def half_interval(values: np.ndarray) -> np.ndarray:
    """Half the width of a 95% interval for the mean over the first axis."""
    count = len(values)
    return t_quantile(count - 1) * values.std(axis=0, ddof=min(1, count - 1)) / np.sqrt(count)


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
