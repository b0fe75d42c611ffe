"""Fits one output at a time with the study's model: ours, the paper's, or the user's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._gp.fit import FIRST_STEPS, GP, fit
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._gp.priors import PaperPrior, default_prior
from optuna_nsma._gp.warp import AnyWarp, Warp
from optuna_nsma._support.lazy import importing
from optuna_nsma._surrogates.transfer import Shifted, SourceBasis

#: Evaluations of the likelihood in a fit that starts from the last. Tuned.
_LATER_STEPS = 12
#: Enough for L-BFGS-B to reach the optimum that BoTorch's fit would.
_PAPER_STEPS = 80
#: With more points than this a fit is dear and changes little, so only some batches make one.
_MANY_POINTS = 100
#: The new results that then call for a fit. Chosen.
_RESULTS_PER_FIT = 20


class Fitted(NamedTuple):
    """A model of one output: its ``posterior`` on the warped scale, and the ``warp``."""

    posterior: Posterior
    warp: AnyWarp
    #: How far each column can move before the output changes. A user's model gives none.
    lengthscales: np.ndarray | float = 1.0
    #: The variance of a result about the function, on the warped scale.
    noise: float = 0.0


@dataclass
class Fitter:
    """Fits the models for one batch, and keeps their hyperparameters for the next.

    Args:
        n_parameters: How many parameters the columns encode.
        categorical: Which columns (d,) are choices of categories.
        rng: Seeds the user's model.
        is_paper: Whether to fit the paper's GP in place of the default one.
        factory: The user's ``model_factory``, which replaces either.
        starts: The last batch's hyperparameters, by output.
        n_new: How many trials have finished since ``starts`` were fitted.
        ends: This batch's hyperparameters.
        has_fitted: Whether any of them were fitted anew.
    """

    n_parameters: int
    categorical: np.ndarray
    rng: np.random.Generator
    is_paper: bool = False
    factory: Callable[[Any, Any], Any] | None = None
    starts: dict[str, list[float]] = field(default_factory=dict)
    n_new: int = 1
    ends: dict[str, list[float]] = field(default_factory=dict)
    has_fitted: bool = False

    def fit(
        self, output: str, sample: Sample, warp: AnyWarp | None, basis: SourceBasis | None = None
    ) -> Fitted:
        """Model ``sample``. Our GP uses ``warp``, or learns one; the others have their own."""
        if self.factory:
            return self._fit_users_model(self.factory, output, sample, basis)
        gp = self._fit_gp(output, sample, warp, basis)
        return Fitted(gp.posterior, gp.warp, gp.posterior.lengthscales, gp.posterior.noise)

    def _fit_gp(
        self, output: str, sample: Sample, warp: AnyWarp | None, basis: SourceBasis | None
    ) -> GP:
        name, count = f"{'paper' if self.is_paper else 'default'} {output}", len(sample.x)
        start = np.array(self.starts[name]) if name in self.starts else None
        if self.is_paper:
            steps = _PAPER_STEPS if start is None or self.n_new else 0
            prior = PaperPrior(len(self.categorical))
            gp = fit(sample, prior, Warp.min_max(sample.values), steps, start, basis)
        else:
            is_due = self.n_new >= (_RESULTS_PER_FIT if count >= _MANY_POINTS else 1)
            steps = FIRST_STEPS if start is None else _LATER_STEPS * is_due
            default = default_prior(count, self.n_parameters, self.categorical)
            gp = fit(sample, default, warp, steps, start, basis)
        self.has_fitted |= steps > 0
        self.ends[name] = gp.flat.round(3).tolist()
        return gp

    def _fit_users_model(
        self,
        factory: Callable[[Any, Any], Any],
        output: str,
        sample: Sample,
        basis: SourceBasis | None,
    ) -> Fitted:
        """It cannot take a basis, so it gets what is left once our GP has weighed the sources."""
        with importing("optuna_nsma._gp.user_model"):
            from optuna_nsma._gp.user_model import fit_users_model
        warp = Warp.standardising(sample.values)
        x, y = sample.x, warp.forward(sample.values)
        if basis is None:
            model = fit_users_model(factory, x, y, self.rng)
            return Fitted(model, warp, noise=model.noise_at(x[:1]))
        gp = self._fit_gp(output, sample, warp, basis)
        weights = np.append(1.0, gp.posterior.feature_weights())
        residual = fit_users_model(factory, x, y - basis(x, False)[0] @ weights, self.rng)
        return Fitted(Shifted(residual, basis, weights), warp, noise=residual.noise_at(x[:1]))
