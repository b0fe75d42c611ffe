"""YAHPO's tasks with an objective that changes after 15 trials: ``yahpo:<task>/<change>``.

The run's budget counts the trials after that.
"""

from collections.abc import Callable

import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.harness.suites import YAHPO_TUNING
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import fit_model
from optuna_nsma._support.notes import Note

_CHANGES_AT = 15


def _loss(name: str, params: Params) -> float:
    return float(yahpo.task(name).losses([params])[0])


def _on_other_data(name: str, params: Params) -> float:
    family = name.partition("_")[0]
    return _loss(next(t for t in YAHPO_TUNING if t.startswith(family) and t != name), params)


#: What was minimised at first. Afterwards it is the task's accuracy, negated.
BEFORE: dict[str, Callable[[str, Params], float]] = {
    "sign": lambda name, params: 1 - _loss(name, params),
    "percent": lambda name, params: 100 * (_loss(name, params) - 1),
    "data": lambda name, params: _on_other_data(name, params) - 1,
}


def raised_an_alarm(study: optuna.Study) -> bool:
    """Whether any of its plans took the objective to have changed."""
    notes = (trial.user_attrs.get("nsma:note", "") for trial in study.get_trials(deepcopy=False))
    return any(Note.CHANGED.text in note for note in notes)


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, and the best loss after the change."""
    name, change = run.problem.split(":")[1].split("/")
    task, study = yahpo.task(name), optuna.create_study()
    with make_sampler(run.method, None, own_seed(run.problem, run.seed)) as study.sampler:
        study.optimize(lambda trial: BEFORE[change](name, task.suggest(trial)), _CHANGES_AT)
        study.optimize(lambda trial: _loss(name, task.suggest(trial)) - 1, run.budget)
    best = 1 + min(trial.value for trial in study.trials[_CHANGES_AT:])
    row = run._asdict() | {"curve": [round(task.yardstick, 6), round(best, 6)]}
    if run.method.startswith("adaptive"):
        is_stale = fit_model(study).recommend()[0].number < _CHANGES_AT
        row |= {"alarm": raised_an_alarm(study), "stale": is_stale}
    return row
