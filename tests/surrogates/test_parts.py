"""Equalities and source studies, on arrays."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from optuna_nsma._gp.fit import FIRST_STEPS, fit
from optuna_nsma._surrogates.bands import unfolded
from optuna_nsma._surrogates.transfer import Shifted, SourceBasis, SourceModel
from tests.gp.cases import PROBES, UNWARPED, D, random_gp


@pytest.mark.parametrize("seed", range(5))
def test_a_band_is_unfolded_and_other_constraints_are_not(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((24, D))
    g = (x - 0.5) @ rng.normal(size=D) + 0.1
    signed, width = unfolded(x, np.abs(g) - 0.01, rng)
    assert width == pytest.approx(0.01)
    np.testing.assert_allclose(signed * np.sign(signed @ g), g, atol=1e-9)
    for other in (g, np.exp(g) - 1, np.linalg.norm(x - 0.5, axis=1) - 0.3, rng.normal(size=24)):
        assert unfolded(x, other, rng) is None


@pytest.mark.parametrize("is_users_model", [False, True])
def test_a_posterior_with_sources_has_the_gradients_of_its_moments(is_users_model):
    gp, narrow = random_gp(0), SourceModel(random_gp(1, dimensions=2).posterior, np.array([1, 3]))
    basis = SourceBasis([narrow, SourceModel(random_gp(2).posterior, np.arange(D))])
    posterior = replace(gp, basis=basis).posterior
    if is_users_model:
        posterior = Shifted(gp.posterior, basis, np.array([1.0, 0.3, -0.2]))
    posterior = posterior.conditioned(PROBES[1:3])
    numeric = approx_fprime(PROBES[0], lambda p: np.ravel(posterior.moments(p[None])[:2]), 1e-7)
    exact = np.vstack(posterior.moments(PROBES[:1], True)[2:])
    np.testing.assert_allclose(exact, numeric, atol=1e-4)


def test_a_source_counts_for_as_much_as_it_predicts():
    related, unrelated = random_gp(0), random_gp(1)
    sample = related.sample.take(np.arange(12))

    def error(source):
        basis = source and SourceBasis([SourceModel(source.posterior, np.arange(D))])
        gp = fit(sample, related.prior, UNWARPED, FIRST_STEPS, basis=basis)
        return np.abs(gp.posterior.moments(related.sample.x).mean - related.sample.values).mean()

    assert error(related) < 0.5 * error(None)
    assert error(unrelated) < 1.3 * error(None)
