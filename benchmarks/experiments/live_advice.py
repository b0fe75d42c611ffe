"""Are the findings of `explain` true of live studies? Each is checked against fresh fits.

A problem is a usual study or a tutorial's. It runs one trial at a time, and is explained at each of
`MARKS`. No trouble is planted, but for one slip in a copy of the study.

A difference *matters* if it is 15% of the way from an ordinary early result to the best. A finding
is true in these cases:

- ``range-edge``: fits at the bound beat fits well inside the range.
- ``no-effect``: moving the parameter across its range makes no difference that matters.
- ``noise``: fresh fits vary by at least a third of the stated deviation.
- ``improving``: as many trials again gain something.
- ``levelled-off``: they gain nothing that matters.
- ``suspect``: it names the planted slip.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.data_sets import with_unseen_rows
from benchmarks.problems.problem import Params
from benchmarks.problems.tutorials import TUTORIALS, UNFINISHED
from benchmarks.problems.usual import SPACES, fitted
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import explain
from optuna_nsma._space.parameter import external_value
from optuna_nsma._space.scales import modelled
from optuna_nsma.report import Finding, Report

MARKS = (20, 30, 50, 100)
#: This many fresh fits are made beside the best trials, about this share of each range away.
_DRAWS, _JITTER = 10, 0.02
#: A difference matters if it is this share of the way from the best to an ordinary early result.
_MATTERS = 0.15
#: The least size of the noise is wrong if fresh fits vary this many times less.
_NOISE_FACTOR = 3
#: These findings say only what was counted, or what the sampler was given.
_PLAIN_FACTS = ("weak-model", "prior")

Objective = Callable[[Any, np.random.Generator], float]


def _objective(problem: str) -> Objective:
    kind, name = problem.split(":")

    def tutorial(trial: Any, rng: np.random.Generator) -> float:
        steps = TUTORIALS[kind].objective(trial, name, rng)
        try:
            while True:
                next(steps)
        except StopIteration as end:
            return end.value

    def usual(trial: Any, _: np.random.Generator) -> float:
        data = with_unseen_rows(name)[0]
        params = {key: trial._suggest(key, each) for key, each in SPACES[kind].items()}
        return -data.loss(fitted(kind, data, params)(data.x_test))

    return tutorial if kind in TUTORIALS else usual


def _finished(trials: list[optuna.trial.FrozenTrial]) -> list[float]:
    complete = (t for t in trials if t.state.name == "COMPLETE" and UNFINISHED not in t.user_attrs)
    return [trial.value for trial in complete]


class _Judge:
    """Checks the findings on the first ``mark`` trials of ``study``, which maximises."""

    def __init__(self, study: optuna.Study, mark: int, report: Report, run: Objective) -> None:
        self._trials, self._mark, self._report, self._run = study.trials, mark, report, run
        values = _finished(self._trials[:mark])
        self._best, self._matters = max(values), _MATTERS * (max(values) - np.median(values[:12]))
        self._space = {k: each for t in self._trials for k, each in t.distributions.items()}

    def _fit(self, params: Params, seed: int) -> float:
        """With the parameters of a branch that ``params`` lacks as some trial had them."""
        others = {key: value for trial in self._trials for key, value in trial.params.items()}
        return self._run(optuna.trial.FixedTrial(others | params), np.random.default_rng(seed))

    def _beside(self, trial: optuna.trial.FrozenTrial, seed: int) -> Params:
        rng, params = np.random.default_rng(seed), dict(trial.params)
        for name, each in trial.distributions.items():
            if not (parameter := modelled(name, each)).categorical:
                place = np.clip(parameter.to_unit(params[name]) + _JITTER * rng.normal(), 1e-6, 1)
                params[name] = external_value(each, parameter.at(place))
        return params

    def _fits_at(self, name: str, value: Any, count: int = _DRAWS) -> np.ndarray:
        """Fresh results with ``name`` at ``value``. The same place has the same luck."""
        anchors = [trial for trial in self._report.best if name in trial.params]
        points = (self._beside(anchors[seed % len(anchors)], seed) for seed in range(count))
        return np.array([self._fit(p | {name: value}, seed) for seed, p in enumerate(points)])

    def _is_better(self, name: str, value: Any, other: Any) -> bool:
        """More fits are made if the first leave it in doubt, whichever way they lean."""
        for count in (_DRAWS, 4 * _DRAWS):
            gains = self._fits_at(name, value, count) - self._fits_at(name, other, count)
            if abs(gains.mean()) >= 2 * gains.std(ddof=1) / np.sqrt(count):
                break
        return gains.mean() > 0

    def _at_place(self, name: str, place: float) -> Any:
        return external_value(self._space[name], modelled(name, self._space[name]).at(place))

    def _seconds(self, number: int) -> float:
        start = time.process_time()
        self._fit(self._trials[number].params, 0)
        return time.process_time() - start

    def verdict(self, finding: Finding) -> dict[str, Any] | None:
        """Whether it is ``true``, and whether a wider range ``helped``. None if that is unknown."""
        kind, figures, best = finding.kind, finding.figures, self._report.best
        if kind == "range-edge":
            [name], side = finding.parameters, int(figures["side"] == "upper")
            at_bound = self._at_place(name, np.clip(side, 1e-6, 1))
            # With only three levels, the first of these is still at the bound.
            places = (self._at_place(name, place) for place in (0.7 if side else 0.3, 0.5))
            inside = next(value for value in places if value != at_bound)
            wider = figures["suggested_range"]
            verdict = {"true": self._is_better(name, at_bound, inside)}
            if wider:
                middle = type(wider[side])((figures["bound"] + wider[side]) / 2)
                verdict["helped"] = (
                    self._fits_at(name, middle).mean() > self._fits_at(name, at_bound).mean()
                )
            return verdict
        if kind == "no-effect":
            places = (0.1, 0.5, 0.9)
            means = [
                [self._fits_at(k, self._at_place(k, p)).mean() for p in places]
                for k in figures["values"]
            ]
            return {"true": np.ptp(means, axis=1).max() <= self._matters}
        if kind == "noise":
            fits = [[self._fit(self._beside(t, seed), seed) for seed in range(4)] for t in best[:3]]
            ratio = np.sqrt(np.var(fits, axis=1, ddof=1).mean()) / figures["deviation"]
            return {"true": ratio > 1 / _NOISE_FACTOR}
        if kind in ("improving", "levelled-off"):
            if 2 * self._mark > len(self._trials):
                return None
            gain = max(_finished(self._trials[: 2 * self._mark])) - self._best
            return {"true": gain > 0 if kind == "improving" else gain <= self._matters}
        if kind == "cheaper-trial":
            return {"true": self._seconds(figures["trial"]) < self._seconds(best[0].number) / 2}
        if kind == "slow-trials":
            complete = [t for t in self._trials[: self._mark] if t.state.name == "COMPLETE"]
            by_time = [trial.number for trial in sorted(complete, key=lambda t: t.duration)]
            return {
                "true": self._seconds(by_time[-2]) > 2 * self._seconds(by_time[len(by_time) // 2])
            }
        return {"true": kind in _PLAIN_FACTS}


def _copy(trials: list[optuna.trial.FrozenTrial], study: optuna.Study) -> optuna.Study:
    copy = optuna.create_study(direction="maximize", sampler=study.sampler, pruner=study.pruner)
    copy.add_trials(trials)
    return copy


def execute(run: Run) -> Row:
    kind, seed = run.problem.split(":")[0], own_seed(run.problem, run.seed)
    objective, checks = _objective(run.problem), []
    pruner = TUTORIALS[kind].pruner() if kind in TUTORIALS else None
    with make_sampler(run.method, None, seed) as sampler:
        study = optuna.create_study(
            study_name=str(seed), direction="maximize", sampler=sampler, pruner=pruner
        )
        study.optimize(lambda t: objective(t, np.random.default_rng([seed, t.number])), run.budget)
    for mark in MARKS:
        report = explain(_copy(study.trials[:mark], study))
        judge = _Judge(study, mark, report, objective)
        for finding in report.findings:
            if verdict := judge.verdict(finding):
                checks.append({"kind": finding.kind, "at": mark, "names": finding.parameters})
                checks[-1] |= {key: bool(value) for key, value in verdict.items()}
    # A slipped decimal point, which makes one result the best.
    trials = study.trials[: MARKS[2]]
    slip = [trial for trial in trials if trial.state.name == "COMPLETE"][-2]
    slip.value = max(slip.value * 10, slip.value / 10)
    findings = explain(_copy(trials, study)).findings
    named = [each.figures["trial"] for each in findings if each.kind == "suspect"]
    checks += [{"kind": "suspect", "at": "slip", "true": each == slip.number} for each in named]
    return run._asdict() | {"checks": checks}
