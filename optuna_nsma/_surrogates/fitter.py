"""Fits one output at a time with the study's model: ours, the paper's, or the user's."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._gp.fit import FIRST_STEPS, GP, fit
from optuna_nsma._gp.kernel import Basis
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import Moments, Posterior
from optuna_nsma._gp.priors import PaperPrior, default_prior
from optuna_nsma._gp.warp import AnyWarp, Warp
from optuna_nsma._support.process import load

#: Evaluations of the likelihood in a fit that starts from the last. Tuned.
_LATER_STEPS = 16
#: Enough for L-BFGS-B to reach the optimum that BoTorch's fit would.
_PAPER_STEPS = 80
#: With more points than this a fit is dear and changes little, so only some batches make one.
_MANY_POINTS = 100
#: The new results that then call for a fit. Chosen.
_RESULTS_PER_FIT = 20
#: GPyTorch warns of a fixed noise below 1e-6.
_LEAST_VARIANCE = 2e-6


class Fitted(NamedTuple):
    """A model of one output: its ``posterior`` on the warped scale, and the ``warp``."""

    posterior: Posterior
    warp: AnyWarp
    #: How far each column can move before the output changes. A user's model gives none.
    lengthscales: np.ndarray | float = 1.0
    #: The variance of a result about the function, on the warped scale.
    noise: float = 0.0
    #: How far its predictions miss the best results, on that scale. A user's model gives none.
    residual: float = 0.0


class StoredFit(NamedTuple):
    """One output's ``hyperparameters``, and the count of results when they were last fitted."""

    hyperparameters: list[float]
    n_observed: int


@dataclass
class Fitter:
    """Fits the models for one batch, and keeps their hyperparameters for the next.

    Args:
        n_parameters: How many parameters the columns encode.
        categorical: Which columns (d,) are choices of categories.
        rng: Seeds the user's model.
        is_paper: Whether to fit the paper's GP in place of the default one.
        factory: The user's ``model_factory``, which replaces either.
        n_observed: How many trials the study's results come from.
        starts: The last batch's fits, by output.
        ends: This batch's.
        ignored_errors: Whether the user's model could not take the errors that trials state.
        refuted_errors: Whether the results showed that most of those errors do not apply.
    """

    n_parameters: int
    categorical: np.ndarray
    rng: np.random.Generator
    is_paper: bool = False
    factory: Callable[[Any, Any], Any] | None = None
    n_observed: int = 0
    starts: dict[str, StoredFit] = field(default_factory=dict)
    ends: dict[str, StoredFit] = field(default_factory=dict)
    ignored_errors: bool = False
    refuted_errors: bool = False

    def fit(
        self, output: str, sample: Sample, warp: AnyWarp | None, basis: Basis | None = None
    ) -> Fitted:
        """Model ``sample``. Our GP uses ``warp``, or learns one; the others have their own."""
        if self.factory:
            return self._fit_users_model(self.factory, output, sample, basis)
        gp = self._fit_gp(output, sample, warp, basis)
        model = gp.posterior
        return Fitted(model, gp.warp, model.lengthscales, model.noise, model.residual_near_best())

    def _fit_gp(self, output: str, sample: Sample, warp: AnyWarp | None, basis: Basis | None) -> GP:
        name = f"{'paper' if self.is_paper else 'default'} {output}"
        count = len(sample.x)
        last = self.starts.get(name)
        start = np.array(last.hyperparameters) if last else None
        n_new = abs(self.n_observed - last.n_observed) if last else 0
        if self.is_paper:
            steps = _PAPER_STEPS if start is None or n_new else 0
            prior = PaperPrior(len(self.categorical))
            gp = fit(sample, prior, Warp.min_max(sample.values), steps, start, basis)
        else:
            is_due = n_new >= (_RESULTS_PER_FIT if count >= _MANY_POINTS else 1)
            steps = FIRST_STEPS if start is None else (_LATER_STEPS if is_due else 0)
            default = default_prior(count, self.n_parameters, self.categorical)
            gp = fit(sample, default, warp, steps, start, basis)
        self.refuted_errors |= gp.refutes_errors
        fitted_at = last.n_observed if last and not steps else self.n_observed
        self.ends[name] = StoredFit(gp.flat.round(3).tolist(), fitted_at)
        return gp

    def _fit_users_model(
        self,
        factory: Callable[[Any, Any], Any],
        output: str,
        sample: Sample,
        basis: Basis | None,
    ) -> Fitted:
        """Fit the user's model to ``sample``.

        Our GP works out what it cannot: the weights of a basis, and the noise beside errors.
        """
        fit_users_model = load("optuna_nsma._gp.user_model").fit_users_model
        warp = Warp.standardising(sample.values)
        more = {}
        x = sample.x
        y = warp.forward(sample.values)
        argument = _variance_argument(factory) if sample.is_stated.any() else None
        self.ignored_errors |= bool(sample.is_stated.any() and not argument)
        if basis or argument:
            gp = self._fit_gp(output, sample, warp, basis)
            if argument and gp.warped.errors is not None:
                more[argument] = gp.warped.variances + max(gp.posterior.noise, _LEAST_VARIANCE)
            basis = gp.scaled_basis
            if basis:
                basis = basis.times(np.append(1.0, gp.posterior.feature_weights()))
                y = y - basis(x)[0].sum(axis=1)
        model = fit_users_model(factory, x, y, self.rng, **more)
        return Fitted(_Shifted(model, basis) if basis else model, warp, noise=model.noise_at(x[:1]))


def _variance_argument(factory: Callable[..., Any]) -> str | None:
    """The factory's name for BoTorch's ``train_Yvar``, if it has that argument."""
    try:
        names = inspect.signature(factory).parameters
    except ValueError:  # it has no signature to read
        return None
    return next((name for name in names if name.lower() == "train_yvar"), None)


class _Shifted(NamedTuple):
    """The posterior of ``residual`` plus the sum of the basis's functions."""

    residual: Posterior
    basis: Basis

    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        moments = self.residual.moments(x, gradients)
        columns, vjp = self.basis(x)
        slope = vjp(np.ones_like(columns)) if gradients else 0.0
        return moments._replace(
            mean=moments.mean + columns.sum(axis=1), mean_gradient=moments.mean_gradient + slope
        )

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "_Shifted":
        return self._replace(residual=self.residual.conditioned(x, pessimism))
