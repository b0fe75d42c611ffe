"""Does `explain` find a trouble where it was planted, and only there? ``troubled:<landscape>``.

A seed draws 3 to 6 parameters of mixed kinds, a budget of 40 to 100 trials, and each of these
troubles with even odds:

- The optimum lies 0.2 to 0.6 of a range beyond a bound.
- One or two more parameters do nothing.
- There is noise of 0.2 to 0.6 of the gap's scale.
- A fifth to a third of a range fails. Half of the other studies lose 5% of their trials at random.
- A constraint caps a parameter well short of its optimum.
- A variable is enqueued for every trial, and any advice to fix or widen it is false.
- A flag has a small but real effect, and calling it idle is false.

In a quarter of the studies, the optimum moves by 0.2 to 0.4 of the ranges about half way through.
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

TROUBLES = ("range-edge", "no-effect", "noise", "failures", "constraint-binds", "changed-objective")
#: The variable that is enqueued for every trial, and a choice with a small but real effect.
GIVEN, _FLAG = "ambient", "flag"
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
        has = dict(zip(TROUBLES, rng.random(6) < [*[0.5] * 5, 0.25], strict=True))
        if has["range-edge"]:
            self._optimum[0] = 0.5 + rng.choice([-1, 1]) * rng.uniform(0.7, 1.1)
        self._cap = rng.uniform(0.5, 0.7) if has["constraint-binds"] else None
        if self._cap:
            self._optimum[2] = rng.uniform(0.9, 1.3)
        idle = [_KINDS[rng.integers(3)][0], CategoricalDistribution(["a", "b", "c"])]
        idle = {f"idle{i}": idle[rng.random() < 0.25] for i in range(int(rng.integers(1, 3)))}
        self.space |= idle if has["no-effect"] else {}
        losses = self._loss(rng.random((4000, d)))
        scale = losses.reshape(-1, 10).min(axis=1).mean() - losses.min()
        self._noise = has["noise"] * scale * rng.uniform(0.2, 0.6)
        # The end of a range that is further from the optimum fails. Or else a few trials may.
        self._failing = has["failures"] * rng.uniform(0.2, 0.35)
        self._accidents = 0.05 * (rng.random() < 0.5 and not has["failures"])
        self.has_given, has_flag = rng.random(2) < 0.5
        self.space |= {GIVEN: FloatDistribution(0, 1)} if self.has_given else {}
        self.space |= {_FLAG: CategoricalDistribution([False, True])} if has_flag else {}
        self._given_effect = scale * rng.choice([0, 1])
        self._flag_effect = max(0.2 * scale, 2 * self._noise)
        self.changes_at = int(self.budget * rng.uniform(0.4, 0.65)) if has[TROUBLES[-1]] else None
        # The optimum moves towards the middle, where no other trouble has placed it.
        is_placed = np.isin(np.arange(d), [0] * bool(has["range-edge"]) + [2] * bool(self._cap))
        self._move = np.sign(0.5 - self._optimum) * rng.uniform(0.2, 0.4, d) * ~is_placed
        blamed = {"range-edge": ["x0"], "no-effect": [*idle], "failures": ["x1"]}
        blamed["constraint-binds"] = ["x2"]
        self.planted = {trouble: blamed.get(trouble, []) for trouble in TROUBLES if has[trouble]}

    def _loss(self, x: np.ndarray) -> np.ndarray:
        return self._landscape((x - self._optimum) @ self._shear)

    def run(self, trial: optuna.Trial) -> float:
        params = trial.params
        x = np.array([to_unit(params[name]) for name, (_, to_unit) in self._kinds.items()])
        inside = x[1] if self._optimum[1] > 0.5 else 1 - x[1]
        if (self._failing and inside < self._failing) or self._rng.random() < self._accidents:
            return np.nan
        if self._cap:
            trial.set_constraint("cap", x[2] - self._cap)
        if self.changes_at and trial.number >= self.changes_at:
            x = x - self._move
        loss = self._loss(x[None])[0] + self._noise * self._rng.normal()
        loss += self._given_effect * params.get(GIVEN, 0)
        return loss + self._flag_effect * params.get(_FLAG, False)


def troubled_study(run: Run) -> tuple[optuna.Study, Troubled]:
    problem, rng = Troubled(run.problem, run.seed), np.random.default_rng(run.seed)
    with make_sampler(run.method, None, run.seed) as sampler:
        study = optuna.create_study(sampler=sampler)
        for _ in range(problem.budget // run.q):
            for value in rng.random(run.q * problem.has_given).tolist():
                study.enqueue_trial({GIVEN: value})
            for trial in [study.ask(problem.space) for _ in range(run.q)]:
                study.tell(trial, problem.run(trial))
    return study, problem


def raised_in(study: optuna.Study) -> dict[str, list[str]]:
    """The kinds of finding, each with the parameters that it names."""
    raised: dict[str, list[str]] = {}
    for finding in explain(study).findings:
        is_of_constraint = finding.kind == "failures" and "infeasible" in finding.message
        kind = "infeasible" if is_of_constraint else finding.kind
        raised.setdefault(kind, []).extend(finding.parameters)
    return raised


def execute(run: Run) -> Row:
    study, problem = troubled_study(run)
    planted = problem.planted | ({"infeasible": ["x2"]} if TROUBLES[-2] in problem.planted else {})
    return run._asdict() | {"planted": planted, "raised": raised_in(study)}
