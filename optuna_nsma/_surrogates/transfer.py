"""Models of the source studies, as the mean of this study's GP.

Each source has a GP of its own, fitted to its standardised values, so scales need not agree.
Their means are regressors for this study's values. The weights cannot be negative, so a source
that misleads gets none. This study's GP models what they leave unexplained.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from optuna_nsma._gp.posterior import ExactPosterior, Moments, Posterior

# The prior of the weights' sum: its centre, and its deviation.
_TRUST, _DOUBT = 0.4, 0.6


class SourceModel(NamedTuple):
    """One source's model of one objective, over the ``columns`` that the source has too."""

    posterior: ExactPosterior
    columns: np.ndarray

    def mean(self, x: np.ndarray, gradients: bool = False) -> tuple[np.ndarray, np.ndarray]:
        mean, slopes = self.posterior.mean(x[:, self.columns], gradients)
        gradient = np.zeros((len(x), x.shape[1] * gradients))
        if gradients:
            gradient[:, self.columns] = slopes
        return mean, gradient


class TransferPosterior(NamedTuple):
    """The weighted ``source_models`` plus ``residual``. ``offsets`` is their sum at its points."""

    residual: Posterior
    source_models: list[tuple[float, SourceModel]]
    offsets: np.ndarray

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        mean, variance, mean_gradient, variance_gradient = self.residual.moments(x, gradients)
        for weight, source in self.source_models:
            value, gradient = source.mean(x, gradients)
            mean, mean_gradient = mean + weight * value, mean_gradient + weight * gradient
        return Moments(mean, variance, mean_gradient, variance_gradient)

    def conditioned(self, x: np.ndarray) -> "TransferPosterior":
        return self._replace(residual=self.residual.conditioned(x))


def with_sources(
    plain: Posterior,
    source_models: list[SourceModel],
    x: np.ndarray,
    y: np.ndarray,
    fit_residual: Callable[[np.ndarray], Posterior],
) -> Posterior:
    """The model of ``y`` at ``x`` with the sources' help; ``plain``, if they are of none."""
    means = np.column_stack([source.mean(x)[0] for source in source_models])
    weights = source_weights(plain, means, y)
    if not weights.any():
        return plain
    kept = [
        (weight, source) for weight, source in zip(weights, source_models, strict=True) if weight
    ]
    return TransferPosterior(fit_residual(y - means @ weights), kept, means @ weights)


def source_weights(plain: Posterior, means: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Non-negative ridge regression of ``y`` on ``means`` (N, K).

    Errors are correlated as ``plain`` has them, so a tight cluster of trials counts about once.
    """
    count, table = means.shape[1], np.column_stack([np.ones(len(y)), means, y])
    table = plain.whitened(table) if isinstance(plain, ExactPosterior) else table
    level, table = table[:, 0], table[:, 1:]
    table = table - np.outer(level, level @ table) / (level @ level)
    ridge = np.eye(count) * np.sqrt(count) / _DOUBT
    wanted = np.append(table[:, -1], ridge.diagonal() * _TRUST / count)
    return nnls(np.vstack([table[:, :-1], ridge]), wanted)[0]


def exact_part(model: Posterior) -> tuple[ExactPosterior | None, np.ndarray | float]:
    """Our own GP within ``model``, if there is one, and what is added to it at its points."""
    model, offsets = (
        (model.residual, model.offsets) if isinstance(model, TransferPosterior) else (model, 0.0)
    )
    return model if isinstance(model, ExactPosterior) else None, offsets
