"""The sets of problems on which strategies are compared. Each has a half to tune on."""

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.harness import suites
from benchmarks.problems import live_tasks
from benchmarks.problems.catalogue import EMULATED


class ProblemSet(NamedTuple):
    tuning: Sequence[str]
    reporting: Sequence[str]
    #: "guess", "bad" or "none" for the sampler's own start-up, or "random" for ten shared points.
    start: str
    #: The trial counts at which the best result is scored. A run's score is their mean.
    marks: Sequence[int]
    #: Seeds for the tuning half, so that a run of the set takes about two CPU minutes.
    seeds: int
    #: Whether to compare the logarithm of the regret, in place of the gap left.
    is_smooth: bool = False


def _yahpo(tasks: Sequence[str]) -> list[str]:
    return [f"yahpo:{task}" for task in tasks]


_FIRST, _LATER = (12, 20, 32), (32, 48, 64)
_LIVE = live_tasks.TUNING, live_tasks.REPORTING
_EMULATED = [[EMULATED + task for task in half] for half in _LIVE]
_HPOB = suites.hpob_tasks(0, 1), suites.hpob_tasks(2)
_YAHPO = _yahpo(suites.YAHPO_TUNING + suites.YAHPO_MORE), _yahpo(suites.YAHPO_REPORTING)


def _functions(*sizes: Sequence[int]) -> tuple[list[str], list[str]]:
    tuning, reporting = (
        suites.sized("off_centre", names, *sizes) for names in (suites.TUNING, suites.REPORTING)
    )
    return tuning, reporting


SETS = {
    "guess": ProblemSet(*_YAHPO, "guess", _FIRST, 4),
    "none": ProblemSet(*_YAHPO, "none", _FIRST, 4),
    "bad": ProblemSet(*_YAHPO, "bad", _FIRST, 4),
    "yahpo": ProblemSet(*_YAHPO, "none", _LATER, 2),
    "live": ProblemSet(*_LIVE, "none", _LATER, 2),
    "emulated": ProblemSet(*_EMULATED, "none", _LATER, 4),
    "emulated-long": ProblemSet(*_EMULATED, "none", (128, 200), 1),
    "hpob": ProblemSet(*_HPOB, "random", (42, 66, 90), 4),
    "hpob-long": ProblemSet(*_HPOB, "none", (128, 200), 1),
    "constrained": ProblemSet(*suites.REAL["constrained"][:2], "random", (70,), 4),
    "rugged": ProblemSet(*suites.REAL["rugged"][:2], "random", (90,), 10),
    "noisy": ProblemSet(*suites.REAL["noisy"][:2], "random", (90,), 10),
    "smooth": ProblemSet(*_functions((2, 3), (5, 8), (10, 20)), "random", (70,), 2, True),
    "wide": ProblemSet(*_functions((50,)), "random", (70,), 2, True),
    "multi": ProblemSet(*suites.REAL["multi"][:2], "random", (50,), 3, True),
    "basins": ProblemSet(*suites.BASINS, "random", (40, 70), 8),
    "branches": ProblemSet(*suites.BRANCHES, "random", (70,), 10),
}
