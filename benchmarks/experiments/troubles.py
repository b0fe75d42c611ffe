"""What each heuristic is worth on real problems: the same seeds, with it and without it.

Most troubles are laid over YAHPO's tasks for tuning. A trial is *slow* if it would train for
longer than the task's median random trial, and good settings often are.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import moocore
import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.experiments import changes, limits, pruners, sources, tutorials, written
from benchmarks.harness import compare
from benchmarks.harness.compare import WORKERS, Case
from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run
from benchmarks.harness.sets import SETS
from benchmarks.harness.suites import YAHPO_TUNING
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import load_problem, own_seed
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import make_sampler
from benchmarks.samplers.variants import variant
from optuna_nsma._space.parameter import Parameter

#: The trial counts at which the best result is scored.
_MARKS = (32, 40, 48)
#: The trial at which an objective is edited, or an outage begins.
_HALF_WAY = 20
#: An outage lasts for two rounds of trials.
_OUTAGE = range(_HALF_WAY, _HALF_WAY + 2 * WORKERS)
#: The rounds in which a machine is taken away, with every trial on it.
_PREEMPTED = (2, 5, 8)
#: What a trial reports if its worker is killed, and nothing ever fails the trial.
_NEVER_TOLD = "never told"
#: The standard error of a mean over folds, most of which all trials share.
_FOLD_ERROR = 0.03
_RANDOM_FAILURES = 0.2
_PENALTY = 1000.0
_RANDOM_DRAWS = 400
_TRAINING_ROWS = 50_000
#: The share of its time after which a poor run is stopped.
_GIVEN_UP_AT = 0.2
#: How far a trial's time may be from the limit, where that is a target.
_TOLERANCE = 0.05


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
_Report = Callable[[optuna.Trial, _Outcome], Any]
#: Gives the parameters that a study does not tune at first, with their values until then.
_Held = Callable[[yahpo.Task, np.random.Generator], Params]


def _random_learning_rate(task: yahpo.Task, rng: np.random.Generator) -> Params:
    [drawn] = task.random(1, int(rng.integers(2**31)))
    return {name: drawn[name] for name in drawn.keys() & {"learning_rate", "eta"}}


def _least_learning_rate(task: yahpo.Task, _: np.random.Generator) -> Params:
    return {name: task.space[name].low for name in task.space.keys() & {"learning_rate", "eta"}}


def _is_too_large(trial: optuna.Trial) -> bool:
    """Whether its model is in the upper half of the sizes, as if that ran out of memory."""
    [name] = trial.params.keys() & {"max_units", "max_depth"}
    return Parameter(trial.distributions[name]).to_unit(trial.params[name]) > 0.5


def _with_fold_errors(trial: optuna.Trial, outcome: _Outcome) -> float:
    trial.set_user_attr("nsma:error", _FOLD_ERROR * (0.5 + outcome.luck))
    return outcome.loss


def _given_up(trial: optuna.Trial, outcome: _Outcome) -> float:
    """A run that will not reach a good loss is stopped early, so it looks fast."""
    trial.set_constraint("loss", outcome.shortfall)
    return outcome.seconds * (_GIVEN_UP_AT if outcome.shortfall > 0 else 1)


def _with_constraint(value: _Report) -> _Report:
    def report(trial: optuna.Trial, outcome: _Outcome) -> float:
        if (stated := value(trial, outcome)) is not None:
            trial.set_constraint("time", stated)
        return outcome.loss

    return report


def _cut_short(trial: optuna.Trial, outcome: _Outcome) -> float:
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
    values = np.array([each for each in values if each[0] < _PENALTY])
    if len(values) == 0 or values.shape[1] == 1:
        return round(float(values.min()), 6) if len(values) else None
    reference = np.median(_random_results(task), axis=0)
    return round(-moocore.hypervolume(values / reference, ref=[1.0, 1.0]), 6)


def _tell(study: optuna.Study, trial: optuna.Trial, value: Any) -> None:
    if value is None:  # as a heartbeat would
        study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
    elif value is not _NEVER_TOLD:
        study.tell(trial, value)


def _feasible(study: optuna.Study) -> list[optuna.trial.FrozenTrial]:
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    return [trial for trial in complete if all(each <= 0 for each in trial.constraints.values())]


def _on_yahpo(
    report: _Report,
    case: Case,
    *,
    held: _Held | None = None,
    objectives: Sequence[int] = (0,),
    counts_failures: bool = False,
) -> Row:
    """In ``objectives``, 0 is the loss and 1 the time. What is ``held`` is tuned only later."""
    task = yahpo.task(case.problem.partition(":")[2])
    rng = np.random.default_rng(seed := own_seed(case.problem, case.seed))
    fixed = held(task, rng) if held else {}
    early_space = {key: each for key, each in task.space.items() if key not in fixed}
    study = optuna.create_study(directions=["minimize"] * len(objectives))
    with make_sampler(case.method, None, seed) as study.sampler:
        for first in range(0, _MARKS[-1], WORKERS):
            space = early_space if first < _HALF_WAY else task.space
            for trial in [study.ask(space) for _ in range(WORKERS)]:
                outcome = _outcome(task, fixed | trial.params, rng.random())
                _tell(study, trial, report(trial, outcome))
    complete, feasible = study.get_trials(states=[TrialState.COMPLETE]), _feasible(study)
    tens = _random_results(task)[:, objectives].reshape(-1, 10, len(objectives))
    start = round(float(np.mean([_score(task, each) for each in tens])), 6)
    bests = [_score(task, [t.values for t in feasible if t.number < n]) for n in _MARKS]
    failures = {"failed": _MARKS[-1] - len(complete)} if counts_failures else {}
    return {"curve": [start, *bests]} | failures


def _on_a_set(name: str, case: Case) -> Row:
    curve = compare.execute(case._replace(set=name))["curve"]
    return {"curve": [curve[0], *curve[-len(_MARKS) :]]}


def _under_a_pruner(case: Case) -> Row:
    run = Run(f"{case.problem}/median", case.method, WORKERS, pruners.MARKS[-1], case.seed)
    return {"curve": pruners.execute(run)["curve"]}


def _counting_batches(case: Case) -> Row:
    """Each report has the count of batches as its step, and a run stops once it is hopeless."""
    task, seed = yahpo.task(case.problem.partition(":")[2]), own_seed(case.problem, case.seed)

    def objective(trial: optuna.Trial) -> float:
        params = task.suggest(trial)
        done = trial.study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        rivals = np.array([[*each.intermediate_values.values()] for each in done])
        for epoch, loss in enumerate(task.curve(params)):
            trial.report(loss, (epoch + 1) * (_TRAINING_ROWS // params["batch_size"]))
            if len(rivals) >= WORKERS and loss > np.median(rivals[:, epoch]):
                raise optuna.TrialPruned
        return loss

    study = optuna.create_study()
    with make_sampler(case.method, None, seed) as study.sampler:
        study.optimize(objective, _MARKS[-1])
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    bests = [min(trial.value for trial in complete if trial.number < n) for n in _MARKS]
    return {"curve": [task.yardstick, *bests]}


def _in_the_box(trial: optuna.Trial, count: int) -> list[float]:
    return [trial.suggest_float(f"x{index}", 0, 1) for index in range(count)]


def _on_a_function(
    case: Case,
    draw: Callable[[optuna.Trial, int], list[float]] = _in_the_box,
    report: Callable[[optuna.Trial, float], float | None] = lambda _, regret: regret,
    workers: int = 1,
) -> Row:
    """A test function, at the point in the unit box that ``draw`` gives."""
    problem, seed = load_problem(case.problem, case.seed), own_seed(case.problem, case.seed)
    low, high = problem.bounds

    def regret(trial: optuna.Trial) -> float:
        x = low + (high - low) * np.array(draw(trial, len(low)))
        return problem.evaluate(dict(enumerate(x)))[0] - problem.optimum

    study = optuna.create_study()
    with make_sampler(case.method, None, seed) as study.sampler:
        while len(study.get_trials(deepcopy=False)) < _MARKS[-1]:
            trials = (study.ask() for _ in range(workers))
            for trial, value in [(trial, regret(trial)) for trial in trials]:
                _tell(study, trial, report(trial, value))
    feasible = _feasible(study)
    random = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    random.optimize(regret, STARTING_POINTS)
    bests = [min((t.value for t in feasible if t.number < n), default=None) for n in _MARKS]
    return {"curve": [random.best_value, *bests], "failed": _MARKS[-1] - len(feasible)}


def _during_an_outage(lost: float | None, trial: optuna.Trial, regret: float) -> float | None:
    return lost if trial.number in _OUTAGE else regret


def _in_rising_order(trial: optuna.Trial, count: int) -> list[float]:
    """Each value's range starts at the last value, and the point is made of their shares."""
    shares, last = [], 0.0
    for index in range(count):
        value = trial.suggest_float(f"x{index}", last, last + 1)
        shares.append(value - last)
        last = value
    return shares


def _with_an_equality(trial: optuna.Trial, count: int) -> list[float]:
    x = _in_the_box(trial, count)
    trial.set_constraint("sum", abs(np.mean(x) - 0.45) - 0.002)
    return x


def _with_a_mended_sign(case: Case) -> Row:
    run = Run(f"{case.problem}/sign", case.method, 1, _MARKS[0], case.seed)
    return {"curve": changes.execute(run)["curve"]}


def _as_a_tutorial(case: Case) -> Row:
    run = Run(case.problem, case.method, 1, _MARKS[-1], case.seed)
    first_ten = run._replace(method="random", budget=STARTING_POINTS)
    return {
        "curve": [tutorials.best_loss(tutorials.finished_study(r)[0]) for r in (first_ten, run)]
    }


def _with_earlier_tasks(method: str, case: Case) -> Row:
    method = case.method.replace("adaptive", method)
    run = Run(f"{case.problem}/none", method, WORKERS, sources.MARKS[-1], case.seed)
    return {"curve": sources.execute(run)["curve"]}


def _as_written(way: str, case: Case) -> Row:
    run = Run(f"{case.problem}/{way}", case.method, 1, written.MARKS[-1], case.seed)
    return {"curve": written.execute(run)["curve"]}


def _with_declared_constraints(case: Case) -> Row:
    """Few random points would be allowed, so the gap's 1 is the mean of the first trials."""
    run = Run(case.problem, "known", WORKERS, _MARKS[0], case.seed)
    with variant(case.method.partition("/")[2]):
        allowed, _ = limits.allowed_results(load_problem(case.problem, case.seed), run)
    return {"curve": [float(np.mean(allowed[:WORKERS])), min(allowed)]}


class Trouble(NamedTuple):
    #: The variants that each switch off one heuristic.
    switches: Sequence[str]
    run: Callable[[Case], Row]
    seeds: int
    problems: Sequence[str] = tuple(f"yahpo:{task}" for task in YAHPO_TUNING)


def _laid(switches: str, seeds: int, report: _Report, **options: Any) -> Trouble:
    return Trouble(switches.split(), partial(_on_yahpo, report, **options), seeds)


def _designs(name: str) -> list[str]:
    return [each for each in SETS[name].tuning if each.startswith("design")]


_BOOSTING = [f"yahpo:{task}" for task in YAHPO_TUNING if task.startswith("xgboost")]
#: Designs whose constraints are cheap formulas, and leave room to search.
_DECLARED = [f"design:CEC2020_p{number}" for number in (13, 32, 27)]
_HOLDING = ["rounds:segment", "three-models:satimage", "decades:segment"]
_NETWORKS = [f"yahpo:{task}" for task in YAHPO_TUNING if task.startswith("lcbench")]
_FUNCTIONS = [f"off_centre:{name}:5" for name in ("f1", "f7", "f9", "f13", "f17", "Ackley")]
_SMALL_FUNCTIONS = [each.replace(":5", ":3") for each in _FUNCTIONS]
TROUBLES = {
    "an outage strikes as the search converges": Trouble(
        ["no-excuse-for-outages"],
        partial(_on_a_function, report=partial(_during_an_outage, math.nan), workers=WORKERS),
        8,
        _SMALL_FUNCTIONS,
    ),
    "all workers die twice as the search converges": Trouble(
        ["no-moments"],
        partial(_on_a_function, report=partial(_during_an_outage, None), workers=WORKERS),
        8,
        _SMALL_FUNCTIONS,
    ),
    "a time limit reports only its excess": _laid(
        "no-edge-shift", 4, _with_constraint(lambda _, each: max(each.excess, 0.0))
    ),
    "the learning rate is added, having been too small": _laid(
        "no-doubt-of-outdated", 4, lambda _, each: each.loss, held=_least_learning_rate
    ),
    "loss against time, and divergence overflows": _laid(
        "no-overflow",
        4,
        lambda _, each: [10 ** (20 + 200 * each.luck) if each.diverges else each.loss, each.seconds],
        objectives=(0, 1),
    ),
    "a machine is taken away three times": _laid(
        "no-moments", 4, lambda t, each: None if t.number // WORKERS in _PREEMPTED else each.loss
    ),
    "large models are killed": _laid(
        "no-blame-for-deaths",
        4,
        lambda trial, each: None if _is_too_large(trial) else each.loss,
        counts_failures=True,
    ),
    "large models are killed, with no heartbeat": _laid(
        "no-presumed-deaths",
        4,
        lambda trial, each: _NEVER_TOLD if _is_too_large(trial) else each.loss,
        counts_failures=True,
    ),
    "errors come from shared folds": _laid("no-shared-errors", 4, _with_fold_errors),
    "steps count batches": Trouble(["no-counted-reports"], _counting_batches, 5, _NETWORKS),
    "each range starts at the last value": Trouble(
        ["no-learnt-ranges"], partial(_on_a_function, draw=_in_rising_order), 2, _FUNCTIONS
    ),
    "the parameters must meet a linear equality": Trouble(
        ["no-unfolding"], partial(_on_a_function, draw=_with_an_equality), 2, _FUNCTIONS
    ),
    "there is one source study": Trouble(
        ["no-measured-starts"], partial(_with_earlier_tasks, "one"), 5
    ),
    "slow trials get a penalty": _laid(
        "no-outliers", 6, lambda _, each: _PENALTY if each.excess > 0 else each.loss
    ),
    "slow trials get a penalty that varies": _laid(
        "no-shelf", 6, lambda _, each: _PENALTY + each.luck if each.excess > 0 else each.loss
    ),
    "slow trials raise": _laid(
        "no-weight-on-clusters no-safety-margin",
        10,
        lambda _, each: math.nan if each.excess > 0 else each.loss,
        counts_failures=True,
    ),
    "slow trials are killed": _laid(
        "no-blame-for-deaths",
        8,
        lambda _, each: None if each.excess > 0 else each.loss,
        counts_failures=True,
    ),
    "trials fail at random": _laid(
        "no-discount-on-scatter",
        8,
        lambda _, each: math.nan if each.luck < _RANDOM_FAILURES else each.loss,
    ),
    "there is an outage": _laid(
        "no-excuse-for-outages", 8, lambda t, each: math.nan if t.number in _OUTAGE else each.loss
    ),
    "slow trials are cut short": _laid("no-displacement", 12, _cut_short),
    "time is minimised, and poor runs are given up": _laid(
        "no-displacement", 8, _given_up, objectives=(1,)
    ),
    "a time limit is passed or failed": _laid(
        "no-edge-shift", 10, _with_constraint(lambda _, each: float(each.excess > 0))
    ),
    "a time limit is set only when broken": _laid(
        "no-absence-is-met",
        6,
        _with_constraint(lambda _, each: each.excess if each.excess > 0 else None),
    ),
    "a time limit is dropped": _laid(
        "no-lapse",
        8,
        _with_constraint(lambda t, each: each.excess if t.number < _HALF_WAY else None),
    ),
    "the time must equal a target": _laid(
        "no-unfolding",
        4,
        _with_constraint(lambda _, each: abs(math.log1p(each.excess)) - _TOLERANCE),
    ),
    "the learning rate is added": _laid(
        "no-doubt-of-outdated", 12, lambda _, each: each.loss, held=_random_learning_rate
    ),
    "loss against time, with a penalty for divergence": _laid(
        "no-unmistakable",
        8,
        lambda _, each: [_PENALTY if each.diverges else each.loss, each.seconds],
        objectives=(0, 1),
    ),
    "a pruner stops trials": Trouble(["no-estimates"], _under_a_pruner, 3),
    "the objective's sign is mended": Trouble(["no-change"], _with_a_mended_sign, 5),
    "a branch or a plateau can hold the search": Trouble(
        ["no-coverage"], _as_a_tutorial, 16, _HOLDING
    ),
    "numbers are given as lists": Trouble(["no-order"], partial(_as_written, "lists"), 3),
    "log ranges are written as linear": Trouble(["no-scales"], partial(_as_written, "linear"), 3),
    "the names are a model's": Trouble(
        ["no-prior", "no-outgrowing"], partial(_as_written, "own"), 2
    ),
    "the prior is mirrored": Trouble(
        ["no-refutation"], partial(_with_earlier_tasks, "wrong-prior"), 8, _BOOSTING
    ),
    "there are ten source studies": Trouble(
        ["no-measured-starts"], partial(_with_earlier_tasks, "ten"), 6
    ),
    "the prior for XGBoost is used": Trouble(
        ["even-lengthscales"], partial(_with_earlier_tasks, "prior"), 5, _BOOSTING
    ),
    "designs with declared constraints": Trouble(
        ["no-sliding"], _with_declared_constraints, 20, _DECLARED
    ),
    "designs with reported constraints": Trouble(
        ["no-compression"], partial(_on_a_set, "constrained"), 12, _designs("constrained")
    ),
    "designs with several objectives": Trouble(
        ["no-floor"], partial(_on_a_set, "multi"), 20, _designs("multi")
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
