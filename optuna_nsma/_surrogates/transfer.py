"""Turns models of the source studies into a prior mean and features for this study's GP.

Each source has a GP of its own, on its own warped scale, so scales need not agree. This study's
values are taken to be a weighted sum of those GPs' means, plus what its own kernel explains. The
weights are normal, so the GP learns them with its posterior, and a source that misleads fades.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_nsma._gp.posterior import ExactPosterior, Moments, Posterior

#: The centre of the prior of the weights' sum. Chosen.
_TRUST = 0.4
#: Its deviation. Chosen.
_DOUBT = 0.6


class SourceModel(NamedTuple):
    """One source's model of one objective, over the ``columns`` that the source has too."""

    posterior: ExactPosterior
    columns: np.ndarray


@dataclass(frozen=True)
class SourceBasis:
    """The GP's `Basis`: a share of the sources' mean, and then a feature for each source."""

    models: list[SourceModel]

    def __call__(self, x: np.ndarray, gradients: bool) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.models)
        means, slopes = np.empty((len(x), count)), np.zeros((len(x), count, x.shape[1] * gradients))
        for index, (posterior, columns) in enumerate(self.models):
            means[:, index], gradient = posterior.mean(x[:, columns], gradients)
            if gradients:
                slopes[:, index, columns] = gradient
        mixing = np.vstack([np.full(count, _TRUST / count), _DOUBT / count**0.5 * np.eye(count)])
        return means @ mixing.T, mixing @ slopes


class Shifted(NamedTuple):
    """The posterior of ``residual`` plus the basis's columns, each with a fixed weight."""

    residual: Posterior
    basis: SourceBasis
    weights: np.ndarray

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        moments = self.residual.moments(x, gradients)
        columns, slopes = self.basis(x, gradients)
        return moments._replace(
            mean=moments.mean + columns @ self.weights,
            mean_gradient=moments.mean_gradient + self.weights @ slopes,
        )

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "Shifted":
        return self._replace(residual=self.residual.conditioned(x, pessimism))
