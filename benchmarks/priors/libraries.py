"""Each library's parameters as a prior knows them, and how to fit it."""

from typing import Any

import numpy as np

from benchmarks.problems.data_sets import Split


def _input(
    names: str, ends: tuple[float, float], default: float | None, **rest: Any
) -> dict[str, Any]:
    """An entry of a prior's ``inputs``. docs/storage-format.md explains the fields."""
    entry = {"names": names.split(), "low": ends[0], "high": ends[1], "default": default}
    return entry | {"offset": None, "is_count": False, "zero_is_high": False} | rest


def _count(names: str, ends: tuple[int, int], default: int | None, **rest: Any) -> dict[str, Any]:
    return _input(names, ends, default, **{"offset": 0, "is_count": True} | rest)


_L1, _L2 = "lambda_l1 reg_alpha l1_regularization", "lambda_l2 reg_lambda lambda l2_regularization"
_TREES = "n_estimators num_boost_round num_round num_rounds nrounds n_trees num_trees n_est trees"
_LEAF = "min_data_in_leaf min_child_samples min_data min_data_per_leaf min_samples_leaf"
_HESSIAN = "min_sum_hessian_in_leaf min_child_weight min_sum_hessian_per_leaf min_sum_hessian"
_ITERATIONS = "num_iterations num_iteration num_tree n_iter max_iter"

#: The number of trees comes first.
INPUTS = {
    "lightgbm": [
        _count(f"{_TREES} {_ITERATIONS}", (8, 1024), None),
        _input("learning_rate eta shrinkage_rate lr", (1e-3, 1), 0.1, offset=0),
        _count(
            "num_leaves num_leaf max_leaves max_leaf max_leaf_nodes leaves n_leaves", (2, 512), 31
        ),
        _count("max_depth depth", (1, 24), 24, zero_is_high=True),
        _count(_LEAF, (0, 400), 20, offset=1),
        _input(f"{_HESSIAN} min_hessian", (0, 100), 1e-3, offset=0.05),
        _input("feature_fraction colsample_bytree sub_feature", (0.1, 1), 1),
        _input("bagging_fraction subsample sub_row bagging", (0.1, 1), 1),
        _count("bagging_freq subsample_freq", (0, 10), 0, offset=0.1),
        _input(_L1, (0, 100), 0, offset=0.02),
        _input(_L2, (0, 300), 0, offset=0.05),
        _input("min_gain_to_split min_split_gain", (0, 20), 0, offset=0.003),
    ],
    "xgboost": [
        _count(_TREES, (8, 1024), None),
        _input("learning_rate eta lr", (1e-3, 1), 0.3, offset=0),
        _count("max_depth depth", (1, 20), 6, zero_is_high=True),
        _input("min_child_weight", (0, 200), 1, offset=0.1),
        _input("subsample", (0.1, 1), 1),
        _input("colsample_bytree", (0.1, 1), 1),
        _input("colsample_bylevel", (0.1, 1), 1),
        _input("colsample_bynode", (0.1, 1), 1),
        _input("reg_alpha alpha", (0, 100), 0, offset=0.02),
        _input("reg_lambda lambda", (0, 300), 1, offset=0.05),
        _input("gamma min_split_loss", (0, 20), 0, offset=0.003),
    ],
}


def staged_predictions(
    library: str, data: Split, params: dict[str, Any], stages: list[int]
) -> list[np.ndarray]:
    """Fit once, and predict the held-out rows with each number of trees. Empty if the fit fails."""
    if library == "lightgbm":
        from lightgbm import Dataset, train
        from lightgbm.basic import LightGBMError

        fixed = {"objective": "binary" if data.is_binary else "l2", "verbosity": -1}
        fixed |= {"num_threads": 1, "max_bin": 63, "force_col_wise": True}
        try:
            model = train(fixed | params, Dataset(data.x, data.y), stages[-1])
        except LightGBMError:  # with no least size for a leaf, one may come out empty
            return []
        return [model.predict(data.x_test, num_iteration=each, num_threads=1) for each in stages]
    import xgboost

    fixed = {"objective": "binary:logistic" if data.is_binary else "reg:squarederror"}
    fixed |= {"nthread": 1, "max_bin": 64}
    booster = xgboost.train(fixed | params, xgboost.DMatrix(data.x, data.y, nthread=1), stages[-1])
    return [booster.inplace_predict(data.x_test, iteration_range=(0, each)) for each in stages]
