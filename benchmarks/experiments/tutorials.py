"""The studies that tutorials teach, with every default: ``<study>:<data set>``.

A run's ``q`` is its number of workers. They take one step each in turn, and one whose trial has
ended starts the next at once.
"""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.experiments.changes import raised_an_alarm
from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.data_sets import with_classes
from benchmarks.problems.tutorials import TUTORIALS, UNFINISHED
from benchmarks.samplers.methods import make_sampler

#: From this trial on, a sampler should know where nothing learns.
_SETTLED = 20
#: An accuracy within this of the commonest class's share is at chance.
_NEAR_CHANCE = 0.05


def finished_study(run: Run) -> tuple[optuna.Study, bool]:
    """The study, and whether an error in the objective ended it."""
    kind, data_set = run.problem.split(":")
    tutorial, seed = TUTORIALS[kind], own_seed(f"{run.problem} {run.q}", run.seed)
    # Hyperband draws its brackets from the name.
    study = optuna.create_study(
        study_name=str(seed), direction="maximize", pruner=tutorial.pruner()
    )

    def worker() -> Iterator[None]:
        while len(study.get_trials(deepcopy=False)) < run.budget:
            trial = study.ask()
            rng = np.random.default_rng([seed, trial.number])
            try:
                study.tell(trial, (yield from tutorial.objective(trial, data_set, rng)))
            except optuna.TrialPruned:
                study.tell(trial, state=TrialState.PRUNED)

    with make_sampler(run.method, None, seed) as study.sampler:
        try:
            list(zip_longest(*(worker() for _ in range(run.q))))
        except ZeroDivisionError:
            return study, True
    return study, False


def best_loss(study: optuna.Study) -> float:
    """The error rate of the best trial that ran to its end."""
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    best = max((trial.value for trial in complete if UNFINISHED not in trial.user_attrs), default=0)
    return round(1 - best, 5)


def execute(run: Run) -> Row:
    """``at_chance`` is the share of the later trials that had learnt nothing when they ended."""
    study, died = finished_study(run)
    classes = with_classes(run.problem.split(":")[1], 1000, 1000).y_test
    chance = np.bincount(classes).max() / len(classes) + _NEAR_CHANCE
    later = [trial.value <= chance for trial in study.trials[_SETTLED:] if trial.value is not None]
    at_chance = round(sum(later) / (run.budget - _SETTLED), 3)
    row = run._asdict() | {"loss": best_loss(study), "at_chance": at_chance, "died": died}
    return row | {"alarm": raised_an_alarm(study)}
