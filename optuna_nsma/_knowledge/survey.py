"""Predicts every earlier task's results at one set of points, and picks start-up points there."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Columns, Point, SearchSpace, to_columns

#: Points drawn over the whole box, and as many again near the good ones. Chosen.
N_UNIFORM = 400
#: The size of a step from a good point, in the unit box. Chosen.
_STEP = 0.15
#: The share of its columns that are drawn afresh. Chosen.
_REDRAWN = 0.25
#: A task whose scores vary much less than this over the space has little to say of it. Chosen.
_SLIGHT = 0.2
#: A point that would gain less than this, in deviations, gives way to space filling. Chosen.
_LEAST_GAIN = 0.01
#: The weight of a point's own average score, which decides among those that gain alike. Chosen.
_OWN_WEIGHT = 0.05


class EarlierTasks(Protocol):
    """T tasks that are related to this study's, with a prediction of each one's results."""

    #: The same for equal tasks, and for no others.
    digest: str
    #: What they count for together, where one source study counts 1.
    weight: float

    def known(self, space: SearchSpace) -> set[str]:
        """The names in ``space`` that they say something of."""

    def good_points(self, space: SearchSpace) -> Columns | None:
        """Points that were run and did well, the best first, moved into ``space``; or None."""

    def scores(self, columns: Columns, space: SearchSpace, objective: int) -> np.ndarray:
        """Predicted results (P, T) at P points of ``space``. Lower is better, and 1 is large."""


class Survey:
    """Points of ``domain``, in the parameters that the tasks know, and the scores there.

    The first `N_UNIFORM` points are uniform, and over them each task's scores are standardised.

    Attributes:
        columns: The P points.
        x: The same (P, d) in its unit box.
        weights: What each of the T tasks counts for (T,), summing to 1.
        proposals: The rows that start-up may try.
        bests: For each task that was really run, the row of its best trial.
    """

    def __init__(self, tasks: Sequence[EarlierTasks], domain: Domain, n_objectives: int) -> None:
        self._tasks = tasks
        self._n_objectives = n_objectives
        self.space = space = domain.space
        self.box = Box(domain)
        self.known = {name for each in tasks for name in each.known(space)}
        rng = np.random.default_rng(0)
        uniform = self.box.columns(rng.random((N_UNIFORM, self.box.dimensions)))
        raw = self._raw_scores(uniform)
        counts = [each.shape[2] for each in raw]
        weights = np.repeat([t.weight / n for t, n in zip(tasks, counts, strict=True)], counts)
        self.weights = weights / weights.sum()
        joined = np.concatenate(raw, axis=2)
        self._centre = joined.mean(axis=1, keepdims=True)
        self._spread = np.hypot(joined.std(axis=1, keepdims=True), _SLIGHT)

        self.columns = uniform
        self.scores = (joined - self._centre) / self._spread
        self.bests: dict[int, int] = {}
        for task, first in zip(tasks, np.cumsum([0, *counts]).tolist(), strict=False):
            good = task.good_points(space)
            if good:
                self.bests[first] = len(next(iter(self.columns.values())))
                count = len(next(iter(good.values())))
                self._append({k: good.get(k, uniform[k][:count]) for k in space})
        n_run = len(next(iter(self.columns.values())))
        self._score_the_rest()
        for _ in range(2):
            self._append(self._near_good_points(rng))
            self._score_the_rest()
        self.x = self.box.encode_columns(self.columns)
        # A point that was run is a safer start than one that a GP of a few trials predicts.
        were_run = len(self.bests) == len(self.weights)
        self.proposals = np.arange(N_UNIFORM, n_run) if were_run else np.arange(len(self.x))

    def scores_at(self, columns: Columns) -> np.ndarray:
        """The standardised scores (m, P, T), for each of the m objectives."""
        return (np.concatenate(self._raw_scores(columns), axis=2) - self._centre) / self._spread

    def _raw_scores(self, columns: Columns) -> list[np.ndarray]:
        objectives = range(self._n_objectives)
        return [
            np.array([t.scores(columns, self.space, i) for i in objectives]) for t in self._tasks
        ]

    def _append(self, columns: Columns) -> None:
        self.columns = {name: np.append(self.columns[name], columns[name]) for name in columns}

    def _score_the_rest(self) -> None:
        rest = {name: column[self.scores.shape[1] :] for name, column in self.columns.items()}
        if len(next(iter(rest.values()))):
            self.scores = np.concatenate([self.scores, self.scores_at(rest)], axis=1)

    def _near_good_points(self, rng: np.random.Generator) -> Columns:
        """Each starts from the point that is best for a random mix of the tasks."""
        mixes = rng.dirichlet(3 * self.weights, N_UNIFORM // 2)
        parents = (self.scores.mean(axis=0) @ mixes.T).argmin(axis=0)
        x = self.box.encode_columns({name: each[parents] for name, each in self.columns.items()})
        x = x + _STEP * rng.normal(size=x.shape)
        is_redrawn = (rng.random((len(x), len(self.space))) < _REDRAWN)[:, self.box.owner]
        return self.box.columns(np.where(is_redrawn, rng.random(x.shape), x).clip(0, 1))


def portfolio_point(survey: Survey, tried: list[Point], place: int, given: Point) -> Point:
    """The point at ``place`` in the portfolio, or an empty one if that is shorter.

    Each point lowers the best score so far, averaged over the tasks, as in Auto-sklearn 2.0
    (Feurer and others, 2022, arXiv:2007.04074).

    Args:
        survey: The earlier tasks.
        tried: The user's own first trials, which the portfolio complements.
        place: From 0.
        given: Values that the point must have, since its trial has asked for them already.
    """
    every = survey.scores.mean(axis=0)
    for task, row in survey.bests.items():  # what was measured outranks what is predicted
        every[row, task] = every[:, task].min() - _LEAST_GAIN
    scores = every[survey.proposals]
    best = np.full(every.shape[1], np.inf)
    if tried:
        best = survey.scores_at(to_columns(tried, survey.space)).mean(axis=0).min(axis=0)
    for _ in range(place):
        best = np.minimum(best, scores[_next(scores, best, survey.weights)])
    columns = {name: each[survey.proposals] for name, each in survey.columns.items()}
    row = _next(scores, best, survey.weights)
    if np.minimum(best, scores[row]) @ survey.weights > best @ survey.weights - _LEAST_GAIN:
        return {}
    given = {name: value for name, value in given.items() if name in survey.known}
    if not all(math.isclose(columns[name][row], value) for name, value in given.items()):
        columns |= {name: np.full(len(scores), value) for name, value in given.items()}
        row = _next(survey.scores_at(columns).mean(axis=0), best, survey.weights)
    values = {name: float(columns[name][row]) for name in survey.known}
    return {k: survey.box.parameters[k].nearest(v) for k, v in values.items() if not math.isnan(v)}


def _next(scores: np.ndarray, best: np.ndarray, weights: np.ndarray) -> int:
    """The row of ``scores`` (P, T) that lowers the ``best`` (T,) so far the most."""
    return int(((np.minimum(best, scores) + _OWN_WEIGHT * scores) @ weights).argmin())
