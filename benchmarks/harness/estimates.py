"""Means and ratios with 95% intervals, by Student's t."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats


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
        return f"{self.mean:.2f}" + f" ± {self.margin:.2f}" * bool(np.isfinite(self.margin))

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
