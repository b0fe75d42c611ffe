"""Small networks trained epoch by epoch under a pruner, with the same budget of epochs for all."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import optuna
from sklearn import datasets
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.preprocessing import scale

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import make_sampler

_EPOCHS = 27
_REGRESSION = ("diabetes", "friedman")
_PRUNERS = {
    "halving": lambda: optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=3),
    "hyperband": lambda: optuna.pruners.HyperbandPruner(max_resource=_EPOCHS),
}


@cache
def _split(name: str) -> list[np.ndarray]:
    if name == "friedman":
        x, y = datasets.make_friedman1(500, noise=3.0, random_state=0)
    else:
        x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    y = scale(y) if name in _REGRESSION else y
    return train_test_split(scale(x), y, train_size=min(400, len(x) // 2), random_state=0)


def _suggest(trial: optuna.Trial) -> Params:
    width = trial.suggest_int("width", 4, 96, log=True)
    return {
        "hidden_layer_sizes": [width] * trial.suggest_int("depth", 1, 3),
        "activation": trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        "learning_rate_init": trial.suggest_float("rate", 1e-4, 0.3, log=True),
        "alpha": trial.suggest_float("alpha", 1e-6, 10, log=True),
        "beta_1": trial.suggest_float("momentum", 0, 0.99),
        "batch_size": trial.suggest_int("batch_size", 32, 200, log=True),
    }


def _losses(name: str, params: Params) -> Iterator[float]:
    """The validation loss after each epoch."""
    x, x_test, y, y_test = _split(name)
    model: Any = (MLPRegressor if name in _REGRESSION else MLPClassifier)(**params, random_state=0)
    for _ in range(_EPOCHS):
        if name in _REGRESSION:
            yield 1 - model.partial_fit(x, y).score(x_test, y_test)
        else:
            yield log_loss(
                y_test, model.partial_fit(x, y, classes=np.unique(y)).predict_proba(x_test)
            )


def _batch(study: optuna.Study, name: str, size: int, epochs: float) -> tuple[int, float]:
    """The epochs and the planning seconds spent. Training stops when ``epochs`` run out."""
    start, spent = time.process_time(), 0
    asked = [(trial, _suggest(trial)) for trial in (study.ask() for _ in range(size))]
    seconds = time.process_time() - start
    for trial, params in asked:
        for epoch, loss in enumerate(_losses(name, params), 1):
            if spent == epochs:
                return spent, seconds
            spent += 1
            trial.report(loss, epoch)
            if epoch == _EPOCHS:
                study.tell(trial, loss)
            elif trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
    return spent, seconds


def execute(run: Run) -> Row:
    """``run.budget`` counts epochs. ``curve`` has the best full run at the start and the end."""
    name, pruner = run.problem.split(":")[1].split("/")
    study = optuna.create_study(
        study_name=str(run.seed),  # Hyperband draws its brackets from the name
        pruner=_PRUNERS[pruner](),
        sampler=optuna.samplers.RandomSampler(seed=10_000 + run.seed),
    )
    _batch(study, name, STARTING_POINTS, np.inf)
    first, left, seconds = study.best_value, run.budget, 0.0
    with make_sampler(run.method, run.q, run.seed) as study.sampler:
        while left:
            spent, planning = _batch(study, name, run.q, left)
            left, seconds = left - spent, seconds + planning
    curve = [round(value, 6) for value in (first, study.best_value)]
    return run._asdict() | {"curve": curve, "seconds": round(seconds, 2)}
