"""What each part of the default strategy adds: a factorial, on the problems for tuning."""

from benchmarks.harness.compare import Case, execute
from benchmarks.harness.factorial import parsed, with_drawn_switches
from benchmarks.harness.sets import SETS
from benchmarks.samplers.variants import ABLATIONS

__all__ = ["SEEDS", "SWITCHES", "cases", "execute"]

#: For each set of problems.
SEEDS = {"emulated": 12, "hpob": 5, "smooth": 5}
_REGIONS = ["no-trust-region", "no-global-fronts"]
#: The two regions cannot both be taken away, so they are the levels of one switch.
SWITCHES = [*(parsed(part) for part in ABLATIONS if part not in _REGIONS), ["", *_REGIONS]]


def cases() -> list[Case]:
    """Seed by seed, so that an interrupted run is still balanced."""
    return [
        with_drawn_switches(Case(name, problem, "adaptive", seed, ""), SWITCHES)
        for seed in range(max(SEEDS.values()))
        for name in SEEDS
        for problem in SETS[name].tuning
        if seed < SEEDS[name]
    ]
