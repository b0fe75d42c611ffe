"""Fits a model many times on each data set: first all over its ranges, then near good fits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.results import Row
from benchmarks.priors import fits, networks
from benchmarks.priors.models import INPUTS
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.data_sets import Split, split
from optuna_nsma._knowledge.network import Input


class Task(NamedTuple):
    #: From the data, the settings and the stages, to the predictions at each stage.
    fit: Callable[[Split, dict[str, Any], list[int]], list[np.ndarray]]
    data_set: str
    max_rows: int


def _tasks(fit: Any, names: str, max_rows: int, prefix: str = "") -> dict[str, Task]:
    return {prefix + name: Task(fit, name, max_rows) for name in names.split()}


def _boosting_tasks(fit: Any) -> dict[str, Task]:
    small = "pima bupa ionosphere vehicle1 vehicle2 mammographic saheart spectf pc1 kc1 vowel0 "
    small += "segment0 abalone_17_vs_7_8_9_10 ada airfoil concrete wizmir qsar_fish_toxicity "
    small += "boom_bikes plastic real_estate_valuation qsar_aquatic_toxicity baseball"
    large = {"page_blocks0": 5472, "satimage": 4000, "puma32h": 3000}
    large |= {"kr_vs_k_zero_one_vs_draw": 2901, "digits": 1797}
    return _tasks(fit, small, 2400) | {name: Task(fit, name, rows) for name, rows in large.items()}


_FEWER = "pima vehicle2 mammographic kc1 ada page_blocks0 satimage digits airfoil concrete wizmir "
_FEWER += "qsar_fish_toxicity"
_FEWEST = "pima vehicle2 mammographic page_blocks0 satimage airfoil concrete wizmir"
_DENSE = "pima vehicle2 ada page_blocks0 satimage digits airfoil wizmir puma32h"
#: What each kind of model is fitted to. No data set is among those that the suites report on.
TASKS = {
    "lightgbm": _boosting_tasks(fits.lightgbm),
    "xgboost": _boosting_tasks(fits.xgboost),
    "catboost": _tasks(fits.catboost, _FEWEST, 1800),
    "forest": _tasks(fits.forest, _FEWER, 1500),
    "network": _tasks(networks.dense, _DENSE, 1500, "dense/")
    | _tasks(networks.convolutional, "digits satimage", 1200, "convolutional/")
    | _tasks(networks.scikit_learn, "vehicle1 segment0 concrete", 1200, "scikit-learn/"),
}
#: The fits in one resumable round, and the rounds on each task. The first round is wide.
_FITS, ROUNDS = 40, 4
#: The chance that a fit stops at each of the last four stages. Long ones are dear.
_LENGTHS = (0.4, 0.35, 0.17, 0.08)
#: The chance that a parameter keeps its default, as it does in most search spaces.
_DEFAULT_SHARE = 0.3
#: A later fit changes one of this many best fits so far.
_PARENTS = 8
#: It draws this share of the parameters afresh, and moves the rest by this share of their ranges.
_REDRAWN, _NUDGE = 0.35, 0.08


class Round(NamedTuple):
    library: str
    data_set: str
    round: int
    #: The best fits of the earlier rounds, or none.
    parents: tuple[tuple[float, ...], ...] = ()


def parents_of(rows: list[Row]) -> tuple[tuple[float, ...], ...]:
    ranked = sorted((fit for row in rows for fit in row["fits"]), key=lambda fit: min(fit["loss"]))
    return tuple(tuple(fit["values"]) for fit in ranked[:_PARENTS])


def _drawn(inputs: list[Input], parents: Any, rng: np.random.Generator) -> list[float]:
    parent = parents[rng.integers(len(parents))] if parents else None
    values = []
    for index, each in enumerate(inputs):
        if parent and rng.random() > _REDRAWN:
            unit = each.to_unit(np.array(parent[index])) + _NUDGE * rng.normal()
        else:
            is_default = rng.random() < _DEFAULT_SHARE
            unit = each.to_unit(np.array(each.default)) if is_default else rng.random()
        value = float(f"{each.from_unit(unit):.3g}")
        values.append(round(value) if each.is_count else value)
    return values


def stages_of(library: str) -> list[int]:
    """The numbers of trees or epochs at which a fit is scored, as far as it goes. They double."""
    first = INPUTS[library][0]
    return [2**power for power in range(11) if first["low"] <= 2**power <= first["high"]]


def execute(case: Round) -> Row:
    inputs = [Input(**each) for each in INPUTS[case.library][1:]]
    task, all_stages = TASKS[case.library][case.data_set], stages_of(case.library)
    data, done = split(task.data_set, task.max_rows), []
    rng = np.random.default_rng(own_seed(f"{case.library} {case.data_set}", case.round))
    for seed in range(_FITS):
        drawn = _drawn(inputs, case.parents, rng)
        params = {each.names[0]: value for each, value in zip(inputs, drawn, strict=True)}
        if task.fit is networks.scikit_learn:  # which lacks dropout and RMSprop
            params |= {"dropout": 0.0, "optimizer": params["optimizer"] // 2 * 2}
        left_out = len(_LENGTHS) - 1 - rng.choice(len(_LENGTHS), p=_LENGTHS)
        stages = all_stages[: len(all_stages) - left_out]
        if not (staged := task.fit(data, params | {"seed": seed}, stages)):
            continue
        losses = {
            name: [float(f"{np.nan_to_num(loss(each), nan=1e9):.4g}") for each in staged]
            for name, loss in (("loss", data.loss), ("other", data.other_loss))
        }
        done.append({"values": [*params.values()]} | losses)
    return case._replace(parents=())._asdict() | {"fits": done}
