"""The acquisitions against BoTorch, moocore and finite differences."""

import moocore
import numpy as np
import pytest
import torch
from botorch.acquisition.analytic import _log_ei_helper
from scipy.optimize import approx_fprime
from scipy.stats import norm, qmc

from optuna_nsma._planning.acquisition import Acquisition, log_unit_improvement
from optuna_nsma._planning.hypervolume import HypervolumeAcquisition
from optuna_nsma._surrogates.cost import CostModel
from tests.gp.cases import PROBES, random_gp

COST = CostModel(0.0, np.random.default_rng(0).normal(size=(2, PROBES.shape[1])), 1.0)


def test_log_improvement_equals_botorch_far_into_the_tails():
    z = torch.tensor(
        [-5e3, -300, -20, -1, 0, 2, 24, 26, 1e6], dtype=torch.float64, requires_grad=True
    )
    expected = _log_ei_helper(z)
    value, slope = log_unit_improvement(z.detach().numpy())
    np.testing.assert_allclose(value, expected.detach(), rtol=1e-8)
    np.testing.assert_allclose(slope, torch.autograd.grad(expected.sum(), z)[0], rtol=1e-5)


@pytest.mark.parametrize(("objectives", "targets"), [(1, 0), (1, 1), (2, 0), (2, 2)])
@pytest.mark.parametrize(
    "settings",
    [{}, {"deviation_scale": 0.3, "margin": 0.2, "noise": 0.1}, {"cost": COST, "cost_power": 0.3}],
)
def test_acquisition_gradients(objectives, targets, settings):
    models = [random_gp(seed).posterior for seed in range(3)]
    to_beat = np.array([[-0.5, 0.2], [0.1, -0.4]])[:targets, :objectives]
    acquisition = Acquisition(
        models[:objectives], [(models[2], 0.1)], to_beat, [(models[1], 0.0)], **settings
    )
    if objectives > 1 and targets:
        scales, floors = np.array([0.7, 1.9]), np.array([-np.inf, -0.4])
        acquisition = HypervolumeAcquisition(
            **vars(acquisition), reference=scales, scales=scales, floors=floors
        )
    for point in PROBES:
        numeric = approx_fprime(point, lambda p: acquisition.front_values(p[None])[0], 1e-7)
        np.testing.assert_allclose(
            acquisition.front_jacobian(point[None])[0], numeric, rtol=1e-3, atol=1e-4
        )
        numeric = approx_fprime(point, lambda p: acquisition.log_ei(p[None])[0][0], 1e-7)
        np.testing.assert_allclose(
            acquisition.log_ei(point[None], True)[1][0], numeric, rtol=1e-3, atol=1e-3
        )


def test_improvement_counts_a_wider_deviation_the_noise_and_a_margin():
    model = random_gp(0).posterior
    settings = {"deviation_scale": 1.35, "margin": 0.2, "noise": 0.1}
    acquisition = Acquisition([model], [], np.array([[-0.5]]), [], **settings)
    mean, variance, *_ = model.moments(PROBES)
    results = map(norm, mean, np.sqrt(1.35**2 * variance + 0.1))
    expected = [result.expect(lambda y: -0.7 - y, ub=-0.7) for result in results]
    np.testing.assert_allclose(np.exp(acquisition.log_ei(PROBES)[0]), expected, rtol=1e-5)


@pytest.mark.parametrize("objectives", [2, 4])
@pytest.mark.parametrize("has_floor", [False, True])
def test_expected_hypervolume_improvement_equals_moocores_over_samples(objectives, has_floor):
    rng, ones = np.random.default_rng(objectives), np.ones(objectives)
    models = [random_gp(seed).posterior for seed in range(objectives)]
    x = PROBES[:1]
    means, variances = np.array([model.moments(x)[:2] for model in models])[..., 0].T
    targets = moocore.filter_dominated(means + rng.normal(0.9, 0.6, (12, objectives)))
    reference = targets.max(axis=0) + 0.5
    before = moocore.hypervolume(targets, ref=reference)
    samples = means + variances**0.5 * norm.ppf(qmc.Sobol(objectives, seed=0).random(4096))
    floors = np.where(has_floor & (np.arange(objectives) == 0), means - 0.1, -np.inf)
    samples = np.maximum(samples, floors)
    gains = [moocore.hypervolume([*targets, y], ref=reference) - before for y in samples]
    acquisition = HypervolumeAcquisition(
        models, [], targets, [], reference=reference, scales=ones, floors=floors
    )
    assert np.mean(gains) > 1e-3
    assert np.exp(acquisition.log_ei(x)[0][0]) == pytest.approx(np.mean(gains), rel=0.03)
