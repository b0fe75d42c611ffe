"""Start-up points that between them do well on most earlier tasks.

Each is picked to lower the best score so far, averaged over the tasks, as in Auto-sklearn 2.0
(Feurer and others, 2022, arXiv:2007.04074).
"""

import math

import numpy as np

from optuna_nsma._knowledge.survey import Survey
from optuna_nsma._space.parameter import Point, to_columns

#: A point that would gain less than this, in deviations, gives way to space filling. Chosen.
_LEAST_GAIN = 0.01
#: The weight of a point's own average score, which decides among those that gain alike. Chosen.
_OWN_WEIGHT = 0.05


def portfolio_point(survey: Survey, tried: list[Point], place: int, given: Point) -> Point:
    """The point at ``place`` in the portfolio, or an empty one if that is shorter.

    Args:
        survey: The earlier tasks.
        tried: The user's own first trials, which the portfolio complements.
        place: From 0.
        given: Values that the point must have, since its trial has asked for them already.
    """
    every = survey.scores.mean(axis=0)
    for task, row in survey.bests.items():  # what was measured outranks what is predicted
        every[row, task] = every[:, task].min() - _LEAST_GAIN
    scores, best = every[survey.proposals], np.full(every.shape[1], np.inf)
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
    return {k: survey.box.parameters[k].nearest(v) for k, v in values.items() if v == v}


def _next(scores: np.ndarray, best: np.ndarray, weights: np.ndarray) -> int:
    """The row of ``scores`` (P, T) that lowers the ``best`` (T,) so far the most."""
    return int(((np.minimum(best, scores) + _OWN_WEIGHT * scores) @ weights).argmin())
