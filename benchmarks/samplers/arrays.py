"""The default strategy on arrays alone, with no study or storage, for quick comparisons."""

import time
from typing import Any

import numpy as np
import optuna

from benchmarks.harness.run import evaluated
from benchmarks.problems.problem import Params, Problem
from optuna_nsma._history.outliers import find_outliers
from optuna_nsma._observations import Observations
from optuna_nsma._planning.batch import Batch
from optuna_nsma._planning.context import PlanContext
from optuna_nsma._planning.planner import plan
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, point_key, to_params, to_point
from optuna_nsma._space.sobol import sobol_point
from optuna_nsma._startup.space_filling import centre_of
from optuna_nsma._surrogates.fitter import Fitter


class ArrayRun:
    """One run on a problem with no branches, from ``first`` and then Sobol points."""

    def __init__(
        self, problem: Problem, first: list[Params], seed: int, noise: np.random.Generator
    ) -> None:
        probe = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)).ask()
        problem.suggest(probe)
        space = {key: each for key, each in probe.distributions.items() if not each.single()}
        self._problem, self._seed, self._noise, self._constants = problem, seed, noise, probe.params
        self._box, self._first = Box(Domain(space)), [to_point(each, space) for each in first]
        self._points: list[Point] = []
        self._entries: list[dict[str, Any]] = []
        self._fits: dict[str, list[float]] = {}

    def step(self, count: int) -> tuple[list[dict[str, Any]], float]:
        """Run one batch. Returns its entries, and the seconds spent on choosing it."""
        start = time.process_time()
        points = self._planned(count) if self._points else self._started(count)
        seconds = time.process_time() - start
        for point in points:
            trial = optuna.trial.FixedTrial(self._constants | to_params(point, self._box.space))
            self._entries.append(
                evaluated(self._problem, self._problem.suggest(trial), self._noise)
            )
        self._points += points
        return self._entries[-count:], seconds

    def _started(self, count: int) -> list[Point]:
        indices = range(len(self._first), count)
        drawn = [sobol_point(self._box.space, self._seed, index) for index in indices]
        if not self._first:
            drawn[0] |= centre_of(self._box.space)
        return self._first + drawn

    def _planned(self, count: int) -> list[Point]:
        box, data = self._box, self._observations()
        rng = np.random.default_rng([self._seed, len(data.x)])
        signs = np.ones(data.values.shape[1])
        batch = Batch(box, set(map(point_key, self._points)), data.x, data.pending, signs)
        fitter = Fitter(len(box.space), box.categorical, rng, starts=self._fits)
        plan(PlanContext(data, batch, fitter, [], None, rng), "adaptive", count)
        self._fits = fitter.ends
        return [candidate.point for candidate in batch.candidates]

    def _observations(self) -> Observations:
        x = self._box.encode(self._points)
        values = np.array([entry["seen"] for entry in self._entries])
        constraints = np.array([entry["constraints"] for entry in self._entries])
        none = np.zeros(len(x), dtype=bool)
        return Observations(
            x=x,
            values=values,
            errors=np.zeros_like(values),
            constraints=constraints.clip(-1e300, 1e300),
            numbers=np.arange(len(x)),
            estimated=none,
            outliers=find_outliers(x, values),
            infeasible=(constraints > 0).any(axis=1),
            outdated=none,
            allowed=~none,
            has_fixed=~none,
            pending=x[:0],
            constraint_names=[*map(str, range(constraints.shape[1]))],
        ).for_planning()
