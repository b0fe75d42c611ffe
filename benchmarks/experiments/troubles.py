"""What each heuristic is worth: the same seeds, with it and without it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from benchmarks.experiments import troubled_runs as runs
from benchmarks.harness.compare import Case
from benchmarks.harness.results import Row
from benchmarks.harness.sets import SETS
from benchmarks.harness.suites import YAHPO_TUNING
from benchmarks.problems import tutorials


class Trouble(NamedTuple):
    #: The variants that each switch off one heuristic.
    switches: Sequence[str]
    run: Callable[[Case], Row]
    seeds: int
    problems: Sequence[str] = tuple(f"yahpo:{task}" for task in YAHPO_TUNING)


def _laid(switches: str, seeds: int, report: runs.Report, **options: Any) -> Trouble:
    return Trouble(switches.split(), partial(runs.on_yahpo, report, **options), seeds)


def _designs(name: str) -> list[str]:
    return [each for each in SETS[name].tuning if each.startswith("design")]


_BOOSTING = [f"yahpo:{task}" for task in YAHPO_TUNING if task.startswith("xgboost")]
#: Designs whose constraints are cheap formulas, and leave room to search.
_DECLARED = [f"design:CEC2020_p{number}" for number in (13, 32, 27)]
_HOLDING = ["rounds:segment", "three-models:satimage", "decades:segment"]
_NETWORKS = [f"yahpo:{task}" for task in YAHPO_TUNING if task.startswith("lcbench")]
_PRUNED = [each for each in tutorials.TUNING if each.split(":")[0] in tutorials.PRUNED_NETWORKS]
_NEEDLES = ["needle:excess:6", "needle:excess:9"]
_FUNCTIONS = [f"off_centre:{name}:5" for name in ("f1", "f7", "f9", "f13", "f17", "Ackley")]
_SMALL_FUNCTIONS = [each.replace(":5", ":3") for each in _FUNCTIONS]
TROUBLES = {
    "an outage strikes 16 workers": Trouble(
        ["no-excuse-for-outages"], partial(runs.losing_a_round, math.nan), 20, _SMALL_FUNCTIONS
    ),
    "16 workers die at once": Trouble(
        ["no-moments"], partial(runs.losing_a_round, None), 20, _SMALL_FUNCTIONS
    ),
    "tight limits are 0 wherever they are met": Trouble(
        ["no-edge-shift"], runs.on_a_needle, 40, _NEEDLES
    ),
    "the learning rate is added, having been too small": _laid(
        "no-doubt-of-outdated", 4, lambda _, each: each.loss, held=runs.least_learning_rate
    ),
    "loss against time, and divergence overflows": _laid(
        "no-overflow",
        4,
        lambda _, each: [
            10 ** (20 + 200 * each.luck) if each.diverges else each.loss,
            each.seconds,
        ],
        objectives=(0, 1),
    ),
    "large models are killed": _laid(
        "no-blame-for-deaths",
        4,
        lambda trial, each: None if runs.is_too_large(trial) else each.loss,
        counts_failures=True,
    ),
    "large models are killed, with no heartbeat": _laid(
        "no-presumed-deaths",
        4,
        lambda trial, each: runs.NEVER_TOLD if runs.is_too_large(trial) else each.loss,
        counts_failures=True,
    ),
    "steps count batches, under Hyperband": Trouble(
        ["no-counted-reports"], runs.counting_batches, 64, _NETWORKS
    ),
    "a study with a time limit is run again": Trouble(
        ["no-measured-starts"], runs.repeating_a_limited_study, 3
    ),
    "errors come from shared folds": _laid("no-shared-errors", 4, runs.with_fold_errors),
    "each range starts at the last value": Trouble(
        ["no-learnt-ranges"], partial(runs.on_a_function, draw=runs.in_rising_order), 6, _FUNCTIONS
    ),
    "the parameters must meet a linear equality": Trouble(
        ["no-unfolding"], partial(runs.on_a_function, draw=runs.with_an_equality), 2, _FUNCTIONS
    ),
    "slow trials get a penalty": _laid(
        "no-outliers", 6, lambda _, each: runs.PENALTY if each.excess > 0 else each.loss
    ),
    "slow trials raise": _laid(
        "no-weight-on-clusters no-safety-margin",
        10,
        lambda _, each: math.nan if each.excess > 0 else each.loss,
        counts_failures=True,
    ),
    "trials fail at random": _laid(
        "no-discount-on-scatter",
        32,
        lambda _, each: math.nan if each.luck < runs.RANDOM_FAILURES else each.loss,
    ),
    "slow trials are cut short": _laid("no-displacement", 12, runs.cut_short),
    "time is minimised, and poor runs are given up": _laid(
        "no-displacement", 8, runs.given_up, objectives=(1,)
    ),
    "a time limit is set only when broken": _laid(
        "no-absence-is-met",
        6,
        runs.with_constraint(lambda _, each: each.excess if each.excess > 0 else None),
    ),
    "a time limit is dropped": _laid(
        "no-lapse",
        8,
        runs.with_constraint(lambda t, each: each.excess if t.number < runs.HALF_WAY else None),
    ),
    "loss against time, with a penalty for divergence": _laid(
        "no-unmistakable",
        8,
        lambda _, each: [runs.PENALTY if each.diverges else each.loss, each.seconds],
        objectives=(0, 1),
    ),
    "a pruner stops trials": Trouble(["no-estimates"], runs.under_a_pruner, 3),
    "the objective's sign is mended": Trouble(["no-change"], runs.with_a_mended_sign, 5),
    "a branch or a plateau can hold the search": Trouble(
        ["no-coverage"], runs.as_a_tutorial, 16, _HOLDING
    ),
    "networks fail to learn, under a pruner": Trouble(
        ["no-noise-in-improvement"], partial(runs.as_a_tutorial, counts_failures=True), 8, _PRUNED
    ),
    "numbers are given as lists": Trouble(["no-order"], partial(runs.as_written, "lists"), 3),
    "log ranges are written as linear": Trouble(
        ["no-scales"], partial(runs.as_written, "linear"), 3
    ),
    "the names are a model's": Trouble(
        ["no-prior", "no-outgrowing"], partial(runs.as_written, "own"), 2
    ),
    "the prior is mirrored": Trouble(
        ["no-refutation"], partial(runs.with_earlier_tasks, "wrong-prior"), 8, _BOOSTING
    ),
    "the prior for XGBoost is used": Trouble(
        ["even-lengthscales"], partial(runs.with_earlier_tasks, "prior"), 5, _BOOSTING
    ),
    "a long search meets plateaus": Trouble(
        ["no-plateau-margin"], partial(runs.on_a_set, "hpob-long"), 4, SETS["hpob-long"].tuning
    ),
    "a steep bowl hides a gentle slope": Trouble(
        ["no-rough-term"], runs.on_the_first_example, 200, ["first example"]
    ),
    "designs with declared constraints": Trouble(
        ["no-sliding"], runs.with_declared_constraints, 20, _DECLARED
    ),
    "designs with reported constraints": Trouble(
        ["no-compression"], partial(runs.on_a_set, "constrained"), 12, _designs("constrained")
    ),
    "designs with several objectives": Trouble(
        ["no-floor"], partial(runs.on_a_set, "multi"), 20, _designs("multi")
    ),
}


def cases() -> list[Case]:
    """Seed by seed, so that an interrupted run is still balanced."""
    return [
        Case(name, problem, method, seed, "")
        for seed in range(max(each.seeds for each in TROUBLES.values()))
        for name, (switches, _, seeds, problems) in TROUBLES.items()
        if seed < seeds
        for problem in problems
        for method in ["adaptive", *(f"adaptive/{switch}" for switch in switches)]
    ]


def execute(case: Case) -> Row:
    """``curve`` has the result that a gap of 1 stands for, and then the best ones so far."""
    return case._asdict() | TROUBLES[case.set].run(case)
