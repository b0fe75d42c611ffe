"""YAHPO Gym's surrogates of real tuning runs, with whole learning curves.

The data is not in this repository. ``--yahpo`` names its folder, which holds ``lcbench`` and
``rbv2_xgboost`` from release 1.0.2. A task is named ``lcbench_<id>`` or ``xgboost_<id>``.
"""

import json
import os
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from benchmarks.problems.problem import Params, Problem

FOLDER_VARIABLE = "NSMA_YAHPO_FOLDER"
STEPS = 50
_YARDSTICK_DRAWS = 4000
_BAD_GUESS_DRAWS = 20


class _Scenario(NamedTuple):
    folder: str
    task_column: str
    #: The codes of the other categories, and the numbers that follow the parameters.
    codes: tuple[int, ...]
    constants: tuple[float, ...]
    steps: np.ndarray
    output: int
    time_output: int
    full_marks: float
    #: The usual settings, in the order of the model's inputs. They are moved into the ranges.
    guess: Params


_SCENARIOS = {
    "lcbench": _Scenario(
        "lcbench",
        "OpenML_task_id",
        (),
        (),
        np.arange(2, 2 + STEPS),
        1,
        0,
        100.0,
        {"batch_size": 64, "learning_rate": 0.01, "momentum": 0.9, "weight_decay": 1e-4}
        | {"num_layers": 2, "max_units": 256, "max_dropout": 0.2},
    ),
    "xgboost": _Scenario(
        "rbv2_xgboost",
        "task_id",
        (3, 2),
        (0, 0, 1, 10),
        10 * np.arange(1, 1 + STEPS),
        0,
        6,
        1.0,
        {"eta": 0.3, "gamma": 0, "lambda": 1.0, "alpha": 0, "subsample": 1.0, "max_depth": 6}
        | {"min_child_weight": 0, "colsample_bytree": 1.0, "colsample_bylevel": 1.0},
    ),
}


def _folder(scenario: _Scenario) -> Path:
    if FOLDER_VARIABLE not in os.environ:
        raise FileNotFoundError("This suite needs YAHPO Gym's data. Give its folder as --yahpo.")
    return Path(os.environ[FOLDER_VARIABLE]) / scenario.folder


@cache
def _session(folder: Path) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(folder / "model.onnx", options)


def _distribution(entry: dict[str, Any]) -> BaseDistribution:
    kind = IntDistribution if entry["type"] == "uniform_int" else FloatDistribution
    return kind(entry["lower"], entry["upper"], log=entry["log"])


class Task:
    """The loss is the share of validation examples that are misclassified."""

    def __init__(self, name: str) -> None:
        family, number = name.split("_")
        self._scenario = scenario = _SCENARIOS[family]
        self._folder = folder = _folder(scenario)
        code = json.loads((folder / "encoding.json").read_text())[scenario.task_column][number]
        self._codes = [code, *scenario.codes]
        entries = json.loads((folder / "config_space.json").read_text())["hyperparameters"]
        listed = {entry["name"]: entry for entry in entries}
        self.space: dict[str, Any] = {key: _distribution(listed[key]) for key in scenario.guess}
        self.step_range = int(scenario.steps[0]), int(scenario.steps[-1])
        self.guess = {
            key: min(max(value, self.space[key].low), self.space[key].high)
            for key, value in scenario.guess.items()
        }

    def predicted(self, rows: Sequence[Params], steps: Sequence[int]) -> np.ndarray:
        """The loss and the training time (N, 2)."""
        scenario, session = self._scenario, _session(self._folder)
        numbers = [
            [step, *(row[key] for key in self.space), *scenario.constants]
            for row, step in zip(rows, steps, strict=True)
        ]
        inputs = np.array([self._codes] * len(rows), np.int32), np.array(numbers, np.float32)
        names = (each.name for each in session.get_inputs())
        [outputs] = session.run(None, dict(zip(names, inputs, strict=True)))
        marks, times = outputs[:, [scenario.output, scenario.time_output]].astype(float).T
        return np.column_stack([1 - marks / scenario.full_marks, times])

    def curve(self, params: Params) -> list[float]:
        return self.predicted([params] * STEPS, self._scenario.steps)[:, 0].tolist()

    def errors_and_times(self, rows: Sequence[Params]) -> np.ndarray:
        """At the last step."""
        return self.predicted(rows, [self._scenario.steps[-1]] * len(rows))

    def losses(self, rows: Sequence[Params]) -> np.ndarray:
        return self.errors_and_times(rows)[:, 0]

    def suggest(self, trial: optuna.Trial) -> Params:
        return {key: trial._suggest(key, each) for key, each in self.space.items()}

    def random(self, count: int, seed: int) -> list[Params]:
        rng, columns = np.random.default_rng(seed), {}
        for key, each in self.space.items():
            margin = 0.5 * isinstance(each, IntDistribution)
            ends = np.array([each.low - margin, each.high + margin])
            drawn = rng.uniform(*(np.log(ends) if each.log else ends), count)
            drawn = np.exp(drawn) if each.log else drawn
            columns[key] = (np.rint(drawn).astype(int) if margin else drawn).tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def first_trial(self, start: str, seed: int) -> Params:
        """The usual settings if ``start`` is "guess", or else the worst of some random points."""
        if start == "guess":
            return self.guess
        drawn = self.random(_BAD_GUESS_DRAWS, 1 + seed)
        return drawn[self.losses(drawn).argmax()]

    @cached_property
    def random_losses(self) -> np.ndarray:
        return self.losses(self.random(_YARDSTICK_DRAWS, 0))

    @property
    def yardstick(self) -> float:
        """The mean best of ten random points: a gap of 1."""
        return float(self.random_losses.reshape(-1, 10).min(axis=1).mean())


task = cache(Task)


def yahpo(name: str, seed: int) -> Problem:
    return Problem(task(name).suggest, lambda params: task(name).losses([params]).tolist())
