"""The studies that most people run: one model, about six parameters, and ranges as they write them.

A task is ``<space>:<data set>``. The ranges are the usual ones of 126 studies in public
repositories, with their lists of numbers, linear rates, and penalties from 0.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choices
from optuna.distributions import FloatDistribution as Floats
from optuna.distributions import IntDistribution as Ints
from scipy.special import softmax
from sklearn import ensemble

from benchmarks.problems.data_sets import Split
from benchmarks.problems.network import epochs
from benchmarks.problems.problem import Params

#: From rows to a fitted model's predictions: of the targets, or of the chance of class 1.
Predict = Callable[[np.ndarray], np.ndarray]

_EPOCHS = 10
#: Chances are kept this far from 0 and 1, or one sure mistake would decide the log loss.
_LEAST_CHANCE = 1e-3

#: The first word of each name is the model's.
SPACES: dict[str, dict[str, BaseDistribution]] = {
    "network-lists": {
        "lr": Floats(1e-4, 1e-2, log=True),
        "hidden_size": Choices([16, 32, 64, 128, 200]),
        "n_layers": Ints(1, 3),
        "dropout": Floats(0.1, 0.5),
        "batch_size": Choices([16, 32, 64, 128]),
        "weight_decay": Floats(1e-6, 1e-3, log=True),
    },
    "network-optimisers": {
        "lr": Floats(1e-5, 0.1, log=True),
        "optimizer": Choices(["Adam", "RMSprop", "SGD"]),
        "hidden_size": Ints(16, 200),
        "n_layers": Ints(1, 3),
        "dropout": Floats(0.1, 0.5),
        "batch_size": Ints(16, 128, step=16),
    },
    "lightgbm-linear": {
        "learning_rate": Floats(0.01, 0.2),
        "n_estimators": Ints(100, 500),
        "num_leaves": Ints(15, 127),
        "min_child_samples": Ints(5, 100),
        "colsample_bytree": Floats(0.5, 1),
        "reg_lambda": Floats(0, 10),
    },
    "lightgbm-log": {
        "learning_rate": Floats(0.01, 0.2, log=True),
        "n_estimators": Choices([100, 200, 300, 500]),
        "num_leaves": Ints(15, 127),
        "max_depth": Ints(3, 12),
        "min_child_samples": Ints(5, 100),
        "subsample": Floats(0.6, 1),
        "reg_alpha": Floats(1e-4, 10, log=True),
    },
    "xgboost-linear": {
        "learning_rate": Floats(0.01, 0.2),
        "n_estimators": Ints(100, 800, step=100),
        "max_depth": Ints(3, 9),
        "subsample": Floats(0.6, 1),
        "colsample_bytree": Floats(0.5, 1),
        "gamma": Floats(0, 2),
    },
    "xgboost-log": {
        "learning_rate": Floats(0.01, 0.2, log=True),
        "n_estimators": Ints(100, 500),
        "max_depth": Choices([3, 5, 7, 9, 12]),
        "min_child_weight": Ints(1, 10),
        "subsample": Floats(0.6, 1),
        "reg_alpha": Floats(1e-4, 10, log=True),
        "reg_lambda": Floats(1e-4, 10, log=True),
    },
    "catboost": {
        "learning_rate": Floats(0.01, 0.12),
        "iterations": Ints(200, 800),
        "depth": Ints(4, 8),
        "l2_leaf_reg": Floats(1, 10),
    },
    "forest": {
        "n_estimators": Ints(50, 300),
        "max_depth": Ints(3, 20),
        "min_samples_split": Ints(2, 10),
        "min_samples_leaf": Ints(1, 10),
        "max_features": Choices(["sqrt", "log2", None]),
    },
    "histogram": {
        "learning_rate": Floats(0.01, 0.2),
        "max_iter": Ints(100, 300),
        "max_leaf_nodes": Choices([7, 15, 31, 63]),
        "min_samples_leaf": Ints(5, 100),
        "l2_regularization": Floats(0, 10),
    },
}


def _network(data: Split, params: Params) -> Predict:
    widths, rng = [params["hidden_size"]] * params["n_layers"], np.random.default_rng(0)
    optimiser, decay = params.get("optimizer", "Adam"), params.get("weight_decay", 0.0)
    trained = epochs(
        data, widths, params["dropout"], optimiser, params["lr"], rng, params["batch_size"], decay
    )
    logits = next(islice(trained, _EPOCHS - 1, None))
    return lambda x: np.nan_to_num(softmax(logits(x), axis=1)[:, 1])


def _estimator(model: str, is_binary: bool, params: Params) -> Any:
    """Histograms have few bins, which keeps a fit short."""
    kind = "Classifier" if is_binary else "Regressor"
    if model == "lightgbm":
        import lightgbm

        fixed = {"subsample_freq": 1, "max_bin": 63, "n_jobs": 1, "verbosity": -1}
        return getattr(lightgbm, f"LGBM{kind}")(random_state=0, **fixed, **params)
    if model == "xgboost":
        import xgboost

        return getattr(xgboost, f"XGB{kind}")(random_state=0, max_bin=64, n_jobs=1, **params)
    if model == "catboost":
        import catboost

        fixed = {"thread_count": 1, "border_count": 32, "verbose": 0, "allow_writing_files": False}
        return getattr(catboost, f"CatBoost{kind}")(random_seed=0, **fixed, **params)
    if model == "forest":
        return getattr(ensemble, f"RandomForest{kind}")(random_state=0, **params)
    return getattr(ensemble, f"HistGradientBoosting{kind}")(random_state=0, max_bins=63, **params)


def fitted(space: str, data: Split, params: Params) -> Predict:
    model = space.partition("-")[0]
    if model == "network":
        chances = _network(data, params)
        return lambda x: chances(x).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    estimator = _estimator(model, data.is_binary, params).fit(data.x, data.y)
    if not data.is_binary:
        return estimator.predict
    return lambda x: estimator.predict_proba(x)[:, 1].clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)


#: For each space, the data sets to tune on, and those to report. No prior has seen the latter.
_DATA_SETS = {
    "network-lists": ("optdigits chess", "letter penbased texture banana marketing"),
    "network-optimisers": ("optdigits chess", "letter penbased texture banana twonorm"),
    "lightgbm-linear": ("chess", "letter ccpp marketing"),
    "lightgbm-log": ("optdigits", "penbased banana twonorm"),
    "xgboost-linear": ("optdigits", "penbased banana twonorm"),
    "xgboost-log": ("chess", "letter ccpp marketing"),
    "catboost": ("chess", "ccpp banana letter"),
    "forest": ("chess", "ccpp marketing penbased"),
    "histogram": ("chess", "banana letter"),
}
TUNING, REPORTING = (
    [f"{space}:{name}" for space, halves in _DATA_SETS.items() for name in halves[half].split()]
    for half in (0, 1)
)
