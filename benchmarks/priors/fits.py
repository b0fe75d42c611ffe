"""Fits each kind of tree model once, and predicts the held-out rows at each number of trees."""

from typing import Any

import numpy as np

from benchmarks.problems.data_sets import Split

#: A forest's chances are kept this far from 0 and 1, or one sure mistake would decide the log loss.
_LEAST_CHANCE = 1e-3


def lightgbm(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    """Empty if the fit fails."""
    from lightgbm import Dataset, train
    from lightgbm.basic import LightGBMError

    fixed = {"objective": "binary" if data.is_binary else "l2", "verbosity": -1}
    fixed |= {"num_threads": 1, "max_bin": 63, "force_col_wise": True}
    try:
        model = train(fixed | params, Dataset(data.x, data.y), stages[-1])
    except LightGBMError:  # with no least size for a leaf, one may come out empty
        return []
    return [model.predict(data.x_test, num_iteration=each, num_threads=1) for each in stages]


def xgboost(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    from xgboost import DMatrix, train

    fixed = {"objective": "binary:logistic" if data.is_binary else "reg:squarederror"}
    fixed |= {"nthread": 1, "max_bin": 64}
    booster = train(fixed | params, DMatrix(data.x, data.y, nthread=1), stages[-1])
    return [booster.inplace_predict(data.x_test, iteration_range=(0, each)) for each in stages]


def catboost(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    """Empty if the fit fails."""
    from catboost import CatBoost, CatBoostError

    fixed = {"loss_function": "Logloss" if data.is_binary else "RMSE", "iterations": stages[-1]}
    fixed |= {"thread_count": 1, "border_count": 32, "logging_level": "Silent"}
    params = fixed | params | {"allow_writing_files": False}
    params["random_seed"] = params.pop("seed")
    try:
        model = CatBoost(params).fit(data.x, data.y)
    except CatBoostError:  # a small share of a small table leaves too few rows
        return []
    sums = [model.predict(data.x_test, ntree_end=each, thread_count=1) for each in stages]
    return [1 / (1 + np.exp(-each)) for each in sums] if data.is_binary else sums


def forest(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    """With two classes, a regression tree splits as a classifier's does by Gini impurity."""
    from sklearn.ensemble import RandomForestRegressor

    params = params | {"bootstrap": bool(params["bootstrap"])}
    params["max_features"] = float(params["max_features"])
    params["max_samples"] = float(params["max_samples"]) if params["bootstrap"] else None
    params["random_state"] = params.pop("seed")
    model = RandomForestRegressor(stages[-1], **params).fit(data.x, data.y)
    sums = np.cumsum([tree.predict(data.x_test) for tree in model.estimators_], axis=0)
    means = [sums[each - 1] / each for each in stages]
    if data.is_binary:
        return [each.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE) for each in means]
    return means
