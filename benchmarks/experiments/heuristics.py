"""Each heuristic switched off in turn, on the small cases that it was written for.

A run's problem is a case, and its method is ``adaptive`` or the heuristic that is off.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from statistics import geometric_mean
from typing import Any, NamedTuple
from unittest.mock import patch

import moocore
import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from benchmarks.experiments import hard_constraints
from benchmarks.harness.gap import REGRET_FLOOR
from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from optuna_nsma import NSMABatchSampler

SEEDS, _Q = 8, 4
#: From a trial and its point to its value or values. None kills the trial unknown to the sampler.
_Objective = Callable[[optuna.Trial, np.ndarray], Any]


def _study(objective: _Objective, dimensions: int, trials: int, seed: int, **arguments: Any) -> Any:
    directions, workers = (
        ["minimize"] * arguments.pop("objectives", 1),
        arguments.pop("workers", _Q),
    )
    pruner = arguments.pop("pruner", None)
    sampler = NSMABatchSampler(**{"batch_size": _Q, "seed": seed} | arguments)
    study = optuna.create_study(directions=directions, sampler=sampler, pruner=pruner)
    _run(study, objective, dimensions, trials, workers)
    return study


def _run(
    study: optuna.Study, objective: _Objective, dimensions: int, trials: int, workers: int
) -> None:
    """The oldest running trial ends, and another starts."""
    running = []
    for started in range(trials + workers - 1):
        if started < trials:
            trial = study.ask()
            running.append(
                (trial, np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(dimensions)]))
            )
        if started >= workers - 1:
            _finish(study, objective, *running.pop(0))


def _finish(study: optuna.Study, objective: _Objective, trial: optuna.Trial, x: np.ndarray) -> None:
    try:
        value = objective(trial, x)
    except optuna.TrialPruned:
        study.tell(trial, state=TrialState.PRUNED)
    except SystemExit:  # left running
        pass
    else:
        if value is None:
            study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
        else:
            study.tell(trial, value)


def _regret(
    objective: _Objective, optimum: float, dimensions: int, trials: int, seed: int, **arguments: Any
) -> float:
    study = _study(objective, dimensions, trials, seed, **arguments)
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    values = (t.value for t in complete if all(value <= 0 for value in t.constraints.values()))
    return min(values, default=optimum + 1) - optimum


def _case(
    objective: _Objective, optimum: float, dimensions: int, trials: int = 44, **arguments: Any
) -> Any:
    return partial(_regret, objective, optimum, dimensions, trials, **arguments)


def _bowl(x: np.ndarray, centre: float = 0.45) -> float:
    return float(((x - centre) ** 2).sum())


def _penalty(size: Callable[[np.ndarray], float], edge: float = 0.6) -> Any:
    return _case(lambda _, x: size(x) if x[0] > edge else _bowl(x, edge - 0.15), 0, 4)


def _slope(x: np.ndarray) -> float:
    return 0.7 - x[0] + _bowl(x[1:])


def _lost(objective: _Objective, seed: int, **arguments: Any) -> float:
    trials = _study(objective, 3, 60, seed, **arguments).get_trials(deepcopy=False)
    return sum(trial.state != TrialState.COMPLETE for trial in trials)


def _vanishing(trial: optuna.Trial, x: np.ndarray) -> float:
    if x[0] > 0.7:
        raise SystemExit
    return _slope(x)


def _outage(value: float | None, seed: int) -> float:
    """It strikes eight workers that have closed in on the optimum."""

    def objective(trial: optuna.Trial, x: np.ndarray) -> float | None:
        return value if 12 <= trial.number < 20 else _bowl(x)

    study = _study(objective, 3, 12, seed, workers=1)
    for x in np.random.default_rng(seed).normal(0.45, 0.01, (8, 3)).tolist():
        study.enqueue_trial(dict(zip(study.best_params, x, strict=True)))
    _run(study, objective, 3, 8, 8)
    _run(study, objective, 3, 24, _Q)
    return study.best_value


def _constrained(
    constraint: Callable[[optuna.Trial, np.ndarray], float | None], centre: float
) -> _Objective:
    def objective(trial: optuna.Trial, x: np.ndarray) -> float:
        if (value := constraint(trial, x)) is not None:
            trial.set_constraint("c", value)
        return _bowl(x, centre)

    return objective


def _pruned(trial: optuna.Trial, x: np.ndarray) -> float:
    for step in range(1, 10):
        trial.report((_bowl(x) + 1 / step) / 100, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return _bowl(x)


def _lost_volume(spoil: Callable[[np.ndarray, float], float], seed: int) -> float:
    def objective(trial: optuna.Trial, x: np.ndarray) -> list[float]:
        return [x[0], spoil(x, 1 - x[0] ** 0.5 + _bowl(x[1:]))]

    trials = _study(objective, 3, 36, seed, objectives=2).best_trials
    return 0.21 + 2 / 3 - moocore.hypervolume([trial.values for trial in trials], ref=[1.1, 1.1])


def _lost_above_floors(seed: int) -> float:
    def objective(trial: optuna.Trial, x: np.ndarray) -> list[float]:
        turn = np.pi / 2 * x[0]
        return [(1 + _bowl(x[1:])) * np.sin(each) for each in (turn, np.pi / 2 - turn)]

    trials = _study(objective, 6, 44, seed, objectives=2).best_trials
    return 1.21 - np.pi / 4 - moocore.hypervolume([t.values for t in trials], ref=[1.1, 1.1])


def _dropping(trial: optuna.Trial, x: np.ndarray) -> float:
    trial.set_constraint("c", x[0] + x[1] - 1.2)
    return _bowl(x) - (x[0] + x[1] > 1.2)


def _needle(name: str, score: str, if_none_found: float, seed: int) -> float:
    found = hard_constraints.execute(Run(f"needle:{name}", "adaptive", _Q, 40, seed))[score]
    return if_none_found if found is None else found


def _freed(default: float, seed: int) -> float:
    """The last parameter is fixed at ``default`` for the first 24 trials."""
    study = _study(lambda _, x: _bowl(np.append(x, default), 0.65), 3, 24, seed)
    _run(study, lambda _, x: _bowl(x, 0.65), 4, 20, _Q)
    return study.best_value


_SHARES = {f"x{i}": FloatDistribution(0, 1) for i in range(6)}
#: Each gives a regret, unless its name says otherwise.
CASES: dict[str, Callable[[int], float]] = {
    "a slight penalty": _penalty(lambda x: 2.0),
    "a timeout that varies a little": _penalty(lambda x: 30 + x[1] / 2, 0.3),
    "a graded penalty": _penalty(lambda x: 1e3 * (1 + x[1])),
    "overflow in most of the box": _case(
        lambda _, x: 10 ** (30 + 100 * x[1]) if x[0] > 0.1 else _bowl(x[1:]) + x[0], 0, 4
    ),
    "a penalty in one of two objectives": partial(
        _lost_volume, lambda x, value: 1e5 if x[0] < 0.25 else value
    ),
    "a heavy tail in one of two objectives": partial(
        _lost_volume, lambda x, value: value + math.expm1(15 * max(x[1] - 0.5, 0))
    ),
    "an objective that stops at 0": _lost_above_floors,
    "a drop beyond a constraint": _case(_dropping, 0, 3),
    "a needle (trials to the first feasible)": partial(_needle, "smooth:9", "first", 41),
    "needles with constraints in steps": lambda seed: geometric_mean(
        max(_needle(f"{kind}:6", "regret", 3, seed), REGRET_FLOOR)
        for kind in ("stairs", "verdicts", "excess")
    ),
    "deaths in a region (trials lost)": partial(
        _lost, lambda _, x: None if x[0] > 0.7 else _slope(x)
    ),
    "deaths with no heartbeat (trials lost)": partial(
        _lost, _vanishing, workers=1, batch_size=None
    ),
    "failures in a region (trials lost)": partial(
        _lost, lambda _, x: math.nan if x[0] > 0.7 else _slope(x)
    ),
    "failures at random": _case(lambda t, x: math.nan if t.number * 7 % 11 < 3 else _bowl(x), 0, 3),
    "an outage that kills": partial(_outage, None),
    "an outage that raises": partial(_outage, math.nan),
    "a dropped constraint": _case(
        _constrained(lambda t, x: x.sum() - 1 if t.number < 20 else None, 0.6), 0, 3, 52
    ),
    "a constraint set only when broken": _case(
        _constrained(lambda _, x: x.sum() - 1.8 if x.sum() > 1.8 else None, 0.75), 0.0675, 3
    ),
    "a constraint of one region": _case(
        _constrained(lambda _, x: x[1] - 0.2 if x[0] < 0.5 else None, 0.7), 0, 3
    ),
    "an equality": _case(_constrained(lambda _, x: abs(x.sum() - 1) - 0.01, 0.3), 0.49**2 / 5, 5),
    "huge violations": _case(
        _constrained(lambda _, x: math.expm1(8 * (x.sum() - 1.8)), 0.75), 0.0675, 3
    ),
    "reports on another scale": _case(_pruned, 0, 4, pruner=optuna.pruners.MedianPruner(2)),
    "a parameter added, with a poor default": partial(_freed, 0.15),
    "a parameter added, with its default in the middle": partial(_freed, 0.5),
    "an optimum on a known edge": _case(
        lambda _, x: _bowl(x, 0.3),
        0.8**2 / 6,
        6,
        30,
        search_space=_SHARES,
        parameter_constraints=lambda p: [sum(p.values()) - 1],
    ),
}


class Heuristic(NamedTuple):
    #: What to replace within the package, and with what.
    target: str
    replacement: Any
    cases: tuple[str, ...]


def _never(x: np.ndarray, *_: Any) -> np.ndarray:
    return np.zeros(len(x), dtype=bool)


def _no_gap(gaps: Any) -> np.ndarray:
    return _never(gaps.width)


HEURISTICS = {
    "Very bad values: a plateau": Heuristic(
        "_history.outliers._plateau", _no_gap, ("a slight penalty",)
    ),
    "Very bad values: a shelf": Heuristic(
        "_history.outliers._shelf", _no_gap, ("a timeout that varies a little",)
    ),
    "Very bad values: a cliff": Heuristic(
        "_history.outliers._cliff", _no_gap, ("a graded penalty",)
    ),
    "Very bad values: overflow": Heuristic(
        "_history.outliers._overflow", _no_gap, ("overflow in most of the box",)
    ),
    "Very bad values: in one objective": Heuristic(
        "_history.outliers._unmistakable", _no_gap, ("a penalty in one of two objectives",)
    ),
    "Taming a heavy tail": Heuristic(
        "_gp.warp._HEAVY_TAIL", math.inf, ("a heavy tail in one of two objectives",)
    ),
    "A floor under an objective": Heuristic(
        "_planning.belief._floors",
        lambda _, targets: np.full(targets.shape[1], -np.inf),
        ("an objective that stops at 0",),
    ),
    "Infeasible values may be displaced": Heuristic(
        "_gp.likelihood._DISPLACEMENT", 0.0, ("a drop beyond a constraint",)
    ),
    "An exact 0 is inside a constraint": Heuristic(
        "_surrogates.feasibility._off_the_edge",
        lambda values: values,
        ("needles with constraints in steps",),
    ),
    "Logistic tails while nothing is feasible": Heuristic(
        "_planning.acquisition.Acquisition._log_chance",
        lambda self, *arguments: self.log_feasibility(*arguments),
        ("a needle (trials to the first feasible)",),
    ),
    "Blaming deaths": Heuristic(
        "_history.observe.blamed_deaths",
        _never,
        ("deaths in a region (trials lost)", "deaths with no heartbeat (trials lost)"),
    ),
    "Deaths at one moment count once": Heuristic(
        "_history.outages._events",
        lambda spans, struck: np.where(struck, np.arange(len(spans)), -1),
        ("an outage that kills",),
    ),
    "Excusing an outage": Heuristic(
        "_history.observe.in_an_outage", _never, ("an outage that raises",)
    ),
    "Scattered failures weigh less": Heuristic(
        "_surrogates.feasibility._WEIGHT_BY_CLUSTERING",
        {0.5: 4.0, 0.65: 4.0},
        ("failures at random",),
    ),
    "Clustered failures weigh more": Heuristic(
        "_surrogates.feasibility._WEIGHT_BY_CLUSTERING",
        {0.5: 0.2, 0.65: 1.0},
        ("failures in a region (trials lost)",),
    ),
    "A safety margin from failures": Heuristic(
        "_planning.acquisition._SAFETY_MARGIN", -1e9, ("failures in a region (trials lost)",)
    ),
    "A constraint lapses": Heuristic(
        "_history.observe.has_lapsed", lambda *_: False, ("a dropped constraint",)
    ),
    "An absent constraint is met": Heuristic(
        "_history.observe.with_absences",
        lambda column, *_: column,
        ("a constraint set only when broken", "a constraint of one region"),
    ),
    "Unfolding an equality": Heuristic(
        "_surrogates.feasibility.unfolded", lambda *_: None, ("an equality",)
    ),
    "Compressing violations": Heuristic(
        "_surrogates.feasibility._compressed", lambda values: values, ("huge violations",)
    ),
    "Estimating pruned trials": Heuristic(
        "_history.observe._estimate", lambda *_: None, ("reports on another scale",)
    ),
    "Doubting outdated trials": Heuristic(
        "_space.box.Box.predate",
        lambda _, points: _never(points),
        (
            "a parameter added, with a poor default",
            "a parameter added, with its default in the middle",
        ),
    ),
    "Sliding along known edges": Heuristic(
        "_planning.seeding._slid",
        lambda _, __, ___, x, *rest: x[None],
        ("an optimum on a known edge",),
    ),
}


def cases() -> list[Run]:
    pairs = [(case, "adaptive") for case in CASES]
    pairs += [(case, name) for name, heuristic in HEURISTICS.items() for case in heuristic.cases]
    return [Run(case, method, _Q, 0, seed) for seed in range(SEEDS) for case, method in pairs]


def _without(method: str) -> AbstractContextManager[Any]:
    if method not in HEURISTICS:
        return nullcontext()
    target, replacement, _ = HEURISTICS[method]
    return patch(f"optuna_nsma.{target}", replacement)


def execute(run: Run) -> Row:
    with _without(run.method):
        return run._asdict() | {"curve": [float(f"{CASES[run.problem](run.seed):.4g}")]}
