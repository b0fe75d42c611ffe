"""Problems of our own with several objectives. Each is the same for every seed."""

from dataclasses import replace
from functools import cache

import ioh
import moocore
import numpy as np
import optuna

from benchmarks.problems import real, yahpo
from benchmarks.problems.problem import Params, Problem, as_vector, box_problem

#: The reference point, where each objective runs from 0 to 1 along the front.
_REFERENCE = 1.1
#: The deviation of the noise, in the same units.
_NOISE = 0.05
#: The share of random settings that are within a cap on the cost.
_WITHIN_CAP = 0.15


def bbob(name: str, n: int, seed: int) -> Problem:
    """BBOB functions such as ``f2/f8``. Each is 0 at its optimum, and at most 1 at the others'."""
    functions = [
        ioh.get_problem(int(each[1:]), instance=1 + index, dimension=n)
        for index, each in enumerate(name.split("/"))
    ]

    def regrets(x: np.ndarray) -> np.ndarray:
        return np.array([each(x) - each.optimum.y for each in functions])

    nadir = np.max([regrets(each.optimum.x) for each in functions], axis=0)
    return box_problem(
        lambda x: regrets(x) / nadir,
        np.outer([-5.0, 5.0], np.ones(n)),
        reference_point=[_REFERENCE] * len(functions),
    )


def dome(name: str, n: int, seed: int) -> Problem:
    """A smooth, concave front of m objectives: part of a sphere, along a tilted valley."""
    m = int(name)
    tilt = np.random.default_rng([m, n]).uniform(-0.4, 0.4, (m - 1, n - m + 1))

    def objectives(x: np.ndarray) -> np.ndarray:
        along, across = np.split(x, [m - 1])
        shares = np.append(along, 1.0) * np.append(1.0, np.cumprod(1 - along))
        radius = 1 + ((across - 0.5 - (along - 0.3) @ tilt) ** 2).sum()
        return radius * shares / np.linalg.norm(shares)

    unit = np.outer([0.0, 1.0], np.ones(n))
    return box_problem(objectives, unit, reference_point=[_REFERENCE] * m)


def _with_noise(problem: Problem) -> Problem:
    return replace(problem, observe=lambda p, rng: rng.normal(problem.evaluate(p), _NOISE).tolist())


def noisy_bbob(name: str, n: int, seed: int) -> Problem:
    return _with_noise(bbob(name, n, seed))


def noisy_dome(name: str, n: int, seed: int) -> Problem:
    return _with_noise(dome(name, n, seed))


def fenced_bbob(name: str, n: int, seed: int) -> Problem:
    """With two constraints on the parameters, a plane and a ball, which cut into the front."""
    normal, centre = np.random.default_rng(n).uniform(-1, 1, (2, n))

    def constraints(params: Params) -> list[float]:
        x = as_vector(params)
        return [float(x @ normal), float(((x - centre) ** 2).mean() - 5)]

    return replace(bbob(name, n, seed), constraints=constraints)


@cache
def _relaxed(name: str, m: int) -> Problem:
    design = real.design(name, 0)

    def objectives(params: Params) -> list[float]:
        constraints = design.constraints(params)
        broken = float(np.maximum(constraints, 0).sum())
        return [*design.evaluate(params), *constraints[: 2 * (m - 2) : 2], broken]

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    values = np.array([objectives(design.suggest(study.ask())) for _ in range(1000)])
    front = moocore.filter_dominated(values)
    reference = front.min(axis=0) + _REFERENCE * np.ptp(front, axis=0)
    return Problem(design.suggest, objectives, reference_point=reference.tolist())


def relaxed(name: str, m: int, seed: int) -> Problem:
    """A constrained design's cost, m - 2 of its constraints, and how far it breaks them all."""
    return _relaxed(name, m)


def cost(name: str, seed: int) -> Problem:
    """A YAHPO task's error against its training time. Random points' medians are the reference."""
    task = yahpo.task(name)
    return Problem(
        task.suggest,
        lambda params: task.errors_and_times([params])[0].tolist(),
        reference_point=np.median(task.errors_and_times(task.random(1000, 0)), axis=0).tolist(),
    )


def capped_cost(name: str, seed: int) -> Problem:
    """`cost`, with a constraint on the time. Only the front within that cap counts."""
    task, problem = yahpo.task(name), cost(name, seed)
    errors, times = task.errors_and_times(task.random(1000, 0)).T
    cap = float(np.quantile(times, _WITHIN_CAP))
    return replace(
        problem,
        constraints=lambda params: [problem.evaluate(params)[1] - cap],
        reference_point=[float(np.median(errors[times <= cap])), cap],
    )
