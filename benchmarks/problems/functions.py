"""Synthetic problems: the paper's, shifted copies, BBOB, and variations on them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ioh
import numpy as np
import optuna
import torch
from botorch.test_functions import synthetic

from benchmarks.problems.problem import Params, Problem, box_problem

Function = Callable[[np.ndarray], Any]

_SCALABLE = ("Rastrigin", "Hartmann", "Rosenbrock", "Ackley", "Levy", "Michalewicz")
_SCALABLE += ("StyblinskiTang",)
_PAPER_RANGES = {"Rosenbrock": (-5.0, 10.0), "Ackley": (-32.768, 32.768)}


def _on_arrays(method: Callable[[torch.Tensor], torch.Tensor]) -> Function:
    return lambda x: method(torch.from_numpy(x)[None])[0].numpy()


def _classic(name: str, n: int) -> tuple[Function, np.ndarray, float, np.ndarray | None]:
    """Function, bounds, optimal value and a minimiser, as in the paper's first table."""
    box = np.outer([-1.0, 1.0], np.ones(n))
    if name == "Alpine":
        return lambda x: np.abs(x * np.sin(x) + 0.1 * x).sum(), 10 * box, 0.0, np.zeros(n)
    if name == "Schwefel":
        return lambda x: 418.9829 * n - x @ np.sin(np.sqrt(np.abs(x))), 500 * box, 0.0, None
    function = getattr(synthetic, name)(**({"dim": n} if name in _SCALABLE else {}))
    bounds = function.bounds.numpy().copy()
    if name in _PAPER_RANGES:
        bounds = np.outer(_PAPER_RANGES[name], np.ones(n))
    minimiser = None if name == "Michalewicz" else function.optimizers[0].numpy()
    # Shifted copies are evaluated outside the usual box, which `evaluate_true` refuses.
    return _on_arrays(function._evaluate_true), bounds, function.optimal_value, minimiser


def paper(name: str, n: int, seed: int) -> Problem:
    function, bounds, optimum, _ = _classic(name, n)
    return box_problem(function, bounds, optimum=optimum)


def off_centre(name: str, n: int, seed: int) -> Problem:
    """BBOB function ``f<k>``, or a classic one whose minimiser moves with the seed."""
    if name[1:].isdigit():
        bbob = ioh.get_problem(int(name[1:]), instance=seed + 1, dimension=n)
        return box_problem(bbob, np.outer([-5.0, 5.0], np.ones(n)), optimum=bbob.optimum.y)
    function, bounds, optimum, minimiser = _classic(name, n)
    place = np.random.default_rng([seed, n, 1]).uniform(0.1, 0.9, n)
    shift = bounds[0] + place * (bounds[1] - bounds[0]) - minimiser
    return box_problem(lambda x: function(x - shift), bounds, optimum=optimum)


def noisy(name: str, n: int, seed: int) -> Problem:
    """Gaussian noise of 5% of the standard deviation of the function over its box."""
    problem = off_centre(name, n, seed)
    points = np.random.default_rng(0).uniform(*problem.bounds, (500, n))
    spread = np.std([problem.evaluate(dict(enumerate(x))) for x in points])
    return replace(
        problem, observe=lambda p, rng: [problem.evaluate(p)[0] + 0.05 * spread * rng.normal()]
    )


def sparse(name: str, n: int, seed: int) -> Problem:
    """Only 5 of the n parameters matter."""
    inner = off_centre(name, 5, seed)
    used = np.random.default_rng([seed, 2]).choice(n, 5, replace=False)
    bounds = np.repeat(inner.bounds[:, :1], n, axis=1)
    return box_problem(
        lambda x: inner.evaluate(dict(enumerate(x[used]))), bounds, optimum=inner.optimum
    )


def branched(name: str, seed: int) -> Problem:
    """Three branches with three parameters each, and a shared one. Only one branch reaches 0."""
    rng = np.random.default_rng([seed, 4])
    inner = {key: off_centre(name, 4, 3 * seed + index) for index, key in enumerate("abc")}
    floors = dict(zip(inner, rng.permutation([0.0, 0.3, 1.0]), strict=True))
    probes = [dict(enumerate(x)) for x in rng.uniform(-5, 5, (100, 4))]

    def regret(key: str, params: Params) -> float:
        return inner[key].evaluate(params)[0] - inner[key].optimum

    scales = {key: np.median([regret(key, probe) for probe in probes]) for key in inner}

    def suggest(trial: optuna.Trial) -> Params:
        key = trial.suggest_categorical("branch", list(inner))
        names = ["shared", *(f"{key}{index}" for index in range(3))]
        return {"branch": key, "x": {each: trial.suggest_float(each, -5, 5) for each in names}}

    def evaluate(params: Params) -> list[float]:
        key = params["branch"]
        return [float(0.1 * floors[key] + regret(key, params["x"]) / scales[key])]

    return Problem(suggest, evaluate, optimum=0.0)
