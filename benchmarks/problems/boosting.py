"""LightGBM and XGBoost, fitted on the spot to public data sets, in the spaces that people write.

A task is named after its data set, and a slash and one of the `SPACES` may follow.
"""

from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.problems.data_sets import live_split
from benchmarks.problems.problem import Params, Problem

#: With early stopping: the most trees, and how many may pass with no gain.
_MOST_TREES, _PATIENCE = 400, 20
_PREFIX = "model__"

_PENALTY = FloatDistribution(1e-8, 10.0, log=True)
#: "wide" has the learning rate and the trees. "fixed-rate" has neither. "early" has scikit-learn's
#: names, steps and choices, stops early, and is scored by the ROC curve or the absolute error.
SPACES: dict[str, dict[str, dict[str, BaseDistribution]]] = {
    "lightgbm": {
        "wide": {
            "num_iterations": IntDistribution(20, 200, log=True),
            "learning_rate": FloatDistribution(1e-3, 0.5, log=True),
            "num_leaves": IntDistribution(2, 128, log=True),
            "min_data_in_leaf": IntDistribution(2, 100, log=True),
            "feature_fraction": FloatDistribution(0.3, 1.0),
            "bagging_fraction": FloatDistribution(0.4, 1.0),
            "bagging_freq": IntDistribution(1, 7),
            "lambda_l1": _PENALTY,
            "lambda_l2": _PENALTY,
        },
        "fixed-rate": {
            "lambda_l1": _PENALTY,
            "lambda_l2": _PENALTY,
            "num_leaves": IntDistribution(2, 256),
            "feature_fraction": FloatDistribution(0.4, 1.0),
            "bagging_fraction": FloatDistribution(0.4, 1.0),
            "bagging_freq": IntDistribution(1, 7),
            "min_child_samples": IntDistribution(5, 100),
        },
        "early": {
            "model__learning_rate": FloatDistribution(0.01, 0.3),
            "model__num_leaves": CategoricalDistribution([7, 15, 31, 63, 127]),
            "model__max_depth": IntDistribution(3, 12),
            "model__min_child_samples": IntDistribution(5, 150, step=5),
            "model__colsample_bytree": FloatDistribution(0.2, 1.0, step=0.1),
            "model__reg_alpha": FloatDistribution(0, 10),
            "model__reg_lambda": FloatDistribution(0, 10),
        },
    },
    "xgboost": {
        "wide": {
            "n_estimators": IntDistribution(20, 200, log=True),
            "eta": FloatDistribution(1e-3, 0.5, log=True),
            "max_depth": IntDistribution(1, 10),
            "min_child_weight": FloatDistribution(0.1, 30.0, log=True),
            "subsample": FloatDistribution(0.4, 1.0),
            "colsample_bytree": FloatDistribution(0.3, 1.0),
            "gamma": FloatDistribution(1e-8, 1.0, log=True),
            "alpha": _PENALTY,
            "lambda": _PENALTY,
        },
        "fixed-rate": {
            "max_depth": IntDistribution(3, 9, step=2),
            "min_child_weight": IntDistribution(1, 10),
            "subsample": FloatDistribution(0.2, 1.0),
            "colsample_bytree": FloatDistribution(0.2, 1.0),
            "gamma": FloatDistribution(1e-8, 1.0, log=True),
            "alpha": _PENALTY,
            "lambda": FloatDistribution(1e-3, 100.0, log=True),
        },
        "early": {
            "model__learning_rate": FloatDistribution(0.01, 0.3, log=True),
            "model__max_depth": CategoricalDistribution([2, 4, 6, 8, 10]),
            "model__min_child_weight": IntDistribution(1, 20),
            "model__subsample": FloatDistribution(0.5, 1.0, step=0.05),
            "model__colsample_bytree": FloatDistribution(0.3, 1.0),
            "model__gamma": FloatDistribution(0, 5),
            "model__reg_alpha": FloatDistribution(0, 5),
        },
    },
}


def loss_of(data_set: str, kind: str, predicted: Any) -> float:
    data = live_split(data_set)
    return data.other_loss(predicted) if kind == "early" else data.loss(predicted)


def _problem(library: str, name: str, predict: Any) -> Problem:
    data_set, _, kind = name.partition("/")
    data, space = live_split(data_set), SPACES[library][kind or "wide"]

    def suggest(trial: optuna.Trial) -> Params:
        return {key: trial._suggest(key, each) for key, each in space.items()}

    def evaluate(params: Params) -> list[float]:
        settings = {key.removeprefix(_PREFIX): value for key, value in params.items()}
        return [loss_of(data_set, kind, predict(data, settings, kind == "early"))]

    return Problem(suggest, evaluate)


def lightgbm(name: str, seed: int) -> Problem:
    from lightgbm import Dataset, early_stopping, train

    def predict(data: Any, settings: Params, stops_early: bool) -> Any:
        fixed = {"objective": "binary" if data.is_binary else "l2", "verbosity": -1}
        fixed |= {"num_threads": 1, "seed": 0, "max_bin": 63, "force_col_wise": True}
        rows, more = Dataset(data.x, data.y), {}
        if stops_early:
            more = {"valid_sets": [rows.create_valid(data.x_test, data.y_test)]}
            more |= {
                "num_boost_round": _MOST_TREES,
                "callbacks": [early_stopping(_PATIENCE, verbose=False)],
            }
        return train(fixed | settings, rows, **more).predict(data.x_test)

    return _problem("lightgbm", name, predict)


def xgboost(name: str, seed: int) -> Problem:
    from xgboost import DMatrix, train

    def predict(data: Any, settings: Params, stops_early: bool) -> Any:
        fixed = {"objective": "binary:logistic" if data.is_binary else "reg:squarederror"}
        fixed |= {"nthread": 1, "seed": 0, "max_bin": 64}
        rounds, more = settings.pop("n_estimators", _MOST_TREES if stops_early else 100), {}
        if stops_early:
            more = {"evals": [(DMatrix(data.x_test, data.y_test, nthread=1), "held_out")]}
            more |= {"early_stopping_rounds": _PATIENCE, "verbose_eval": False}
        model = train(fixed | settings, DMatrix(data.x, data.y, nthread=1), rounds, **more)
        last = model.best_iteration + 1 if stops_early else rounds
        return model.inplace_predict(data.x_test, iteration_range=(0, last))

    return _problem("xgboost", name, predict)
