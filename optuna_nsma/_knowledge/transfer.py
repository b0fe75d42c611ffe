"""Turns earlier tasks into a prior mean and a low-rank covariance for this study's GP.

The mean is the tasks' average. The covariance has the principal components of their differences,
and the mean itself, so that the data can weaken it or turn it over.
"""

import numpy as np

from optuna_nsma._gp.kernel import Basis
from optuna_nsma._knowledge.survey import N_UNIFORM, Survey
from optuna_nsma._observations import Observations

#: The weight of the mean before any result. Tuned.
_TRUST = 0.8
#: Its deviation. Tuned.
_DOUBT = 0.6
#: The principal components that are kept. Later ones held little.
_COMPONENTS = 10
#: The kernels that stand for all the tasks, however many there are. It bounds the time of a plan.
_ANCHORS = 160
#: Their lengthscale in a parameter that alone moves the scores. Tuned.
_LENGTHSCALE = 0.35
#: The points at which a parameter is redrawn to see how much it matters.
_PAIRS = 32
#: A prior is set aside while its agreement with the results, from -1 to 1, is below this. Tuned.
_LEAST_AGREEMENT = 0.0


def bases_from(survey: Survey, *, is_signed: bool) -> list[Basis]:
    """A basis for each objective. Unless ``is_signed``, the mean may as well be turned over."""
    rng = np.random.default_rng(0)
    bases = []
    anchors = survey.x[rng.permutation(len(survey.x))[:_ANCHORS]]
    for scores, lengthscales in zip(survey.scores, _lengthscales(survey, rng), strict=True):
        mean = scores @ survey.weights
        differences = (scores - mean[:, None]) * np.sqrt(survey.weights)
        directions = np.linalg.eigh(differences.T @ differences)[1][:, ::-1]
        components = differences @ directions[:, : min(_COMPONENTS, len(survey.weights) - 1)]
        factors = [_TRUST, _DOUBT] if is_signed else [0.0, np.hypot(_TRUST, _DOUBT)]
        columns = np.column_stack([np.outer(mean, factors), components])
        bases.append(Basis.fitted(survey.x, columns, anchors, lengthscales))
    return bases


def disagrees(basis: Basis, data: Observations) -> bool:
    """Whether the points that ``basis`` expects to be better have mostly come out worse.

    Each pair of results counts by how much better one was expected to be.
    """
    rows = np.flatnonzero(data.scored)
    expected = basis(data.x[rows])[0][:, 0]
    values = data.values[rows, 0]
    leads = expected[:, None] - expected
    agreement = np.sum(leads * np.sign(values[:, None] - values))
    return bool(agreement < _LEAST_AGREEMENT * np.abs(leads).sum())


def _lengthscales(survey: Survey, rng: np.random.Generator) -> np.ndarray:
    """For each objective (m, d): short in the parameters that move the scores most."""
    rows = rng.choice(len(survey.x), _PAIRS)
    names = sorted(survey.known)
    moved = {
        name: np.concatenate(
            [
                column[N_UNIFORM - _PAIRS : N_UNIFORM] if name == other else column[rows]
                for other in names
            ]
        )
        for name, column in survey.columns.items()
    }
    scores = survey.scores_at(moved)
    changes = scores.reshape(len(scores), len(names), _PAIRS, -1) - survey.scores[:, None, rows]
    effects = np.zeros((len(scores), len(survey.space)))
    places = [list(survey.box.parameters).index(name) for name in names]
    effects[:, places] = np.sqrt((changes**2).mean(axis=2) @ survey.weights) + 1e-9
    shares = effects / np.linalg.norm(effects, axis=1, keepdims=True) + 1e-6
    return _LENGTHSCALE / shares[:, survey.box.owner] * np.where(survey.box.categorical, 2.0, 1.0)
