"""Which problems, methods and seeds make up each published comparison."""

from collections.abc import Sequence
from dataclasses import dataclass

PAPER_STRATEGIES = ("nsma-x", "nsma-f", "nsga2-x", "nsga2-f")

ABLATIONS = ("no-global-front", "no-trust-region", "no-trend", "no-warp", "no-climb")

TABLED = [
    f"paper:{problem}"
    for problem in (
        "HolderTable:2",
        "Hartmann:6",
        "Rosenbrock:20",
        "Ackley:20",
        "Rastrigin:50",
        "Schwefel:100",
        "Levy:100",
        "Alpine:100",
    )
]
_SCALABLE = ("Rastrigin", "Rosenbrock", "Ackley", "Alpine", "Schwefel", "Levy", "StyblinskiTang")
_FIXED = "Hartmann:3 Hartmann:6 Branin:2 Michalewicz:2 Michalewicz:5 Michalewicz:10 "
_FIXED += "SixHumpCamel:2 Bukin:2 HolderTable:2 EggHolder:2 Shekel:4"
WHOLE_PAPER = [f"paper:{name}:{n}" for name in _SCALABLE for n in (2, 4, 10, 20, 50, 100)]
WHOLE_PAPER += [f"paper:{problem}" for problem in _FIXED.split()]

# The split is by function and was fixed before any tuning.
TUNING = [f"f{k}" for k in range(1, 25, 2)] + ["Ackley", "StyblinskiTang", "Rosenbrock"]
REPORTING = [f"f{k}" for k in range(2, 25, 2)] + ["Levy", "Alpine", "Rastrigin"]


def _sized(family: str, names: Sequence[str], *sizes: Sequence[int]) -> list[str]:
    """Each function once in each group of sizes, the sizes taken in turn."""
    return [
        f"{family}:{name}:{group[index % len(group)]}"
        for index, name in enumerate(names)
        for group in sizes
    ]


def _half(names: Sequence[str], *fixed: str) -> list[str]:
    sized = _sized("off_centre", names, (2, 3), (5, 8), (10, 20), (40, 30, 100))
    return sized + [f"off_centre:{problem}" for problem in fixed]


def _named(family: str, problems: str) -> list[str]:
    return [f"{family}:{problem}" for problem in problems.split()]


@dataclass(frozen=True)
class Suite:
    problems: Sequence[str]
    methods: Sequence[str]
    seeds: int
    batch_sizes: Sequence[int] = (3,)
    budget: int = 60


_TUNING_HALF = _half(TUNING, "Hartmann:6", "SixHumpCamel:2")
_NOISY_TUNING = _sized("noisy", TUNING[::2], (5, 10, 20))
_ABLATED = [f"adaptive/{part}" for part in ABLATIONS]
_DUEL = ("adaptive", "gp")
_TRIO = (*_DUEL, "tpe")
_HPOLIB = "naval_propulsion:9 parkinsons_telemonitoring:9 protein_structure:9 slice_localization:9"

SUITES = {
    "paper": Suite(TABLED, ("nsma-x", "nsma-f", "adaptive", "centre"), 20),
    "paper-whole": Suite(WHOLE_PAPER, PAPER_STRATEGIES, 1, (3, 2, 5)),
    "paper-monte-carlo": Suite(TABLED, ("qei", "qlcb"), 1),
    "tuning": Suite(_TUNING_HALF, _DUEL, 2),
    "ablation": Suite(_TUNING_HALF, _ABLATED, 2),
    # Without f5: its optimum is a corner, which nearly every run hits exactly.
    "ablation-noisy": Suite(
        [p for p in _NOISY_TUNING if ":f5:" not in p], ["adaptive", *_ABLATED], 4
    ),
    "reporting": Suite(
        _half(REPORTING, "Branin:2", "Shekel:4"), (*_TRIO, "cmaes", "random", "centre"), 3
    ),
    "botorch": Suite(_named("off_centre", "f2:2 f8:8 f14:10"), ("adaptive", "botorch"), 1),
    "long": Suite(_sized("off_centre", REPORTING, (5, 10, 20)), _DUEL, 1, (8,), 190),
    "noisy": Suite(_sized("noisy", REPORTING, (5, 10, 20)), _DUEL, 2),
    "sparse": Suite(_sized("sparse", REPORTING, (40,)), _DUEL, 2),
    "sequential": Suite(_sized("off_centre", REPORTING, (20, 3, 10, 5)), _DUEL, 2, (1,)),
    "tasks": Suite(
        [*_named("table", _HPOLIB), "boosting:diabetes:7", "choice:diabetes:10"], _TRIO, 10, (4,)
    ),
    "constrained": Suite(
        _named("constrained", "ConstrainedGramacy:2 ConstrainedHartmann:6 PressureVessel:4"),
        _TRIO,
        10,
        (4,),
        40,
    ),
    "multi": Suite(_named("multi", "BraninCurrin:2 DTLZ2:6 VehicleSafety:5"), _TRIO, 10, (4,), 40),
    "tuning-variants": Suite(_sized("sparse", TUNING[::2], (40,)) + _NOISY_TUNING, _DUEL, 1),
    "tuning-tasks": Suite(
        _named("table", "car:5 phoneme:5 vehicle:5 segment:5 cifar10:6 cifar100:6")
        + _named("constrained", "WeldedBeamSO:4 TensionCompressionString:3 g4:5 g8:2 g9:7 g24:2")
        + _named("multi", "ZDT1:5 ZDT3:4 Penicillin:7 ConstrainedBraninCurrin:2"),
        _DUEL,
        2,
        (4,),
        40,
    ),
}
