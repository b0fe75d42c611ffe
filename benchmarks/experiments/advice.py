"""Does `explain` find a trouble where it was planted, and only there? ``troubled:<landscape>``.

A seed draws 3 to 6 parameters of mixed kinds, a budget of 40 to 100 trials, and each trouble with
even odds.
"""

import zlib
from collections.abc import Callable

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import explain

TROUBLES = ("range-edge", "no-effect", "noise", "failures")
#: From the weighted and sheared offsets (M, d) from the optimum, to the losses (M,).
_LANDSCAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "bowl": lambda z: (z**2).sum(axis=1),
    "cone": lambda z: np.abs(z).sum(axis=1),
    "ripples": lambda z: (z**2 + 0.01 * (1 - np.cos(40 * z))).sum(axis=1),
    "well": lambda z: -np.exp(-2 * (z**2).sum(axis=1)),
    "terraces": lambda z: (np.floor(16 * np.abs(z)) ** 1.5).sum(axis=1),
}
#: Distributions, each with its map to the unit interval.
_KINDS = [
    (FloatDistribution(-2, 3), lambda value: (value + 2) / 5),
    (FloatDistribution(1e-4, 0.1, log=True), lambda value: np.log10(value / 1e-4) / 3),
    (IntDistribution(16, 256), lambda value: (value - 16) / 240),
]


class Troubled:
    """``planted`` has the troubles that it has, each with the parameters to blame."""

    def __init__(self, problem: str, seed: int) -> None:
        self._rng = rng = np.random.default_rng([zlib.crc32(problem.encode()), seed])
        self._landscape, d = _LANDSCAPES[problem.split(":")[1]], int(rng.integers(3, 7))
        self.budget = 4 * int(rng.integers(10, 26))
        self._kinds = {f"x{i}": _KINDS[rng.integers(3)] for i in range(d)}
        self.space = {name: each for name, (each, _) in self._kinds.items()}
        self._optimum = rng.uniform(0.2, 0.8, d)
        self._shear = (np.eye(d) + rng.normal(0, 0.1, (d, d))) * rng.uniform(0.6, 1.4, d)
        has = dict(zip(TROUBLES, rng.random(4) < 0.5, strict=True))
        if has["range-edge"]:
            self._optimum[0] = 0.5 + rng.choice([-1, 1]) * rng.uniform(0.7, 1.1)
        idle = [_KINDS[rng.integers(3)][0], CategoricalDistribution(["a", "b", "c"])]
        idle = {f"idle{i}": idle[rng.random() < 0.25] for i in range(int(rng.integers(1, 3)))}
        self.space |= idle if has["no-effect"] else {}
        losses = self._loss(rng.random((4000, d)))
        scale = losses.reshape(-1, 10).min(axis=1).mean() - losses.min()
        self._noise = has["noise"] * scale * rng.uniform(0.2, 0.6)
        # The end of a range that is further from the optimum fails. Or else a few trials may.
        self._failing = has["failures"] * rng.uniform(0.2, 0.35)
        self._accidents = 0.05 * (rng.random() < 0.5 and not has["failures"])
        blamed = {"range-edge": ["x0"], "no-effect": [*idle], "noise": [], "failures": ["x1"]}
        self.planted = {trouble: blamed[trouble] for trouble in TROUBLES if has[trouble]}

    def _loss(self, x: np.ndarray) -> np.ndarray:
        return self._landscape((x - self._optimum) @ self._shear)

    def __call__(self, params: dict[str, float]) -> float:
        x = np.array([to_unit(params[name]) for name, (_, to_unit) in self._kinds.items()])
        inside = x[1] if self._optimum[1] > 0.5 else 1 - x[1]
        if (self._failing and inside < self._failing) or self._rng.random() < self._accidents:
            return np.nan
        return self._loss(x[None])[0] + self._noise * self._rng.normal()


def troubled_study(run: Run) -> tuple[optuna.Study, dict[str, list[str]]]:
    problem = Troubled(run.problem, run.seed)
    with make_sampler(run.method, None, run.seed) as sampler:
        study = optuna.create_study(sampler=sampler)
        for _ in range(problem.budget // run.q):
            for trial in [study.ask(problem.space) for _ in range(run.q)]:
                study.tell(trial, problem(trial.params))
    return study, problem.planted


def execute(run: Run) -> Row:
    (study, planted), raised = troubled_study(run), {}
    for finding in explain(study).findings:
        raised.setdefault(finding.kind, []).extend(finding.parameters)
    return run._asdict() | {"planted": planted, "raised": raised}
