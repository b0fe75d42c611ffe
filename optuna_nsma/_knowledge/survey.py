"""Predicts every earlier task's results at one set of points, dense where they are good."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Columns, SearchSpace

#: Points drawn over the whole box, and as many again near the good ones. Chosen.
N_UNIFORM = 400
#: The size of a step from a good point, in the unit box. Chosen.
_STEP = 0.15
#: The share of its columns that are drawn afresh. Chosen.
_REDRAWN = 0.25
#: A task whose scores vary much less than this over the space has little to say of it. Chosen.
_SLIGHT = 0.2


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
        self._tasks, self._n_objectives = tasks, n_objectives
        self.space = space = domain.space
        self.box = Box(domain)
        self.known = {name for each in tasks for name in each.known(space)}
        rng = np.random.default_rng(0)
        uniform = self.box.columns(rng.random((N_UNIFORM, self.box.dimensions)))
        raw = self._raw_scores(uniform)
        counts = [each.shape[2] for each in raw]
        weights = np.repeat([t.weight / n for t, n in zip(tasks, counts, strict=True)], counts)
        self.weights, joined = weights / weights.sum(), np.concatenate(raw, axis=2)
        self._centre = joined.mean(axis=1, keepdims=True)
        self._spread = np.hypot(joined.std(axis=1, keepdims=True), _SLIGHT)

        self.columns, self.scores = uniform, (joined - self._centre) / self._spread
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
