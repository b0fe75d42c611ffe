"""What each heuristic is worth on real problems: a factorial for each trouble that has some.

Most troubles are laid over YAHPO's tasks for tuning. A trial is *slow* if it would train for
longer than the task's median random trial, and good settings often are.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.harness import compare
from benchmarks.harness.compare import WORKERS, Case
from benchmarks.harness.factorial import parsed, with_drawn_switches
from benchmarks.harness.results import Row
from benchmarks.harness.sets import SETS
from benchmarks.harness.suites import YAHPO_TUNING
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import own_seed
from benchmarks.samplers.methods import make_sampler

_TRIALS = 48
#: The trial at which an objective is edited, or an outage begins.
_HALF_WAY = 20
#: An outage lasts for two rounds of trials.
_OUTAGE = range(_HALF_WAY, _HALF_WAY + 2 * WORKERS)
_RANDOM_FAILURES = 0.2
_PENALTY = 1000.0
_RANDOM_DRAWS = 400


class _Outcome(NamedTuple):
    """What a trial would give, if nothing went wrong."""

    loss: float
    #: Its training time over the limit, less 1. It is slow if this is above 0.
    excess: float
    #: Uniform from 0 to 1.
    luck: float


#: From a trial and its outcome to the value that it reports. None kills its worker.
_Report = Callable[[optuna.Trial, _Outcome], float | None]


def _with_constraint(value: Callable[[optuna.Trial, _Outcome], float | None]) -> _Report:
    def report(trial: optuna.Trial, outcome: _Outcome) -> float:
        if (stated := value(trial, outcome)) is not None:
            trial.set_constraint("time", stated)
        return outcome.loss

    return report


class Trouble(NamedTuple):
    #: The variants that each switch off one heuristic.
    switches: Sequence[str]
    #: None if the problems are a set of the harness's, as they are.
    report: _Report | None = None
    problems: Sequence[str] = tuple(f"yahpo:{task}" for task in YAHPO_TUNING)
    seeds: int = 24


_PARAMETER_ADDED = "a parameter is added"
TROUBLES = {
    "slow trials get a penalty": Trouble(
        ["no-outliers"], lambda _, each: _PENALTY if each.excess > 0 else each.loss
    ),
    "slow trials raise": Trouble(
        ["no-weight-on-clusters", "no-safety-margin"],
        lambda _, each: math.nan if each.excess > 0 else each.loss,
    ),
    "slow trials are killed": Trouble(
        ["no-blame-for-deaths"], lambda _, each: None if each.excess > 0 else each.loss
    ),
    "trials fail at random": Trouble(
        ["no-discount-on-scatter"],
        lambda _, each: math.nan if each.luck < _RANDOM_FAILURES else each.loss,
    ),
    "there is an outage": Trouble(
        ["no-excuse-for-outages"], lambda t, each: math.nan if t.number in _OUTAGE else each.loss
    ),
    "a time limit is passed or failed": Trouble(
        ["no-edge-shift"], _with_constraint(lambda _, each: float(each.excess > 0))
    ),
    "a time limit is set only when broken": Trouble(
        ["no-absence-is-met"],
        _with_constraint(lambda _, each: each.excess if each.excess > 0 else None),
    ),
    "a time limit is dropped": Trouble(
        ["no-lapse"],
        _with_constraint(lambda t, each: each.excess if t.number < _HALF_WAY else None),
    ),
    _PARAMETER_ADDED: Trouble(["no-doubt-of-outdated"], lambda _, each: each.loss),
    "constrained": Trouble(
        ["no-compression", "no-displacement", "no-logistic-tails"],
        problems=[each for each in SETS["constrained"].tuning if each.startswith("design")],
    ),
    "multi": Trouble(
        ["no-floor", "no-taming"],
        problems=[
            each for each in SETS["multi"].tuning if "bbob" not in each and "dome" not in each
        ],
    ),
}


def cases() -> list[Case]:
    """Seed by seed, so that an interrupted run is still balanced."""
    return [
        with_drawn_switches(Case(name, problem, "adaptive", seed, ""), [*map(parsed, switches)])
        for seed in range(max(each.seeds for each in TROUBLES.values()))
        for name, (switches, _, problems, seeds) in TROUBLES.items()
        for problem in problems
        if seed < seeds
    ]


@cache
def _time_limit(name: str) -> float:
    task = yahpo.task(name)
    return float(np.median(task.errors_and_times(task.random(_RANDOM_DRAWS, 0))[:, 1]))


def execute(case: Case) -> Row:
    """``curve`` has the task's yardstick, and then the best feasible loss."""
    if (report := TROUBLES[case.set].report) is None:
        return compare.execute(case)
    task = yahpo.task(name := case.problem.partition(":")[2])
    rng = np.random.default_rng(seed := own_seed(case.problem, case.seed))
    # At first, one parameter stays at its usual value.
    unasked = [rng.choice([*task.space])] if case.set == _PARAMETER_ADDED else []
    early_space = {key: each for key, each in task.space.items() if key not in unasked}
    study = optuna.create_study()
    with make_sampler(case.method, None, seed) as study.sampler:
        for first in range(0, _TRIALS, WORKERS):
            space = early_space if first < _HALF_WAY else task.space
            for trial in [study.ask(space) for _ in range(WORKERS)]:
                [[loss, seconds]] = task.errors_and_times([task.guess | trial.params]).tolist()
                outcome = _Outcome(loss, seconds / _time_limit(name) - 1, rng.random())
                if (value := report(trial, outcome)) is None:
                    study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
                else:
                    study.tell(trial, value)
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    losses = (t.value for t in complete if all(each <= 0 for each in t.constraints.values()))
    best = min((loss for loss in losses if loss < _PENALTY), default=None)
    return case._asdict() | {"curve": [round(task.yardstick, 6), best and round(best, 6)]}
