"""Which problems, methods and seeds make up each published comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from benchmarks.problems import live_tasks, tutorials, usual

PAPER_STRATEGIES = ("nsma-x", "nsma-f", "nsga2-x", "nsga2-f")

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


def sized(family: str, names: Sequence[str], *sizes: Sequence[int]) -> list[str]:
    """Each function once in each group of sizes, the sizes taken in turn."""
    return [
        f"{family}:{name}:{group[index % len(group)]}"
        for index, name in enumerate(names)
        for group in sizes
    ]


def _half(names: Sequence[str], *fixed: str) -> list[str]:
    scalable = sized("off_centre", names, (2, 3), (5, 8), (10, 20), (40, 30, 100))
    return scalable + [f"off_centre:{problem}" for problem in fixed]


def _named(family: str, problems: str) -> list[str]:
    return [f"{family}:{problem}" for problem in problems.split()]


@dataclass(frozen=True)
class Suite:
    problems: Sequence[str]
    methods: Sequence[str]
    seeds: int
    batch_sizes: Sequence[int] = (3,)
    budget: int = 60
    #: For methods too slow to run on all the seeds.
    fewer_seeds: Mapping[str, int] = field(default_factory=dict)
    #: Above 0 if another suite has the earlier seeds of the same problems.
    first_seed: int = 0


_TUNING_HALF = _half(TUNING, "Hartmann:6", "SixHumpCamel:2")
_DUEL = ("adaptive", "gp")
_TRIO = (*_DUEL, "tpe")
_HPOLIB = "naval_propulsion parkinsons_telemonitoring protein_structure slice_localization"
_OUT_OF_STEP = _named("off_centre", "f2:5 f8:8 f14:10") + _named("hpob", "5859_37 6794_146065")
_OUT_OF_STEP += ["table:parkinsons_telemonitoring"]
_LIMITS = "shares ordered divisible sizing small_network"
_HPOBENCH, _NAS_BENCH = "car phoneme vehicle segment", "cifar10 cifar100"
# The first three tasks of each search space, in bocode's order.
_HPOB = {
    4796: (23, 3549, 3918),
    5527: (10101, 145804, 146064),
    5636: (10101, 145804, 146064),
    5859: (125923, 31, 37),
    5889: (31, 3493, 3918),
    5891: (3492, 3891, 3899),
    5906: (3889, 3896, 3918),
    5965: (10101, 145836, 3903),
    5970: (14951, 34536, 3492),
    5971: (10093, 34536, 3954),
    6766: (10101, 145804, 145953),
    6767: (145804, 146064, 146065),
    6794: (10101, 145804, 146065),
    7607: (145976, 3896, 3903),
    7609: (125923, 145853, 145854),
}


def hpob_tasks(*places: int) -> list[str]:
    return [f"hpob:{space}_{tasks[place]}" for space, tasks in _HPOB.items() for place in places]


def _tasks(family: str, numbers: str) -> list[str]:
    return [f"{family}_{number}" for number in numbers.split()]


# The split is the one that comes with the data.
YAHPO_TUNING = _tasks("lcbench", "3945 7593 34539 126025 126026 126029")
YAHPO_TUNING += _tasks("xgboost", "14 18 22 28 182 300")
YAHPO_REPORTING = _tasks("lcbench", "146212 167104 167149 167152 167161 167181")
YAHPO_REPORTING += _tasks("xgboost", "307 458 1468 1475 1478 40979")
YAHPO_MORE = _tasks("lcbench", "167083 167184 167190 167200 168329 168330 168331 168335 168868")
YAHPO_MORE += _tasks(
    "xgboost",
    "1040 1049 1050 1053 1056 1063 1067 1068 11 1111 1220 1457 1461 1462 1464 1479 1480 1485 1486 "
    "1487 1489 1493 1494 1497 15 151 1510 1515 1590 181 188 23 23381 23512 23517 24 29 3 31 312",
)


def _live(names: str) -> list[str]:
    return _named("lightgbm", names) + _named("xgboost", names)


BOOSTING_REPORTING = _live("wdbc yeast1 australian ccpp laser autoMPG6")
#: Problems whose parameters depend on a choice: those to tune on, and those to report.
BRANCHES = _named("branched", "f1 f7 f17"), [*_named("branched", "f2 f8 f14"), "choice:diabetes"]
#: Few parameters and many basins, split in the same way.
BASINS = (
    _named("paper", "EggHolder:2 Schwefel:2 Michalewicz:5")
    + _named("off_centre", "f21:2 f21:4 f3:2 f15:3 f17:2 StyblinskiTang:4 Hartmann:6"),
    _named("paper", "HolderTable:2 Michalewicz:2")
    + _named("off_centre", "f22:2 f22:4 f4:2 f16:2 f24:2 Alpine:3 Rastrigin:2 Shekel:4"),
)


def _yahpo(tasks: Sequence[str], *settings: str) -> list[str]:
    return [f"yahpo:{task}/{each}" for each in settings for task in tasks]


#: For each kind of real problem: the half to tune on, the half to report, and the budget. The
#: split was fixed before any tuning, and keeps near copies of a problem on one side.
REAL = {
    "tasks": (
        hpob_tasks(0, 1) + _named("table", f"{_HPOBENCH} {_NAS_BENCH}"),
        [*hpob_tasks(2), *_named("table", _HPOLIB), "boosting:diabetes", "choice:diabetes"],
        80,
    ),
    "constrained": (
        _named("design", "CEC2020_p13 CEC2020_p15 CEC2020_p24 CEC2020_p27 CEC2020_p32")
        + _named("design", "WeldedBeamCategorical SatelliteDesign")
        + ["sizing:10", "mixture:5"],
        _named("design", "CEC2020_p14 CEC2020_p21 CEC2020_p25 CEC2020_p30")
        + _named("design", "SteppedCantileverBeam HelicalSpring PressureVessel"),
        60,
    ),
    "rugged": (
        _named("cec2011", "2 13")
        + _named("design", "CrossedBarrel P3HT")
        + ["paper:EggHolder:2", "off_centre:f21:10"],
        _named("cec2011", "5 6 10 21")
        + _named("design", "PestControl AgNP")
        + ["off_centre:f22:5"],
        80,
    ),
    "noisy": (
        ["lander:windy", *_named("one_repeat", _HPOBENCH), "reseeded:breast_cancer"],
        ["lander:calm", *_named("one_repeat", _HPOLIB), "reseeded:diabetes"],
        80,
    ),
    "multi": (
        _named("design", "RE21 RE33 CRE23")
        + _named("bbob", "f1/f7:4 f5/f9/f13:5 f1/f3/f11/f17:4")
        + ["dome:2:7", "dome:4:6", "noisy_bbob:f1/f9/f13:4", "fenced_bbob:f1/f13:5"]
        + _named("relaxed", "CEC2020_p27:2 WeldedBeamCategorical:2 CEC2020_p13:3 CEC2020_p32:4")
        + ["cost:lcbench_3945", "cost:xgboost_14", "capped_cost:lcbench_7593"],
        _named("design", "RE23 RE35 RE41 CarSideImpact")
        + _named("bbob", "f2/f8:4 f6/f14/f20:5")
        + ["dome:3:6", "noisy_dome:2:5", "fenced_bbob:f10/f14:4"]
        + ["cost:lcbench_167104", "cost:xgboost_307", "capped_cost:lcbench_167152"],
        40,
    ),
}

SUITES = {
    "paper": Suite(TABLED, ("nsma-x", "nsma-f"), 20),
    "paper-whole": Suite(WHOLE_PAPER, PAPER_STRATEGIES, 1, (3, 2, 5)),
    "paper-monte-carlo": Suite(TABLED, ("qei", "qlcb"), 1),
    "functions-tune": Suite(_TUNING_HALF, _DUEL, 2),
    "reporting": Suite(
        _half(REPORTING, "Branin:2", "Shekel:4"), (*_TRIO, "cmaes", "random", "centre"), 3
    ),
    "added-noise": Suite(sized("noisy", REPORTING, (5, 10, 20)), _DUEL, 5),
    "sparse": Suite(sized("sparse", REPORTING, (40,)), _DUEL, 2),
    "large-batches": Suite(
        sized("off_centre", REPORTING, (5, 10, 20)), ("adaptive", "tpe"), 2, (64,), 256
    ),
    "sequential": Suite(sized("off_centre", REPORTING, (20, 3, 10, 5)), _DUEL, 2, (1,)),
}
for _kind, (_tune, _report, _budget) in REAL.items():
    SUITES[f"{_kind}-tune"] = Suite(_tune, _TRIO, 5, (4,), _budget, {"gp": 2})
    SUITES[_kind] = Suite(_report, _TRIO, 6, (4,), _budget, {"gp": 2})
SUITES |= {
    # Under noise a few seeds say little.
    "noisy": replace(SUITES["noisy"], seeds=16, fewer_seeds={"gp": 10}),
    "multi": replace(
        SUITES["multi"], methods=(*_TRIO, "qlognehvi"), fewer_seeds={"gp": 3, "qlognehvi": 2}
    ),
    "tasks-external": Suite(hpob_tasks(2)[::2], ("hebo", "ax"), 2, (4,), 80),
    "boosting": Suite(BOOSTING_REPORTING, (*_TRIO, "random"), 8, (4,), 32, {"gp": 3}),
    "live": Suite(live_tasks.REPORTING, (*_TRIO, "random"), 3, (4,), 64, {"gp": 1, "random": 1}),
    "live-long": Suite(live_tasks.REPORTING, ("adaptive", "tpe"), 2, (4,), 200, first_seed=100),
    "live-external": Suite(live_tasks.WITHOUT_BRANCHES, ("ax",), 1, (4,), 64),
    "hpob-long": Suite(hpob_tasks(2), ("adaptive", "tpe", "random"), 4, (4,), 200, {"random": 1}),
    # Here a batch size is a number of workers.
    "asynchronous": Suite(_OUT_OF_STEP, _TRIO, 10, (4, 16, 64), 128, {"gp": 2}),
    "limits": Suite(_named("limits", _LIMITS), ("known", "reported", "tpe"), 5, (4,), 60),
}
SUITES["basins"] = Suite(BASINS[1], _DUEL, 10, (4,), 60)
SUITES["rugged-external"] = Suite(REAL["rugged"][1], ("hebo",), 2, (4,), 80)
for _suffix, _names in (("", YAHPO_REPORTING), ("-tune", YAHPO_TUNING)):
    SUITES[f"first-guess{_suffix}"] = Suite(
        _yahpo(_names, "guess"),
        (*_TRIO, "ax"),
        10,
        (4,),
        32,
        {"ax": 3, "gp": 6},
    )
    SUITES[f"first-trials{_suffix}"] = Suite(
        _yahpo(_names, "none", "bad"), ("adaptive", "tpe"), 10, (4,), 32
    )
    SUITES[f"changes{_suffix}"] = Suite(
        _yahpo(_names, "sign", "percent", "data"), ("adaptive", "tpe"), 3, (1,), 25
    )
    SUITES[f"written{_suffix}"] = Suite(
        _yahpo(_names, "linear", "lists", "codes"), ("adaptive", "tpe"), 4, (1,), 50
    )
    _networks = [name for name in _names if name.startswith("lcbench")]
    SUITES[f"unseen-networks{_suffix}"] = Suite(
        _yahpo(_networks, "own", "fine"), ("adaptive", "adaptive/no-prior"), 4, (1,), 50
    )
    # The budget is in full runs' worth of steps.
    SUITES[f"pruners{_suffix}"] = Suite(
        _yahpo(_names, "median", "halving", "hyperband"), ("adaptive", "tpe"), 6, (4,), 30
    )
SUITES["pruners-external"] = Suite(_yahpo(YAHPO_REPORTING, "own"), ("ashacqr",), 2, (4,), 30)
_BLENDS = ("4/4", "4/2", "10/10", "10/3", "20/20", "20/5")
SUITES["mixtures"] = Suite(
    [f"blend:{kind}/{each}" for kind in ("match", "scheffe") for each in _BLENDS],
    (*_TRIO, "bofire"),
    5,
    (4,),
    48,
    {"gp": 3, "bofire": 1},
)
for _name, _sizes in (("needles", (7, 10)), ("needles-tune", (6, 9))):
    _needles = [
        f"needle:{kind}:{n}" for kind in ("smooth", "stairs", "verdicts", "excess") for n in _sizes
    ]
    SUITES[_name] = Suite(_needles, ("adaptive", "tpe"), 8, (4,), 72)
_LISTS = {
    "lists": _named("rows", "CrossedBarrel AgNP P3HT")
    + _named("sample", "lcbench_167104 xgboost_307 protein_structure")
    + _named("choices", "naval_propulsion parkinsons_telemonitoring")
    + _named("zeros", "lcbench_167149 slice_localization")
    + _named("campaign", "lcbench_167161 xgboost_1468"),
    "lists-tune": _named("sample", "lcbench_3945 xgboost_14 vehicle")
    + _named("choices", "cifar10 cifar100 phoneme")
    + _named("zeros", "lcbench_7593 xgboost_18 segment")
    + _named("campaign", "lcbench_34539 xgboost_22 car"),
}
for _name, _tables in _LISTS.items():
    SUITES[_name] = Suite(_tables, ("adaptive", "qlognei", "random"), 10, (4,), 60)
for _suffix in ("", "-tune"):
    _both = ("adaptive", "tpe")
    # Each seed draws a problem, its troubles and a budget. The halves draw different ones.
    SUITES[f"advice{_suffix}"] = Suite(
        _named(f"troubled{_suffix}", "bowl cone ripples well terraces"), _both, 30, (4,), 0
    )

#: Their data sets, vowel and satimage, are among those that the shipped priors were learnt from.
_SEEN_BY_PRIOR = ("xgboost_307", "xgboost_182")
_WITH_SOURCES = ("cold", "enqueued", "one", "ten", "mirrored")
for _suffix, _names in (("", YAHPO_REPORTING), ("-tune", YAHPO_TUNING)):
    SUITES[f"sources{_suffix}"] = Suite(_yahpo(_names, "none", "guess"), _WITH_SOURCES, 8, (4,), 32)
    SUITES[f"wrong-prior{_suffix}"] = Suite(
        _yahpo([n for n in _names if n.startswith("xgboost") and n not in _SEEN_BY_PRIOR], "none"),
        ("cold", "prior", "wrong-prior"),
        16,
        (4,),
        32,
    )
_TOLD = ("told", "untold")
SUITES["uneven-noise"] = Suite([f"uneven:{task}" for task in YAHPO_REPORTING], _TOLD, 10, (4,), 48)
SUITES["half-measured"] = Suite(
    _named("half", "f2/f8/4 f8/f14/6 f6/f10/3 f14/f20/5 f4/f12/4 f18/f8/8"), _TOLD, 16, (4,), 48
)
_AT_EQUAL_COST = ("cost", "adaptive", "tpe", "gp", "blendsearch")
for _suffix, _names, _data_sets, _first in (
    ("", YAHPO_REPORTING, "twonorm letter penbased texture", 100),
    ("-tune", YAHPO_TUNING, "satimage page_blocks0 ada puma32h", 0),
):
    # The budget is in mean costs of a random trial.
    _steps = [f"steps:{task}" for task in _names]
    SUITES[f"budget{_suffix}"] = Suite(_steps, _AT_EQUAL_COST, 16, (4,), 48, {"gp": 1})
    SUITES[f"budget-live{_suffix}"] = Suite(
        _live(_data_sets), _AT_EQUAL_COST, 6, (4,), 48, {"gp": 1}
    )
    _pipelines = [f"pipeline:{_first + index}" for index in range(12)]
    SUITES[f"prices{_suffix}"] = Suite(
        _pipelines, ("price", *_AT_EQUAL_COST), 8, (4,), 48, {"gp": 1}
    )
    _unhelpful = [f"{kind}:{task}" for kind in ("flat", "dearest") for task in _names]
    SUITES[f"unhelpful-costs{_suffix}"] = Suite(_unhelpful, ("cost", "adaptive"), 10, (4,), 48)
for _suffix, _shapes in (("", ("bowl", "ripples")), ("-tune", ("cone", "valley"))):
    _scored = [
        f"{shape}:{noise}/{ending}"
        for shape in _shapes
        for noise in ("little", "much")
        for ending in ("raising", "returning")
    ]
    SUITES[f"examples{_suffix}"] = Suite(_scored, ("adaptive", "tpe"), 12, (4,), 20)
for _suffix, _studies in (("", tutorials.REPORTING), ("-tune", tutorials.TUNING)):
    SUITES[f"tutorials{_suffix}"] = Suite(_studies, ("adaptive", "tpe", "random"), 12, (1, 4), 60)
for _suffix, _studies in (("", usual.REPORTING), ("-tune", usual.TUNING)):
    _once = dict.fromkeys(["gp", "ax", "random"], 1)
    SUITES[f"usual{_suffix}"] = Suite(_studies, ("adaptive", "tpe", *_once), 2, (1, 4), 50, _once)
for _suffix, _half_of in (("", "REPORTING"), ("-tune", "TUNING")):
    _quick = [each for each in getattr(usual, _half_of) if each.startswith(("net", "light", "xg"))]
    _studies = [*_quick[::2], *getattr(tutorials, _half_of)]
    SUITES[f"live-advice{_suffix}"] = Suite(_studies, ("adaptive",), 1, (1,), 100)
SUITES["confirmations"] = Suite(
    _named("simulated", "normal heavy skewed") + _named("live", "letter penbased texture"),
    ("adaptive",),
    3,
    (1,),
    30,
)
SUITES["importances"] = Suite(
    _named("known", "slopes bowl ishigami sobol-g friedman steps"),
    ("adaptive", "tpe", "random"),
    6,
    (1,),
    50,
)
