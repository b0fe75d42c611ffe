"""Fits a library many times on each data set: first all over its ranges, then near good fits."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.results import Row
from benchmarks.priors.libraries import INPUTS, staged_predictions
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.data_sets import split
from optuna_nsma._knowledge.inputs import Input

_SMALL = "pima bupa ionosphere vehicle1 vehicle2 mammographic saheart spectf pc1 kc1 vowel0 "
_SMALL += "segment0 abalone_17_vs_7_8_9_10 ada airfoil concrete wizmir qsar_fish_toxicity "
_SMALL += "boom_bikes plastic real_estate_valuation qsar_aquatic_toxicity baseball"
#: With the most rows used of each. None is among those that the `live` suites report on.
DATA_SETS = dict.fromkeys(_SMALL.split(), 2400)
DATA_SETS |= {"page_blocks0": 5472, "satimage": 4000, "puma32h": 3000}
DATA_SETS |= {"kr_vs_k_zero_one_vs_draw": 2901, "digits": 1797}

#: The fits in one resumable round, and the rounds on each data set. The first round is wide.
_FITS, ROUNDS = 40, 4
#: The numbers of trees at which a fit is scored, as far as it goes.
STAGES = [8, 16, 32, 64, 128, 256, 512, 1024]
#: The chance that a fit stops at each of the last four. Long ones are dear.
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
    fits = sorted((fit for row in rows for fit in row["fits"]), key=lambda fit: min(fit["loss"]))
    return tuple(tuple(fit["values"]) for fit in fits[:_PARENTS])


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


def execute(case: Round) -> Row:
    inputs = [Input(**each) for each in INPUTS[case.library][1:]]
    data, fits = split(case.data_set, DATA_SETS[case.data_set]), []
    rng = np.random.default_rng(own_seed(f"{case.library} {case.data_set}", case.round))
    for seed in range(_FITS):
        values = _drawn(inputs, case.parents, rng)
        params = {each.names[0]: value for each, value in zip(inputs, values, strict=True)}
        stages = STAGES[: len(STAGES) - len(_LENGTHS) + 1 + rng.choice(len(_LENGTHS), p=_LENGTHS)]
        if not (staged := staged_predictions(case.library, data, params | {"seed": seed}, stages)):
            continue
        losses = {
            name: [float(f"{np.nan_to_num(loss(each), nan=1e9):.4g}") for each in staged]
            for name, loss in (("loss", data.loss), ("other", data.other_loss))
        }
        fits.append({"values": values} | losses)
    return case._replace(parents=())._asdict() | {"fits": fits}
