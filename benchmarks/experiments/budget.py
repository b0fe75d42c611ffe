"""Workers out of step until a total cost is spent. A trial takes as long as it costs.

A run's ``q`` is its number of workers, and its ``budget`` is in mean costs of a random trial.
Trials that still run at the end have been paid for so far, and give no result.
"""

import heapq
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.priced import Priced, load_priced
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import COST, make_sampler
from optuna_nsma import NSMABatchSampler

#: A run stops at this many trials, even with money left. That counts against thrifty samplers.
MAX_TRIALS = 160
_RANDOM_DRAWS = 200


class _Search(Protocol):
    def ask(self, number: int, spent_so_far: dict[int, float]) -> Params: ...

    def tell(self, number: int, loss: float, cost: float) -> None: ...


class _Optuna:
    def __init__(self, problem: Priced, sampler: optuna.samplers.BaseSampler) -> None:
        self._space, self._study = problem.space, optuna.create_study(sampler=sampler)
        self._is_time, self._trials = problem.price is None, {}

    def ask(self, number: int, spent_so_far: dict[int, float]) -> Params:
        if self._is_time:  # as `cost="duration"` would see on a real clock
            for other, spent in spent_so_far.items():
                self._trials[other].set_user_attr(COST, spent)
        self._trials[number] = trial = self._study.ask(self._space)
        return trial.params

    def tell(self, number: int, loss: float, cost: float) -> None:
        self._trials[number].set_user_attr(COST, cost)
        self._study.tell(number, loss)


class _BlendSearch:
    """FLAML's. Like ours, it is not told which settings are cheap."""

    def __init__(self, problem: Priced, seed: int) -> None:
        from flaml import BlendSearch

        space = {name: self._domain(each) for name, each in problem.space.items()}
        self._search, self._params = (
            BlendSearch("loss", "min", space, cost_attr=COST, seed=seed),
            {},
        )

    @staticmethod
    def _domain(each: Any) -> Any:
        from flaml import tune

        if isinstance(each, CategoricalDistribution):
            return tune.choice([*each.choices])
        if isinstance(each, IntDistribution):
            return (tune.lograndint if each.log else tune.randint)(each.low, each.high + 1)
        return (tune.loguniform if each.log else tune.uniform)(each.low, each.high)

    def ask(self, number: int, spent_so_far: dict[int, float]) -> Params:
        while not (params := self._search.suggest(str(number))):
            pass  # it gives None in place of a repeat
        self._params[number] = params
        return params

    def tell(self, number: int, loss: float, cost: float) -> None:
        params = self._params[number]
        result = {"loss": loss, COST: cost, "config": params}
        result |= {f"config/{name}": value for name, value in params.items()}
        self._search.on_trial_complete(str(number), result)


@contextmanager
def _search(method: str, problem: Priced, seed: int) -> Iterator[_Search]:
    """ "cost" is ours with the recorded cost, and "price" with the price function."""
    if method == "blendsearch":
        yield _BlendSearch(problem, seed)
    elif method == "price":
        sampler = NSMABatchSampler(seed=seed, cost=problem.price, search_space=problem.space)
        yield _Optuna(problem, sampler)
    else:
        with make_sampler(method, None, seed) as sampler:
            yield _Optuna(problem, sampler)


@cache
def _random_trials(key: str) -> tuple[float, float]:
    """The mean best of ten random trials, and the mean cost of one."""
    problem = load_priced(key)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    drawn = [study.ask(problem.space).params for _ in range(_RANDOM_DRAWS)]
    losses, costs = np.transpose([*map(problem.evaluate, drawn)])
    tens = np.random.default_rng(0).choice(losses, (1000, STARTING_POINTS))
    return float(tens.min(axis=1).mean()), float(costs.mean())


def execute(run: Run) -> Row:
    """``curve`` has the gap's 1 and then each new best, and ``spent`` says what had been paid."""
    problem, (yardstick, unit) = load_priced(run.problem), _random_trials(run.problem)
    running: list[tuple[float, int, float, float]] = []
    curve, spent, now, seconds, count = [], [], 0.0, 0.0, 0
    with _search(run.method, problem, own_seed(run.problem, run.seed)) as search:
        while True:
            while len(running) < run.q and count < MAX_TRIALS:
                start = time.process_time()
                params = search.ask(count, {n: now - end + cost for end, n, _, cost in running})
                seconds += time.process_time() - start
                loss, cost = problem.evaluate(params)
                heapq.heappush(running, (now + cost / unit, count, loss, cost / unit))
                count += 1
            if not running or running[0][0] * run.q > run.budget:
                break
            now, number, loss, cost = heapq.heappop(running)
            search.tell(number, loss, cost)
            if loss < min(curve, default=np.inf):
                curve.append(loss)
                spent.append(round(now * run.q, 2))
    return run._asdict() | {
        "curve": [float(f"{value:.7g}") for value in (yardstick, *curve)],
        "spent": spent,
        "n_trials": count,
        "seconds": round(seconds, 2),
    }
