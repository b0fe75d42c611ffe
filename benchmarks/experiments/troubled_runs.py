"""Runs of studies that have some trouble, for the table in `troubles`.

Most troubles are laid over YAHPO's tasks for tuning. A trial is *slow* if it would train for
longer than the task's median random trial, and good settings often are.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import moocore
import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.experiments import (
    changes,
    hard_constraints,
    limits,
    pruners,
    sources,
    tutorials,
    written,
)
from benchmarks.harness import compare
from benchmarks.harness.compare import WORKERS, Case
from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run
from benchmarks.harness.suites import SUITES
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import load_problem, own_seed
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import make_sampler
from benchmarks.samplers.variants import variant
from optuna_nsma import NSMABatchSampler
from optuna_nsma._space.parameter import Parameter

#: The trial counts at which the best result is scored.
_MARKS = (32, 40, 48)
#: The trial at which an objective is edited, or an outage begins.
HALF_WAY = 20
#: A cluster has this many workers. It loses its fourth round, and is scored after the next two.
_CLUSTER = 16
#: What a trial reports if its worker is killed, and nothing ever fails the trial.
NEVER_TOLD = "never told"
#: The standard error of a mean over folds, most of which all trials share.
_FOLD_ERROR = 0.03
RANDOM_FAILURES = 0.2
PENALTY = 1000.0
_RANDOM_DRAWS = 400
_TRAINING_ROWS = 50_000
_LEARNING_RATES = {"learning_rate", "eta"}
#: The share of its time after which a poor run is stopped.
_GIVEN_UP_AT = 0.2


class _Outcome(NamedTuple):
    """What a trial would give, if nothing went wrong."""

    loss: float
    seconds: float
    #: Its training time over the limit, less 1. It is slow if this is above 0.
    excess: float
    #: The loss that it has reached when it ends or the time is up.
    loss_in_time: float
    #: By how much its loss misses the best third of random trials'.
    shortfall: float
    #: Whether its loss is among the worst fifth of random trials'.
    diverges: bool
    #: Uniform from 0 to 1.
    luck: float


#: From a trial and its outcome to the value or values that it reports. None kills its worker.
Report = Callable[[optuna.Trial, _Outcome], Any]
#: Gives the parameters that a study does not tune at first, with their values until then.
_Held = Callable[[yahpo.Task, np.random.Generator], Params]


def least_learning_rate(task: yahpo.Task, _: np.random.Generator) -> Params:
    return {name: task.space[name].low for name in task.space.keys() & _LEARNING_RATES}


def is_too_large(trial: optuna.Trial) -> bool:
    """Whether its model is in the upper half of the sizes, as if that ran out of memory."""
    [name] = trial.params.keys() & {"max_units", "max_depth"}
    return Parameter(trial.distributions[name]).to_unit(trial.params[name]) > 0.5


def with_fold_errors(trial: optuna.Trial, outcome: _Outcome) -> float:
    trial.set_user_attr("nsma:error", _FOLD_ERROR * (0.5 + outcome.luck))
    return outcome.loss


def given_up(trial: optuna.Trial, outcome: _Outcome) -> float:
    """A run that will not reach a good loss is stopped early, so it looks fast."""
    trial.set_constraint("loss", outcome.shortfall)
    return outcome.seconds * (_GIVEN_UP_AT if outcome.shortfall > 0 else 1)


def with_constraint(value: Report) -> Report:
    def report(trial: optuna.Trial, outcome: _Outcome) -> float:
        if (stated := value(trial, outcome)) is not None:
            trial.set_constraint("time", stated)
        return outcome.loss

    return report


def cut_short(trial: optuna.Trial, outcome: _Outcome) -> float:
    trial.set_constraint("time", outcome.excess)
    return outcome.loss_in_time


@cache
def _random_results(task: yahpo.Task) -> np.ndarray:
    return task.errors_and_times(task.random(_RANDOM_DRAWS, 0))


def _outcome(task: yahpo.Task, params: Params, luck: float) -> _Outcome:
    losses, times = _random_results(task).T
    [[loss, seconds]] = task.errors_and_times([params]).tolist()
    share = seconds / float(np.median(times))
    reached = task.curve(params)[max(int(yahpo.STEPS / share) - 1, 0)] if share > 1 else loss
    good, poor = np.quantile(losses, [1 / 3, 4 / 5]).tolist()
    return _Outcome(loss, seconds, share - 1, reached, loss - good, loss > poor, luck)


def _score(task: yahpo.Task, values: Any) -> float | None:
    """The best loss. For losses and times, the hypervolume up to the random medians, negated."""
    values = np.array([each for each in values if each[0] < PENALTY])
    if len(values) == 0 or values.shape[1] == 1:
        return round(float(values.min()), 6) if len(values) else None
    reference = np.median(_random_results(task), axis=0)
    return round(-moocore.hypervolume(values / reference, ref=[1.0, 1.0]), 6)


def _task_and_seed(case: Case) -> tuple[yahpo.Task, int]:
    return yahpo.task(case.problem.partition(":")[2]), own_seed(case.problem, case.seed)


def _tell(study: optuna.Study, trial: optuna.Trial, value: Any) -> None:
    if value is None:  # as a heartbeat would
        study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
    elif value is not NEVER_TOLD:
        study.tell(trial, value)


def _feasible(study: optuna.Study) -> list[optuna.trial.FrozenTrial]:
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    return [trial for trial in complete if all(each <= 0 for each in trial.constraints.values())]


def _bests(study: optuna.Study, marks: Sequence[int]) -> list[float | None]:
    """The best feasible value after each count of trials."""
    feasible = _feasible(study)
    return [min((t.value for t in feasible if t.number < n), default=None) for n in marks]


def on_yahpo(
    report: Report,
    case: Case,
    *,
    held: _Held | None = None,
    objectives: Sequence[int] = (0,),
    counts_failures: bool = False,
) -> Row:
    """In ``objectives``, 0 is the loss and 1 the time. What is ``held`` is tuned only later."""
    task, seed = _task_and_seed(case)
    rng = np.random.default_rng(seed)
    fixed = held(task, rng) if held else {}
    early_space = {key: each for key, each in task.space.items() if key not in fixed}
    study = optuna.create_study(directions=["minimize"] * len(objectives))
    with make_sampler(case.method, None, seed) as study.sampler:
        for first in range(0, _MARKS[-1], WORKERS):
            space = early_space if first < HALF_WAY else task.space
            for trial in [study.ask(space) for _ in range(WORKERS)]:
                outcome = _outcome(task, fixed | trial.params, rng.random())
                _tell(study, trial, report(trial, outcome))
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    feasible = _feasible(study)
    tens = _random_results(task)[:, objectives].reshape(-1, 10, len(objectives))
    start = round(float(np.mean([_score(task, each) for each in tens])), 6)
    bests = [_score(task, [t.values for t in feasible if t.number < n]) for n in _MARKS]
    failures = {"failed": _MARKS[-1] - len(complete)} if counts_failures else {}
    return {"curve": [start, *bests]} | failures


def on_a_set(name: str, case: Case) -> Row:
    """Run a problem of the set ``name``, and keep its start and its last results.

    Where no random start is feasible, the first feasible result stands in. `ends_of_gap` cannot
    find that for itself, since the early results are dropped here.
    """
    curve = compare.execute(case._replace(set=name))["curve"]
    start = next((result for result in curve if result is not None), None)
    return {"curve": [start, *curve[-len(_MARKS) :]]}


def under_a_pruner(case: Case) -> Row:
    run = Run(f"{case.problem}/median", case.method, WORKERS, pruners.MARKS[-1], case.seed)
    return {"curve": pruners.execute(run)["curve"]}


def counting_batches(case: Case) -> Row:
    """Under Hyperband, each report has the count of batches as its step."""
    task, seed = _task_and_seed(case)

    def objective(trial: optuna.Trial) -> float:
        params = task.suggest(trial)
        for epoch, loss in enumerate(task.curve(params), 1):
            trial.report(loss, epoch * _TRAINING_ROWS // params["batch_size"])
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    sizes = task.space["batch_size"]
    steps = _TRAINING_ROWS // sizes.high, yahpo.STEPS * _TRAINING_ROWS // sizes.low
    study = optuna.create_study(study_name=str(seed), pruner=optuna.pruners.HyperbandPruner(*steps))
    with make_sampler(case.method, None, seed) as study.sampler:
        study.optimize(objective, _MARKS[-1])
    return {"curve": [task.yardstick, *_bests(study, _MARKS)]}


def repeating_a_limited_study(case: Case) -> Row:
    """The source is TPESampler's study of the same task. Both must keep to a time limit."""
    task, seed = _task_and_seed(case)

    def objective(trial: optuna.Trial) -> float:
        outcome = _outcome(task, task.suggest(trial), 0.0)
        trial.set_constraint("time", outcome.excess)
        return outcome.loss

    source = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    source.optimize(objective, _MARKS[-1])
    study = optuna.create_study(sampler=NSMABatchSampler(seed=seed, source_studies=[source]))
    marks = sources.MARKS[:3]
    with variant(case.method.partition("/")[2]):
        study.optimize(objective, marks[-1])
    failed = marks[-1] - len(_feasible(study))
    return {"curve": [task.yardstick, *_bests(study, marks)], "failed": failed}


def _in_the_box(trial: optuna.Trial, count: int) -> list[float]:
    return [trial.suggest_float(f"x{index}", 0, 1) for index in range(count)]


def on_a_function(
    case: Case,
    draw: Callable[[optuna.Trial, int], list[float]] = _in_the_box,
    report: Callable[[optuna.Trial, float], float | None] = lambda _, regret: regret,
    workers: int = 1,
    marks: Sequence[int] = _MARKS,
) -> Row:
    """A test function, at the point in the unit box that ``draw`` gives."""
    problem, seed = load_problem(case.problem, case.seed), own_seed(case.problem, case.seed)
    low, high = problem.bounds

    def regret(trial: optuna.Trial) -> float:
        x = low + (high - low) * np.array(draw(trial, len(low)))
        return problem.evaluate(dict(enumerate(x)))[0] - problem.optimum

    study = optuna.create_study()
    with make_sampler(case.method, None, seed) as study.sampler:
        while len(study.get_trials(deepcopy=False)) < marks[-1]:
            trials = (study.ask() for _ in range(workers))
            for trial, value in [(trial, regret(trial)) for trial in trials]:
                _tell(study, trial, report(trial, value))
    random = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    random.optimize(regret, STARTING_POINTS)
    start = min(trial.value for trial in random.trials)
    return {"curve": [start, *_bests(study, marks)], "failed": marks[-1] - len(_feasible(study))}


def losing_a_round(lost: float | None, case: Case) -> Row:
    """Every trial of one round reports ``lost``."""

    def report(trial: optuna.Trial, regret: float) -> float | None:
        return lost if trial.number // _CLUSTER == 3 else regret

    return on_a_function(case, report=report, workers=_CLUSTER, marks=(5 * _CLUSTER, 6 * _CLUSTER))


def on_the_first_example(case: Case) -> Row:
    """The README's objective, in which a steep bowl hides a gentle slope."""

    def objective(trial: optuna.Trial) -> float:
        x = trial.suggest_float("x", -5, 5)
        rate = trial.suggest_float("rate", 1e-4, 1, log=True)
        return (x - 2) ** 2 + (rate**0.25 - 0.5) ** 2

    study = optuna.create_study()
    marks = 20, 32
    with make_sampler(case.method, None, case.seed) as study.sampler:
        study.optimize(objective, marks[-1])
    return {"curve": [1.0, *_bests(study, marks)]}


def on_a_needle(case: Case) -> Row:
    """The gap's 1 is the objective's deviation over the box."""
    run = Run(case.problem, case.method, WORKERS, SUITES["needles"].budget, case.seed)
    return {"curve": [1.0, hard_constraints.execute(run)["regret"]]}


def in_rising_order(trial: optuna.Trial, count: int) -> list[float]:
    """Each value's range starts at the last value, and the point is made of their shares."""
    shares, last = [], 0.0
    for index in range(count):
        value = trial.suggest_float(f"x{index}", last, last + 1)
        shares.append(value - last)
        last = value
    return shares


def with_an_equality(trial: optuna.Trial, count: int) -> list[float]:
    x = _in_the_box(trial, count)
    trial.set_constraint("sum", abs(np.mean(x) - 0.45) - 0.002)
    return x


def with_a_mended_sign(case: Case) -> Row:
    run = Run(f"{case.problem}/sign", case.method, 1, _MARKS[0], case.seed)
    return {"curve": changes.execute(run)["curve"]}


def as_a_tutorial(case: Case, *, counts_failures: bool = False) -> Row:
    """Run a tutorial's study. ``failed`` is the share of the later trials that learnt nothing."""
    run = Run(case.problem, case.method, 1, _MARKS[-1], case.seed)
    first_ten, _ = tutorials.finished_study(run._replace(method="random", budget=STARTING_POINTS))
    row = tutorials.execute(run)
    failures = {"failed": row["at_chance"]} if counts_failures else {}
    return {"curve": [tutorials.best_loss(first_ten), row["loss"]]} | failures


def with_earlier_tasks(method: str, case: Case) -> Row:
    method = case.method.replace("adaptive", method)
    run = Run(f"{case.problem}/none", method, WORKERS, sources.MARKS[-1], case.seed)
    return {"curve": sources.execute(run)["curve"]}


def as_written(way: str, case: Case) -> Row:
    run = Run(f"{case.problem}/{way}", case.method, 1, written.MARKS[-1], case.seed)
    return {"curve": written.execute(run)["curve"]}


def with_declared_constraints(case: Case) -> Row:
    """Few random points would be allowed, so the gap's 1 is the mean of the first trials."""
    run = Run(case.problem, "known", WORKERS, _MARKS[0], case.seed)
    with variant(case.method.partition("/")[2]):
        allowed, _ = limits.allowed_results(load_problem(case.problem, case.seed), run)
    return {"curve": [float(np.mean(allowed[:WORKERS])), min(allowed)]}
