"""What each part of the default strategy adds: a factorial, on the problems for tuning."""

from benchmarks.harness.compare import Case, execute
from benchmarks.harness.factorial import drawn_pair, parsed
from benchmarks.harness.sets import SETS
from benchmarks.samplers.variants import ABLATIONS

__all__ = ["SEEDS", "SWITCHES", "cases", "execute"]

#: The pairs of runs on each problem of a set.
SEEDS = {"emulated": 19, "hpob": 13, "yahpo": 5, "constrained": 48, "smooth": 6}
SWITCHES = [parsed(part) for part in ABLATIONS]


def cases() -> list[Case]:
    """List the runs, with the sets in step, so that an interrupted job is still balanced."""
    grid = [
        Case(name, problem, "adaptive", seed, "")
        for name, seeds in SEEDS.items()
        for seed in range(seeds)
        for problem in SETS[name].tuning
    ]
    grid.sort(key=lambda case: case.seed / SEEDS[case.set])
    return [run for case in grid for run in drawn_pair(case, SWITCHES)]
