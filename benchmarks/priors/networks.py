"""Trains three families of small networks, and predicts the held-out rows after some epochs."""

from typing import Any

import numpy as np
from sklearn import neural_network, preprocessing

from benchmarks.problems.data_sets import Split

#: In the order of the prior's codes for them.
_OPTIMISERS = ("Adam", "RMSprop", "SGD")
#: The channels, height and width of a row, by its number of features: digits, and satimage.
_IMAGES = {64: (1, 8, 8), 36: (4, 3, 3)}
#: A convolutional layer has one channel for this many units of width, which keeps a fit short.
_UNITS_A_CHANNEL = 16
#: Chances are kept this far from 0 and 1, or one sure mistake would decide the log loss.
_LEAST_CHANCE = 1e-4


def _standardised(data: Split) -> Split:
    scaler = preprocessing.StandardScaler().fit(data.x)
    x, x_test = (scaler.transform(each).clip(-8, 8) for each in (data.x, data.x_test))
    return data._replace(x=x.astype(np.float32), x_test=x_test.astype(np.float32))


def _finite(data: Split, predicted: np.ndarray) -> np.ndarray:
    """A network that has diverged predicts badly, and alike for every row."""
    if data.is_binary:
        return np.nan_to_num(predicted, nan=0).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return np.nan_to_num(predicted, nan=10).clip(-10, 10)


def scikit_learn(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    """It has neither dropout nor RMSprop, and its penalty is divided by the batch size."""
    data, staged = _standardised(data), []
    kind = neural_network.MLPClassifier if data.is_binary else neural_network.MLPRegressor
    model = kind(
        hidden_layer_sizes=[params["width"]] * params["n_layers"],
        solver=_OPTIMISERS[params["optimizer"]].lower(),
        learning_rate_init=params["learning_rate"],
        momentum=params["momentum"],
        batch_size=min(params["batch_size"], len(data.x)),
        alpha=params["weight_decay"] * params["batch_size"],
        random_state=np.random.RandomState(params["seed"]),
    )
    classes = {"classes": [0, 1]} if data.is_binary else {}
    for epoch in range(1, stages[-1] + 1):
        try:
            model.partial_fit(data.x, data.y, **classes)
        except ValueError as error:
            if "non-finite" not in str(error):
                raise
            break
        if epoch in stages and data.is_binary:
            staged.append(model.predict_proba(data.x_test)[:, 1])
        elif epoch in stages:
            staged.append(model.predict(data.x_test))
    staged += [np.full(len(data.x_test), np.nan)] * (len(stages) - len(staged))
    return [_finite(data, each) for each in staged]


def dense(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    from torch import manual_seed, nn

    manual_seed(params["seed"])
    layers = []
    for _ in range(params["n_layers"]):
        layers += [nn.LazyLinear(params["width"]), nn.ReLU(), nn.Dropout(params["dropout"])]
    return _trained(nn.Sequential(*layers, nn.LazyLinear(1)), data, params, stages)


def convolutional(data: Split, params: dict[str, Any], stages: list[int]) -> list[np.ndarray]:
    from torch import manual_seed, nn

    manual_seed(params["seed"])
    channels = max(4, params["width"] // _UNITS_A_CHANNEL)
    layers = [nn.Unflatten(1, _IMAGES[data.x.shape[1]])]
    for _ in range(params["n_layers"]):
        layers += [nn.LazyConv2d(channels, 3, padding=1), nn.ReLU()]
    layers += [nn.MaxPool2d(2, ceil_mode=True), nn.Flatten(), nn.LazyLinear(params["width"])]
    layers += [nn.ReLU(), nn.Dropout(params["dropout"]), nn.LazyLinear(1)]
    return _trained(nn.Sequential(*layers), data, params, stages)


def _trained(model: Any, data: Split, params: dict[str, Any], stages: list[int]) -> list[Any]:
    import torch

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # decayed weights would be a hundred times slower
    data, staged = _standardised(data), []
    x, y, x_test = (torch.tensor(each).float() for each in (data.x, data.y, data.x_test))
    model(x[:2])  # so that the lazy layers get their sizes
    name = _OPTIMISERS[params["optimizer"]]
    settings = {"lr": params["learning_rate"], "weight_decay": params["weight_decay"]}
    if name == "SGD":
        settings["momentum"] = params["momentum"]
    if name != "RMSprop":
        settings["fused"] = True
    optimiser = getattr(torch.optim, name)(model.parameters(), **settings)
    loss = torch.nn.BCEWithLogitsLoss() if data.is_binary else torch.nn.MSELoss()
    for epoch in range(1, stages[-1] + 1):
        model.train()
        for rows in torch.randperm(len(x)).split(params["batch_size"]):
            optimiser.zero_grad()
            loss(model(x[rows])[:, 0], y[rows]).backward()
            optimiser.step()
        if epoch in stages:
            outputs = model.eval()(x_test)[:, 0].detach()
            staged.append(_finite(data, (outputs.sigmoid() if data.is_binary else outputs).numpy()))
    return staged
