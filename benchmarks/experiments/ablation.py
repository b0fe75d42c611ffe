"""The default strategy with one part taken away, on arrays, on the problems for tuning."""

from benchmarks.harness.compare import ARRAYS, Case, execute
from benchmarks.harness.sets import SETS
from benchmarks.samplers.variants import ABLATIONS

__all__ = ["SEEDS", "cases", "execute", "grid"]

#: For each set of problems.
SEEDS = {"none": 2, "tasks": 2, "smooth": 2}


def grid(name: str, part: str) -> list[Case]:
    """The runs on one set without ``part``, seed by seed. With no part, those of the default."""
    method = f"{ARRAYS}/{part}".rstrip("/")
    problems = SETS[name].tuning
    return [Case(name, each, method, seed, "") for seed in range(SEEDS[name]) for each in problems]


def cases() -> list[Case]:
    every = (case for name in SEEDS for part in ("", *ABLATIONS) for case in grid(name, part))
    return sorted(every, key=lambda case: case.problem)
