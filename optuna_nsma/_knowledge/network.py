"""The network of a shipped prior: how one library's settings did on many data sets."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from optuna_nsma._history.records import digest
from optuna_nsma._knowledge.inputs import Input


class Network:
    """It has an output for each data set and metric. Its first input is the number of trees."""

    def __init__(self, library: str) -> None:
        text = (files(__package__) / "priors" / f"{library}.json").read_text(encoding="utf-8")
        self.digest, data = digest(text), json.loads(text)
        self.inputs = [Input(**each) for each in data["inputs"]]
        #: The place among the inputs of each name that the library accepts.
        self.places = {name: i for i, each in enumerate(self.inputs) for name in each.names}
        self._layers = [np.array(each, dtype=np.float32) for each in data["layers"]]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Standardised losses (P, T) for the library's settings ``values`` (P, inputs)."""
        units = encoded(self.inputs, values).astype(np.float32)
        for layer in self._layers[:-1]:  # the last row of a layer is its bias
            units = np.tanh(units @ layer[:-1] + layer[-1])
        return (units @ self._layers[-1][:-1] + self._layers[-1][-1]).astype(float)


def encoded(inputs: Sequence[Input], values: np.ndarray) -> np.ndarray:
    """``values`` (P, inputs) in [-1, 1], the same for settings that give the same model."""
    columns = {each.names[0]: column for each, column in zip(inputs, values.T, strict=True)}
    if "bagging_freq" in columns:  # LightGBM samples rows only if both settings ask for it
        is_on = (columns["bagging_freq"] > 0) & (columns["bagging_fraction"] < 1)
        columns["bagging_fraction"] = np.where(is_on, columns["bagging_fraction"], 1)
        columns["bagging_freq"] = is_on * columns["bagging_freq"]
    if "num_leaves" in columns:
        depth = np.where(columns["max_depth"] > 0, columns["max_depth"].clip(max=30), 30)
        columns["num_leaves"] = np.minimum(columns["num_leaves"], 2**depth)
    units = [each.to_unit(column) for each, column in zip(inputs, columns.values(), strict=True)]
    return 2 * np.column_stack(units) - 1


@cache
def load_network(library: str) -> Network:
    return Network(library)
