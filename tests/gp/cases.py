"""Small GPs with random hyperparameters."""

import numpy as np

from optuna_nsma._gp.fit import GP
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.priors import default_prior
from optuna_nsma._gp.warp import Warp

D = 4
PROBES = np.random.default_rng(99).random((9, D))
UNWARPED = Warp(0.0, 1.0)


def random_gp(seed, dimensions=D):
    rng = np.random.default_rng(seed)
    x = rng.random((25, dimensions))
    sample = Sample(x, np.sin(x @ rng.normal(0, 3, dimensions)))
    prior = default_prior(25, dimensions, np.zeros(dimensions, bool))
    return GP(sample, prior, UNWARPED, prior.centre + rng.normal(0, 0.5, len(prior.centre)))
