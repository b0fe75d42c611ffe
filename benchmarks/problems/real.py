"""Published tuning, design and control problems, and two of our own with awkward constraints."""

import warnings
from functools import cache, lru_cache
from typing import Any

import numpy as np
import optuna
import torch

from benchmarks.problems.problem import Params, Problem, as_vector, box_problem

_UNORDERED = ("PestControl", "WeldedBeamCategorical")
_LANDER_EPISODES = 40


@cache
def bocode_problem(name: str) -> Any:
    with warnings.catch_warnings():  # importing it silences all warnings
        import bocode

        return bocode.get_problem(name)()


def design(name: str, seed: int) -> Problem:
    """One of bocode's, which it maximises. Ordered levels are suggested by their index."""
    source = bocode_problem(name)
    columns = list(zip(source.resolved_variable_types(), source.bounds, strict=True))

    def suggest_one(trial: optuna.Trial, key: str, kind: Any, bounds: Any) -> float:
        if kind == "continuous":
            return trial.suggest_float(key, *map(float, bounds))
        if kind == "integer":
            return trial.suggest_int(key, *map(int, bounds))
        if len(kind) == 1:
            return kind[0]
        if name in _UNORDERED:
            return trial.suggest_categorical(key, kind)
        return sorted(kind)[trial.suggest_int(key, 0, len(kind) - 1)]

    def suggest(trial: optuna.Trial) -> Params:
        return {i: suggest_one(trial, f"x{i:03}", *column) for i, column in enumerate(columns)}

    @lru_cache(maxsize=1)
    def run(*x: float) -> tuple[list[float], list[float]]:
        values, constraints = source.evaluate(torch.tensor([x], dtype=torch.float64))
        return (-values[0]).tolist(), constraints[0].tolist() if source.num_constraints else []

    return Problem(
        suggest,
        lambda params: run(*params.values())[0],
        constraints=lambda params: run(*params.values())[1],
        reference_point=[-r for r in source.ref_point] if source.num_objectives > 1 else None,
    )


def hpob(name: str, seed: int) -> Problem:
    return design(f"HPOBSurr_{name}", seed)


def cec2011(name: str, seed: int) -> Problem:
    import minionpy

    function = minionpy.CEC2011Functions(int(name))
    return box_problem(function.evaluate, np.array(function.bounds).T)


def lander(name: str, seed: int) -> Problem:
    """The 12 constants of a landing controller. A trial is one episode, ``calm`` or ``windy``."""
    import gymnasium

    world = gymnasium.make("LunarLander-v3", enable_wind=name == "windy", wind_power=8.0).unwrapped

    def loss(w: np.ndarray, episode: int) -> float:
        state, total = world.reset(seed=episode)[0], 0.0
        for _ in range(1000):
            state, reward, ended, *_ = world.step(_engine_to_fire(state.tolist(), w))
            total += reward
            if ended:
                break
        return -float(total)

    return box_problem(
        lambda w: np.mean([loss(w, episode) for episode in range(_LANDER_EPISODES)]),
        np.outer([0.0, 2.0], np.ones(12)),
        observe=lambda params, rng: [loss(as_vector(params), int(rng.integers(100, 2**31)))],
    )


def _engine_to_fire(state: list[float], w: np.ndarray) -> int:
    """Gymnasium's heuristic with its constants set free: none, left, main or right."""
    x, y, x_speed, y_speed, angle, spin, *legs = state
    tilt = min(max(w[0] * x + w[1] * x_speed, -w[2]), w[2])
    turn, lift = w[4] * (tilt - angle) - w[5] * spin, w[6] * (w[3] * abs(x) - y) - w[7] * y_speed
    if any(legs):
        turn, lift = w[8], -w[9] * y_speed
    if lift > max(abs(turn), w[10]):
        return 2
    return 0 if abs(turn) <= w[11] else 1 if turn > 0 else 3


def sizing(name: str, seed: int) -> Problem:
    """The least material, where one constraint reports the most overloaded of n members."""
    loads = np.linspace(0.05, 0.3, int(name))
    return box_problem(
        np.sum,
        np.outer([0.02, 1.0], np.ones(len(loads))),
        optimum=float(loads.sum()),
        constraints=lambda params: [(loads / as_vector(params)).max() - 1],
    )


def mixture(name: str, seed: int) -> Problem:
    """The best blend of n shares, where an inequality holds their sum within 0.01 of 1."""
    ideal = np.random.default_rng([seed, 3]).dirichlet(np.full(int(name), 3.0)) + 0.1
    return box_problem(
        lambda x: ((x - ideal) ** 2).sum(),
        np.outer([0.0, 1.0], np.ones(len(ideal))),
        optimum=(0.1 * len(ideal) - 0.01) ** 2 / len(ideal),
        constraints=lambda params: [abs(as_vector(params).sum() - 1) - 0.01],
    )
