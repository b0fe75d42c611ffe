"""The one GP that users are given for an objective. Its deviations must be ones to rely on."""

from dataclasses import replace

import numpy as np
import torch

from optuna_nsma._gp.botorch_form import WarpedGP
from optuna_nsma._gp.fit import fit
from optuna_nsma._gp.priors import Shape, rough_prior, smooth_prior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._surrogates.kinds import Fitted

_FIT_STEPS = 60
# The prior of the log noise, without the planner's floor: exact results should be taken as such.
_LOG_NOISE = (-4, 2.5, -12, 1)
# One set of hyperparameters, fitted to points that an optimiser chose, is too sure of itself.
# This factor on the deviations brought their coverage to nine in ten on the tuning problems.
_WIDENING = 1.4


def best_fit(x: np.ndarray, values: np.ndarray, shape: Shape) -> Fitted:
    """The smooth or the rough GP, each with a learnt warp: whichever predicts left-out trials."""
    rough = rough_prior(shape)
    table = rough.table.copy()
    table[1] = _LOG_NOISE
    priors = smooth_prior(shape), replace(rough, table=table)
    models = [fit(x, values, replace(each, fit_steps=_FIT_STEPS), None, None) for each in priors]
    model = max(models, key=_left_out_log_density)
    with torch.no_grad():  # scaling the kernel and the noise alike leaves the mean as it is
        for parameter in (model.covar_module.log_weights, model.likelihood.raw_noise):
            parameter += 2 * np.log(_WIDENING)
    return Fitted(model.fast_posterior(), model.outcome_transform.warp, model)


def _left_out_log_density(model: WarpedGP) -> float:
    """Of the values themselves, so that models with different warps can be compared."""
    posterior, transform = model.fast_posterior(), model.outcome_transform
    warp, variances = transform.warp, posterior.left_out_variances()
    assert isinstance(warp, Warp)
    errors = model.train_targets.numpy() - posterior.left_out_means()
    stretch = warp.scale * (1 + warp.bend * ((transform.values - warp.low) / warp.span))
    return float(-(errors**2 / variances + np.log(variances)).sum() / 2 - np.log(stretch).sum())
