"""Many switches measured at once: each run draws its own, and a regression parts their effects.

Runs come in pairs, on one problem and seed, that differ in every switch. So each pair informs every
effect, and the luck of its starting points cancels.
"""

from collections import defaultdict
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


def drawn_pair(case: Case, switches: Switches) -> list[Case]:
    """Make two runs of ``case``, with levels that are drawn at random and differ in each switch."""
    rng = np.random.default_rng(own_seed(f"{case.set} {case.problem} switches", case.seed))
    drawn = [rng.choice(levels, 2, replace=False) for levels in switches]
    return [
        case._replace(method="adaptive/" + ";".join(filter(None, levels)))
        for levels in zip(*drawn, strict=True)
    ]


def effects(
    scores: Mapping[Case, float], switches: Switches, *, are_logs: bool = False
) -> dict[str, Estimate]:
    """The change from each switch's first level to each other, as a share of the mean score.

    The intervals allow for problems' unequal spreads (White's estimator). If the scores
    ``are_logs``, so are the effects.
    """
    levels = [level for each in switches for level in each[1:]]
    pairs = defaultdict(list)
    for case, score in scores.items():
        drawn = case.method.partition("/")[2].split(";")
        pairs[case._replace(method="")].append([*(level in drawn for level in levels), score])
    differences = np.array([np.subtract(*pair) for pair in pairs.values() if len(pair) == 2])
    scale = 1.0 if are_logs else np.mean([*scores.values()])
    design = differences[:, :-1]
    y = differences[:, -1] / scale
    solver = np.linalg.pinv(design)
    changes = solver @ y
    freedom = len(y) - len(levels)
    variances = solver**2 @ (y - design @ changes) ** 2 * len(y) / max(freedom, 1)
    margins = t_quantile(freedom) * np.sqrt(variances)
    return dict(zip(levels, map(Estimate, changes.tolist(), margins.tolist()), strict=True))
