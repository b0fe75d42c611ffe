"""Each kind of model's parameters and names, as its prior's file has them.

optuna_nsma/_knowledge/network.py explains the fields.
"""

from typing import Any


def _input(
    names: str, ends: tuple[float, float], default: float | None, **rest: Any
) -> dict[str, Any]:
    """An entry of a prior's ``inputs``."""
    entry = {"names": names.split(), "low": ends[0], "high": ends[1], "default": default}
    entry |= {"offset": None, "is_count": False, "zero_is_high": False}
    return entry | {"words": {}, "default_beside": {}} | rest


def _count(names: str, ends: tuple[int, int], default: int | None, **rest: Any) -> dict[str, Any]:
    return _input(names, ends, default, **{"offset": 0, "is_count": True} | rest)


_L1, _L2 = "lambda_l1 reg_alpha l1_regularization", "lambda_l2 reg_lambda lambda l2_regularization"
_TREES = "n_estimators num_boost_round num_round num_rounds nrounds n_trees num_trees n_est trees"
_LEAF = "min_data_in_leaf min_child_samples min_data min_data_per_leaf min_samples_leaf"
_HESSIAN = "min_sum_hessian_in_leaf min_child_weight min_sum_hessian_per_leaf min_sum_hessian"
_ITERATIONS = "num_iterations num_iteration num_tree n_iter max_iter"
_RATE = "learning_rate lr learning_rate_init init_lr initial_lr learn_rate base_lr"
_WIDTH = "width units n_units num_units max_units hidden_units n_hidden_units hidden hidden_size "
_WIDTH += "hidden_dim n_hidden num_hidden neurons n_neurons num_neurons dense_units layer_size "
_WIDTH += "hidden_layer_size hidden_layer_sizes fc_units fc_size"
_DEPTH = "n_layers num_layers layers n_hidden_layers num_hidden_layers hidden_layers depth"
_DROPOUT = "dropout dropout_rate dropout_prob dropout_p dropout_ratio drop_rate max_dropout"
#: One axis, in the order of the rates that they want.
_OPTIMISERS = dict.fromkeys(["adam", "adamw", "nadam", "radam", "adamax"], 0)
_OPTIMISERS |= {"rmsprop": 1} | dict.fromkeys(["sgd", "momentumsgd", "adagrad", "adadelta"], 2)

#: The number of trees, or of epochs, comes first.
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
    "catboost": [
        _count(f"iterations {_TREES}", (8, 1024), None),
        _input("learning_rate eta lr", (1e-3, 1), 0.05, offset=0),
        _count("depth max_depth", (1, 10), 6),
        _input("l2_leaf_reg reg_lambda l2_leaf", (0, 100), 3, offset=0.1),
        _input("random_strength", (0, 30), 1, offset=0.1),
        _input("subsample", (0.1, 1), 0.8),
        _input("colsample_bylevel rsm", (0.1, 1), 1),
    ],
    "forest": [
        _count("n_estimators n_trees num_trees n_est trees", (4, 128), 100),
        _count("max_depth depth", (1, 32), 32, zero_is_high=True),
        _count("min_samples_split", (2, 100), 2),
        _count("min_samples_leaf", (1, 100), 1),
        _input("max_features", (0.05, 1), 0.5, words={"sqrt": 0.3, "log2": 0.25, "none": 1}),
        _input("max_samples", (0.1, 1), 1),
        _count("bootstrap", (0, 1), 1, offset=None, words={"false": 0, "true": 1}),
    ],
    "network": [
        _count("epochs n_epochs num_epochs max_epochs", (1, 64), None),
        _input(_RATE, (1e-5, 1), 1e-3, offset=0),
        _count(
            "optimizer optimiser optimizer_name optimizer_type optim opt solver",
            (0, 2),
            0,
            offset=None,
            words=_OPTIMISERS,
            default_beside={"momentum": 2},
        ),
        _input("momentum", (0, 0.99), 0),
        _count(_WIDTH, (4, 512), 64),
        _count(_DEPTH, (1, 5), 2),
        _input(_DROPOUT, (0, 0.8), 0),
        _count("batch_size batch batchsize bs train_batch_size", (12, 512), 64),
        _input("weight_decay wd l2 l2_reg", (0, 0.1), 0, offset=1e-6),
    ],
}
#: scikit-learn's histogram boosting follows LightGBM, so its prior is learnt from LightGBM's fits.
#: These are its names and defaults for LightGBM's inputs. The others keep LightGBM's defaults.
_HISTOGRAM = {
    "n_estimators": {"names": ["max_iter"]},
    "learning_rate": {"names": ["learning_rate", "lr"]},
    "num_leaves": {"names": ["max_leaf_nodes"], "words": {"none": 512}},
    "max_depth": {"names": ["max_depth"]},
    "min_data_in_leaf": {"names": ["min_samples_leaf"]},
    "feature_fraction": {"names": ["max_features"]},
    "lambda_l2": {"names": ["l2_regularization"]},
}
INPUTS["histogram_boosting"] = [
    each | _HISTOGRAM.get(each["names"][0], {"names": []}) for each in INPUTS["lightgbm"]
]
#: The model whose fits each prior is learnt from.
FITTED = {library: library for library in INPUTS} | {"histogram_boosting": "lightgbm"}


#: A prior guides the plans until there are this many results. After that it gained nothing on
#: boosting, and could hold a search in the basin that it favours. Tuned.
_OUTGROWN_AT = 16


def _fields(tags: str, signs: list[str], other_names: str, **rest: Any) -> dict[str, Any]:
    fields = {"tags": tags.split(), "signs": [group.split() for group in signs]}
    fields |= {"other_names": other_names.split(), "lengths": [30, 100, 600], "reaches": {}}
    return fields | {"learnt_with": {}, "has_layers": False, "outgrown_at": _OUTGROWN_AT} | rest


_BOOSTERS = dict.fromkeys(["boosting", "boosting_type", "boost", "booster"], ("gbdt", "gbrt"))
#: The rest of each prior's fields.
FIELDS = {
    "lightgbm": _fields(
        "lightgbm lgbm lgb",
        [
            "num_leaves feature_fraction bagging_fraction bagging_freq subsample_freq lambda_l1 "
            "lambda_l2 min_gain_to_split min_split_gain min_sum_hessian_in_leaf min_child_samples"
        ],
        "colsample_bynode",
        learnt_with=_BOOSTERS | {"data_sample_strategy": ["bagging"]},
    ),
    "xgboost": _fields(
        "xgboost xgb",
        ["colsample_bytree colsample_bynode min_child_weight min_split_loss reg_alpha"],
        "grow_policy",
        learnt_with={"booster": ["gbtree"], "max_leaves": ["0"]},
    ),
    "catboost": _fields(
        "catboost cat cb",
        ["l2_leaf_reg random_strength bagging_temperature border_count rsm"],
        "bagging_temperature border_count boosting_type min_data_in_leaf min_child_samples",
        learnt_with={"grow_policy": ["symmetrictree"]},
        lengths=[100, 300, 1000],
    ),
    "histogram_boosting": _fields(
        "histgradientboosting hgb hgbt",
        ["max_iter l2_regularization", "max_leaf_nodes max_depth min_samples_leaf"],
        "",
    ),
    "forest": _fields(
        "randomforest random_forest forest rf",
        ["n_estimators n_trees", "min_samples_split min_samples_leaf max_features bootstrap"],
        "max_leaf_nodes",
        lengths=[100, 100, 100],
    ),
    "network": _fields(
        "mlp nn",
        [_RATE, f"{_WIDTH} {_DEPTH} {_DROPOUT}".replace(" depth", "")],
        "alpha max_iter",
        lengths=[4, 12, 48],
        reaches={"learning_rate": 1e-3},
        has_layers=True,
        # Families of networks differ too much for more than the first points to carry over. Tuned.
        outgrown_at=0,
    ),
}
