"""Problems whose trials differ in cost. A key is ``<family>:<name>``."""

import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.problems import boosting, yahpo
from benchmarks.problems.problem import Params

#: In the family `dearest`, the best settings cost this many times as much as the worst.
_DEAREST = 30
#: The prices of a simulated pipeline's models, for a thousand tokens.
_PRICES = dict(zip("abcdef", np.geomspace(1, 100, 6).tolist(), strict=True))
_PROMPTS = ("plain", "role", "steps", "schema")


class Priced(NamedTuple):
    space: dict[str, BaseDistribution]
    #: The loss, and the cost.
    evaluate: Callable[[Params], tuple[float, float]]
    #: The cost, if it is known beforehand.
    price: Callable[[Params], float] | None = None


def steps(name: str) -> Priced:
    """A YAHPO task whose epochs or trees are tuned too. The cost is its training time."""
    task = yahpo.task(name)

    def evaluate(params: Params) -> tuple[float, float]:
        loss, seconds = task.predicted([params], [params["steps"]])[0].tolist()
        return loss, seconds

    return Priced(task.space | {"steps": IntDistribution(*task.step_range, log=True)}, evaluate)


def flat(name: str) -> Priced:
    """A YAHPO task whose trials cost the same, but for a tenth that no parameter explains."""
    task = yahpo.task(name)

    def evaluate(params: Params) -> tuple[float, float]:
        loss = float(task.losses([params])[0])
        return loss, np.random.default_rng(int(loss * 1e9)).lognormal(0, 0.1)

    return Priced(task.space, evaluate)


def dearest(name: str) -> Priced:
    """A YAHPO task whose trials cost more the better they are."""
    task = yahpo.task(name)

    def evaluate(params: Params) -> tuple[float, float]:
        loss = float(task.losses([params])[0])
        return loss, _DEAREST ** float(np.mean(task.random_losses > loss))

    return Priced(task.space, evaluate)


def _timed(library: str, data_set: str) -> Priced:
    problem = getattr(boosting, library)(f"{data_set}/wide", 0)

    def evaluate(params: Params) -> tuple[float, float]:
        start = time.process_time()
        [loss] = problem.evaluate(params)
        return loss, time.process_time() - start

    return Priced(boosting.SPACES[library]["wide"], evaluate)


def lightgbm(name: str) -> Priced:
    """A live fit, at the cost of the CPU time that it takes."""
    return _timed("lightgbm", name)


def xgboost(name: str) -> Priced:
    return _timed("xgboost", name)


def pipeline(name: str) -> Priced:
    """A made-up pipeline of a language model, drawn from the seed ``name``.

    A dearer model tends to be better, but the best need not be the dearest. Each has its own best
    prompt and temperature. Examples in the prompt and votes help less and less, and cost tokens.
    """
    rng = np.random.default_rng(int(name))
    skills = dict(zip(_PRICES, np.linspace(0, 1, 6) + rng.normal(0, 0.35, 6), strict=True))
    common = rng.normal(0, 0.3, len(_PROMPTS))
    prompts = {model: common + rng.normal(0, 0.15, len(_PROMPTS)) for model in _PRICES}
    temperatures = dict(zip(_PRICES, rng.uniform(0.1, 0.9) + rng.normal(0, 0.1, 6), strict=True))
    best_chunk, best_passages = rng.uniform(5, 6.5), rng.uniform(3, 10)
    space = {
        "model": CategoricalDistribution([*_PRICES]),
        "prompt": CategoricalDistribution(_PROMPTS),
        "temperature": FloatDistribution(0, 1.5),
        "shots": IntDistribution(0, 12),
        "votes": IntDistribution(1, 5),
        "chunk": IntDistribution(64, 1024, log=True),
        "passages": IntDistribution(1, 12),
    }

    def price(params: Params) -> float:
        tokens = 300 + 120 * params["shots"] + params["chunk"] * params["passages"]
        return _PRICES[params["model"]] * tokens / 1000 * (0.7 + 0.3 * params["votes"])

    def evaluate(params: Params) -> tuple[float, float]:
        model = params["model"]
        skill = skills[model] + prompts[model][_PROMPTS.index(params["prompt"])]
        skill -= 1.2 * (params["temperature"] - temperatures[model]) ** 2
        skill -= 0.5 * np.exp(-params["shots"] / 3) + 0.2 / params["votes"]
        skill -= 0.25 * (np.log(params["chunk"]) - best_chunk) ** 2
        skill -= 0.3 * np.log(params["passages"] / best_passages) ** 2
        return float(1 / (1 + np.exp(skill))), price(params)

    return Priced(space, evaluate, price)


@cache
def load_priced(key: str) -> Priced:
    family, name = key.split(":")
    families = (steps, flat, dearest, lightgbm, xgboost, pipeline)
    return {each.__name__: each for each in families}[family](name)
