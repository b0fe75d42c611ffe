"""scikit-learn's models, fitted on the spot to public data sets, in the spaces that people write.

A task is named after its data set. Classifiers are scored by their error rate, which moves in
steps, except for forests and networks, which are scored by the log loss. Regressors are scored by
the mean squared error.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import optuna
from sklearn import ensemble, linear_model, neighbors, neural_network, preprocessing, tree
from sklearn.svm import SVC, SVR

from benchmarks.problems.data_sets import Split, live_split
from benchmarks.problems.problem import Params, Problem

#: Limits that keep a fit short: an SVM's iterations, a forest's trees and a network's epochs.
_SVM_ITERATIONS, _TREES, _EPOCHS = 1500, 10, 12
#: The loss of a regressor that diverges. Predicting the mean gives 1.
_WORST_LOSS = 100.0

#: From a trial, and whether the targets are classes, to a model that is not yet fitted.
Suggest = Callable[[optuna.Trial, bool], Any]


def _svm(trial: optuna.Trial, is_binary: bool) -> Any:
    settings = {
        "C": trial.suggest_float("C", 1e-2, 1e3, log=True),
        "gamma": trial.suggest_float("gamma", 1e-4, 10, log=True),
        "kernel": trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"]),
        "coef0": trial.suggest_float("coef0", -1, 2),
        "max_iter": _SVM_ITERATIONS,
    }
    if is_binary:
        return SVC(**settings)
    return SVR(**settings, epsilon=trial.suggest_float("epsilon", 1e-2, 1, log=True))


def _tree(trial: optuna.Trial, is_binary: bool) -> Any:
    kind = tree.DecisionTreeClassifier if is_binary else tree.DecisionTreeRegressor
    return kind(
        max_depth=trial.suggest_int("max_depth", 1, 20),
        min_samples_split=trial.suggest_int("min_samples_split", 2, 100, log=True),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        max_features=trial.suggest_float("max_features", 0.1, 1),
        ccp_alpha=trial.suggest_float("ccp_alpha", 1e-6, 0.1, log=True),
        splitter=trial.suggest_categorical("splitter", ["best", "random"]),
        random_state=0,
    )


def _forest(trial: optuna.Trial, is_binary: bool) -> Any:
    kind = ensemble.RandomForestClassifier if is_binary else ensemble.RandomForestRegressor
    return kind(
        _TREES,
        max_depth=trial.suggest_int("max_depth", 2, 32, log=True),
        min_samples_split=trial.suggest_int("min_samples_split", 2, 40),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 30),
        max_features=trial.suggest_float("max_features", 0.05, 1),
        max_samples=trial.suggest_float("max_samples", 0.1, 1),
        random_state=0,
    )


def _network(trial: optuna.Trial, is_binary: bool) -> Any:
    kind = neural_network.MLPClassifier if is_binary else neural_network.MLPRegressor
    units = trial.suggest_int("units", 4, 64, log=True)
    return kind(
        hidden_layer_sizes=[units] * trial.suggest_int("layers", 1, 3),
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-4, 0.3, log=True),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        batch_size=trial.suggest_int("batch_size", 48, 256, log=True),
        beta_1=trial.suggest_float("beta_1", 0.5, 0.99),
        max_iter=_EPOCHS,
        random_state=0,
    )


def _any_model(trial: optuna.Trial, is_binary: bool) -> Any:
    kind = trial.suggest_categorical("model", ["svm", "tree", "neighbours", "linear"])
    if kind == "svm":
        return (SVC if is_binary else SVR)(
            C=trial.suggest_float("C", 1e-2, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
            max_iter=_SVM_ITERATIONS,
        )
    if kind == "tree":
        return _tree(trial, is_binary)
    if kind == "neighbours":
        return (neighbors.KNeighborsClassifier if is_binary else neighbors.KNeighborsRegressor)(
            trial.suggest_int("n_neighbors", 1, 100, log=True),
            weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        )
    linear = linear_model.RidgeClassifier if is_binary else linear_model.Ridge
    return linear(trial.suggest_float("alpha", 1e-3, 1e4, log=True))


@cache
def _standardised(name: str) -> Split:
    data = live_split(name)
    scaler = preprocessing.StandardScaler().fit(data.x)
    return data._replace(x=scaler.transform(data.x), x_test=scaler.transform(data.x_test))


def _problem(name: str, suggest: Suggest, *, by_log_loss: bool = False) -> Problem:
    data = _standardised(name)

    def evaluate(params: Params) -> list[float]:
        model = params["model"].fit(data.x, data.y)
        if not data.is_binary:
            return [min(data.loss(model.predict(data.x_test)), _WORST_LOSS)]
        if by_log_loss:
            return [data.loss(model.predict_proba(data.x_test)[:, 1].clip(1e-3, 1 - 1e-3))]
        return [float(np.mean(model.predict(data.x_test) != data.y_test))]

    return Problem(lambda trial: {"model": suggest(trial, data.is_binary)}, evaluate)


def svm(name: str, seed: int) -> Problem:
    return _problem(name, _svm)


def decision_tree(name: str, seed: int) -> Problem:
    return _problem(name, _tree)


def forest(name: str, seed: int) -> Problem:
    return _problem(name, _forest, by_log_loss=True)


def network(name: str, seed: int) -> Problem:
    return _problem(name, _network, by_log_loss=True)


def any_model(name: str, seed: int) -> Problem:
    """A choice among four kinds of model, each with parameters of its own."""
    return _problem(name, _any_model)
