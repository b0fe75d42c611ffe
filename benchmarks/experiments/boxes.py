"""The time to cut what a Pareto set leaves undominated into boxes, beside BoTorch's."""

import timeit
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning

from benchmarks.harness.results import Row
from optuna_nsma._planning.hypervolume import undominated_boxes

_TARGETS = 40


class Case(NamedTuple):
    method: str
    objectives: int


def cases() -> list[Case]:
    return [Case(*each) for each in product(("adaptive", "botorch"), (2, 3, 4))]


def execute(case: Case) -> Row:
    drawn = np.abs(np.random.default_rng(0).normal(size=(_TARGETS, case.objectives)))
    targets, high = drawn / np.linalg.norm(drawn, axis=1)[:, None], np.full(case.objectives, 1.1)

    def cut() -> object:
        if case.method == "adaptive":
            return undominated_boxes(targets, -high, high)
        return FastNondominatedPartitioning(torch.tensor(-high), torch.tensor(-targets))

    seconds = min(timeit.repeat(cut, number=1, repeat=7))
    return case._asdict() | {"milliseconds": round(1000 * seconds, 2)}
