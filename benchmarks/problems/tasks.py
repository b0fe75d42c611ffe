"""Real tuning tasks: tabulated neural networks, and scikit-learn models trained on the spot."""

from dataclasses import replace
from functools import cache
from statistics import fmean
from typing import Any

import hpo_benchmarks
import numpy as np
import optuna
from sklearn import datasets
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from benchmarks.problems.problem import Params, Problem


@cache
def _table(name: str) -> tuple[dict[str, list[Any]], dict[str, list[float]]]:
    """The search space, and each configuration's loss in each of the table's repeats."""
    families = (hpo_benchmarks.HPOLib, hpo_benchmarks.HPOBench, hpo_benchmarks.NASBench201)
    bench = next(f for f in families if name in f.available_dataset_names)(name)
    [(metric, direction)] = bench.directions.items()
    sign = 1 if direction == "minimize" else -1
    losses = {key: [sign * v for v in row[metric]] for key, row in bench._dataset.items()}
    return bench.search_space, losses


def table(name: str, seed: int) -> Problem:
    """Numeric levels are suggested by their index, as integers; text levels as categories."""
    space, losses = _table(name)

    def suggest(trial: optuna.Trial) -> Params:
        return {
            key: levels.index(trial.suggest_categorical(key, levels))
            if isinstance(levels[0], str)
            else trial.suggest_int(key, 0, len(levels) - 1)
            for key, levels in space.items()
        }

    def evaluate(params: Params) -> list[float]:
        return [fmean(_repeats(name, params))]

    return Problem(suggest, evaluate, optimum=min(map(fmean, losses.values())))


def indices(name: str) -> dict[str, range]:
    return {key: range(len(values)) for key, values in _table(name)[0].items()}


def _repeats(name: str, params: Params) -> list[float]:
    return _table(name)[1]["".join(map(str, params.values()))]


def one_repeat(name: str, seed: int) -> Problem:
    """A table whose every lookup is one recorded training run."""
    return replace(table(name, seed), observe=lambda p, rng: [rng.choice(_repeats(name, p))])


def reseeded(name: str, seed: int) -> Problem:
    """A small forest, with a new split of the data and a new seed in each trial."""
    data = getattr(datasets, f"load_{name}")(return_X_y=True)

    def suggest(trial: optuna.Trial) -> Params:
        return {
            "max_depth": trial.suggest_int("max_depth", 1, 20, log=True),
            "max_features": trial.suggest_float("max_features", 0.02, 1, log=True),
            "max_samples": trial.suggest_float("max_samples", 0.05, 1, log=True),
            "min_samples_leaf": trial.suggest_int("min_samples_leaf", 1, 40, log=True),
            "ccp_alpha": trial.suggest_float("ccp_alpha", 1e-5, 1, log=True),
        }

    def loss(params: Params, state: int) -> float:
        x, x_test, y, y_test = train_test_split(*data, test_size=0.4, random_state=state)
        forest = RandomForestRegressor(6, **params, random_state=state).fit(x, y / y.std())
        return 1 - forest.score(x_test, y_test / y.std())

    return Problem(
        suggest,
        lambda params: [fmean(loss(params, state) for state in range(30))],
        observe=lambda params, rng: [loss(params, int(rng.integers(100, 2**31)))],
    )


def boosting(name: str, seed: int) -> Problem:
    def suggest(trial: optuna.Trial) -> Params:
        return {
            "learning_rate": trial.suggest_float("learning_rate", 0.01, 1, log=True),
            "max_iter": trial.suggest_int("max_iter", 5, 40),
            "max_leaf_nodes": trial.suggest_int("max_leaf_nodes", 2, 16, log=True),
            "min_samples_leaf": trial.suggest_int("min_samples_leaf", 2, 100, log=True),
            "l2_regularization": trial.suggest_float("l2_regularization", 1e-3, 1e3, log=True),
            "max_bins": trial.suggest_int("max_bins", 2, 32, log=True),
            "loss": trial.suggest_categorical("loss", ["squared_error", "poisson", "gamma"]),
        }

    def evaluate(params: Params) -> list[float]:
        return _unexplained_variance(HistGradientBoostingRegressor(**params, random_state=0))

    return Problem(suggest, evaluate)


def _suggest_regressor(trial: optuna.Trial) -> Params:
    kind = trial.suggest_categorical("kind", ["svm", "knn", "linear", "tree"])
    if kind == "svm":
        model = SVR(
            C=trial.suggest_float("C", 1, 1e4, log=True),
            gamma=trial.suggest_float("gamma", 1e-2, 1e2, log=True),
            epsilon=trial.suggest_float("epsilon", 0.1, 100, log=True),
        )
    elif kind == "knn":
        model = KNeighborsRegressor(
            n_neighbors=trial.suggest_int("n_neighbors", 1, 100, log=True),
            weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        )
    elif kind == "linear":
        model = ElasticNet(
            alpha=trial.suggest_float("alpha", 1e-4, 10, log=True),
            l1_ratio=trial.suggest_float("l1_ratio", 0.01, 1),
        )
    else:
        model = DecisionTreeRegressor(
            max_depth=trial.suggest_int("max_depth", 2, 20),
            min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
            random_state=0,
        )
    return {"model": model}


def choice(name: str, seed: int) -> Problem:
    return Problem(_suggest_regressor, lambda params: _unexplained_variance(params["model"]))


def _unexplained_variance(model: Any) -> list[float]:
    return [1 - cross_val_score(model, *_diabetes(), cv=3).mean()]


@cache
def _diabetes() -> tuple[np.ndarray, np.ndarray]:
    return datasets.load_diabetes(return_X_y=True)
