"""A shipped prior's file: how one kind of model's settings did on many data sets."""

import json
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._history.records import digest

#: The shipped priors. Of two that fit a study's names equally well, the earlier is taken.
LIBRARIES = ("xgboost", "lightgbm", "catboost", "histogram_boosting", "forest", "network")


class Input(NamedTuple):
    """A parameter's names, and its map to the unit interval on which the prior was learnt.

    Args:
        names: Its name and the library's aliases.
        low: The least value that was tried.
        high: The greatest.
        default: The library's default. None for the trees or epochs, which are then unknown.
        offset: The scale is the logarithm of the value plus this. None is a linear scale.
        is_count: Whether it is an integer.
        zero_is_high: Whether zero, a negative value and None stand for no limit.
        words: The number that each of some choices stands for, by its text in lower case.
        default_beside: Another default, for a study that has the input of this name.
    """

    names: Sequence[str]
    low: float
    high: float
    default: float | None
    offset: float | None
    is_count: bool
    zero_is_high: bool
    words: Mapping[str, float]
    default_beside: Mapping[str, float]

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """A value beyond those that were tried counts as the nearest of them."""
        values = np.where(values <= 0, self.high, values) if self.zero_is_high else values
        low, high = self._scaled(np.array([self.low, self.high]))
        return (self._scaled(values.clip(self.low, self.high)) - low) / (high - low)

    def from_unit(self, unit: float) -> float:
        low, high = self._scaled(np.array([self.low, self.high]))
        scaled = low + unit * (high - low)
        value = scaled if self.offset is None else np.exp(scaled) - self.offset
        return float(np.clip(np.round(value, 12), self.low, self.high))

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return values if self.offset is None else np.log(values + self.offset)


class Network:
    """A small network that predicts a model's losses from its settings.

    It has an output for each data set and metric. Its first input counts trees or epochs.
    """

    def __init__(self, library: str) -> None:
        text = (files(__package__) / "priors" / f"{library}.json").read_text(encoding="utf-8")
        self.digest = digest(text)
        data = json.loads(text)
        self.inputs = [Input(**each) for each in data["inputs"]]
        #: The place among the inputs of each name that the library accepts.
        self.places = {name: i for i, each in enumerate(self.inputs) for name in each.names}
        #: Three numbers of trees or epochs, for a study that does not state its own.
        self.lengths: list[int] = data["lengths"]
        #: The library's names, as they may stand in a parameter's.
        self.tags: list[str] = data["tags"]
        #: For "auto": groups of names, of each of which a study needs one.
        self.signs: list[list[str]] = data["signs"]
        #: For "auto": the values that a study's ranges must reach.
        self.reaches: dict[str, float] = data["reaches"]
        #: The known values, in lower case, of settings that choose another kind of model.
        self.learnt_with: dict[str, list[Any]] = data["learnt_with"]
        #: Whether a name may end in a layer's number.
        self.has_layers: bool = data["has_layers"]
        #: The count of results from which plans leave the prior out.
        self.outgrown_at: int = data["outgrown_at"]
        #: Every name that the model is known to have, whether or not it is an input.
        self.aliases: set[str] = {*self.places, *self.learnt_with, *data["other_names"]}
        self._weights = data["layers"]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Standardised losses (P, T) for the library's settings ``values`` (P, inputs)."""
        units = encoded(self.inputs, values).astype(np.float32)
        for layer in self._layers[:-1]:  # the last row of a layer is its bias
            units = np.tanh(units @ layer[:-1] + layer[-1])
        return (units @ self._layers[-1][:-1] + self._layers[-1][-1]).astype(float)

    @cached_property
    def _layers(self) -> list[np.ndarray]:
        return [np.array(each, dtype=np.float32) for each in self._weights]


def encoded(inputs: Sequence[Input], values: np.ndarray) -> np.ndarray:
    """Map ``values`` (P, inputs) to [-1, 1]."""
    units = [each.to_unit(column) for each, column in zip(inputs, values.T, strict=True)]
    return 2 * np.column_stack(units) - 1


@cache
def load_network(library: str) -> Network:
    return Network(library)
