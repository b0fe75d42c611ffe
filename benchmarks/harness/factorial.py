"""Many switches measured at once: each run draws its own, and a regression parts their effects.

Every run then informs every effect, so a few thousand runs resolve changes of about 3%.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.harness.compare import Case
from benchmarks.harness.statistics import Estimate, t_quantile
from benchmarks.problems.catalogue import own_seed

#: Each switch's levels. A level is a variant, and the first is the baseline.
Switches = Sequence[Sequence[str]]


def parsed(switch: str) -> list[str]:
    """The levels of ``module.CONSTANT=a|b|c``, or those of a named variant: off, and on."""
    name, _, values = switch.partition("=")
    return [f"{name}={value}" for value in values.split("|")] if values else ["", name]


def with_drawn_switches(case: Case, switches: Switches) -> Case:
    rng = np.random.default_rng(own_seed(f"{case.set} {case.problem} switches", case.seed))
    drawn = (levels[rng.integers(len(levels))] for levels in switches)
    return case._replace(method="adaptive/" + ";".join(filter(None, drawn)))


def effects(
    scores: Mapping[Case, float], switches: Switches, *, are_logs: bool = False
) -> dict[str, Estimate]:
    """The change from each switch's first level to each other, as a share of the mean score.

    Each problem has a constant of its own. The intervals allow for problems' unequal spreads
    (White's estimator). If the scores ``are_logs``, so are the effects.
    """
    levels = [level for each in switches for level in each[1:]]
    drawn = [case.method.partition("/")[2].split(";") for case in scores]
    table = np.column_stack(
        [[[level in each for level in levels] for each in drawn], [*scores.values()]]
    )
    scale = 1.0 if are_logs else table[:, -1].mean()
    names, groups = np.unique(
        [f"{case.set} {case.problem}" for case in scores], return_inverse=True
    )
    for group in range(len(names)):  # the same as fitting a constant to each
        table[groups == group] -= table[groups == group].mean(axis=0)
    design, y = table[:, :-1], table[:, -1] / scale
    solver = np.linalg.pinv(design)
    changes, freedom = solver @ y, len(y) - len(names) - len(levels)
    variances = solver**2 @ (y - design @ changes) ** 2 * len(y) / max(freedom, 1)
    margins = t_quantile(freedom) * np.sqrt(variances)
    return dict(zip(levels, map(Estimate, changes.tolist(), margins.tolist()), strict=True))
