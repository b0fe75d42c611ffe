"""Equalities and source studies, on arrays."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from optuna_nsma._gp.fit import FIRST_STEPS, fit
from optuna_nsma._gp.kernel import Basis
from optuna_nsma._surrogates.feasibility import unfolded
from optuna_nsma._surrogates.fitter import _Shifted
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


def basis_of(gp):
    """A mean that follows ``gp``, and the same as a feature."""
    x = np.random.default_rng(0).random((400, D))
    columns = np.outer(gp.posterior.mean(x), [0.8, 0.6])
    return Basis.fitted(x, columns, x[:150], np.full(D, 0.7))


def test_a_users_model_beside_a_basis_has_the_gradients_of_its_moments():
    posterior = _Shifted(random_gp(0).posterior, basis_of(random_gp(1))).conditioned(PROBES[1:3])
    numeric = approx_fprime(PROBES[0], lambda p: np.ravel(posterior.moments(p[None])[:2]), 1e-7)
    exact = np.vstack(posterior.moments(PROBES[:1], True)[2:])
    np.testing.assert_allclose(exact, numeric, atol=1e-4)


def test_a_source_counts_for_as_much_as_it_predicts():
    related, unrelated = random_gp(0), random_gp(1)
    sample = related.sample.take(np.arange(12))

    def error(source):
        gp = fit(sample, related.prior, UNWARPED, FIRST_STEPS, basis=source and basis_of(source))
        return np.abs(gp.posterior.moments(related.sample.x).mean - related.sample.values).mean()

    assert error(related) < 0.5 * error(None)
    assert error(unrelated) < 1.3 * error(None)
