"""Each closed form against GPyTorch, BoTorch or autograd."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior
from botorch.optim.utils import sample_all_priors
from gpytorch.kernels import MaternKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal, norm
from sklearn.gaussian_process.kernels import Matern
from sklearn.metrics.pairwise import laplacian_kernel, linear_kernel, polynomial_kernel

from optuna_nsma._gp.botorch_form import WarpedGP
from optuna_nsma._gp.fit import fit
from optuna_nsma._gp.kernel import LAPLACE_STRETCH, Basis, Gram, Scaled
from optuna_nsma._gp.likelihood import EXTRAS, LOG_BEND, LogPosterior, Sample, bent_values
from optuna_nsma._gp.priors import SHARED_DEVIATION, PaperPrior, default_prior
from optuna_nsma._gp.user_model import AutogradPosterior
from optuna_nsma._gp.warp import PiecewiseWarp, Warp
from tests.gp.cases import PROBES, D, random_gp


def gaussian_model(gp):
    """With no outcome transform, so that its posterior is Gaussian."""
    model = WarpedGP(gp)
    del model.outcome_transform
    return model


def test_each_term_of_the_kernel_is_the_one_that_the_libraries_have():
    lengthscales = np.array([0.3, 0.7, 1.1, 2.0])
    points = Scaled(PROBES, lengthscales)
    z, matern = (PROBES - 0.5) / lengthscales, MaternKernel(2.5).double()
    matern.lengthscale = 1.0
    expected = [
        matern(torch.tensor(z)).to_dense().detach(),
        laplacian_kernel(z, gamma=1 / LAPLACE_STRETCH),
        linear_kernel(z),
        polynomial_kernel(z, degree=2, gamma=1, coef0=0),
        linear_kernel((z**2).sum(axis=1, keepdims=True)),
        linear_kernel(z**2),
    ]
    for weights, matrix in zip(np.eye(6), expected, strict=True):
        np.testing.assert_allclose(Gram(points, points, weights).matrix, matrix, 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_posterior_and_jacobians_equal_botorch_and_autograd(seed):
    gp = random_gp(seed)
    if seed == 2:
        gp = replace(gp, sample=gp.sample._replace(errors=0.2 * (gp.sample.values > 0)))
    model = gaussian_model(gp)
    assert {p.dtype for p in model.parameters()} == {torch.float64}
    points = torch.tensor(PROBES, requires_grad=True)
    posterior = model.posterior(points[:, None])
    moments = [posterior.mean.ravel(), posterior.variance.ravel()]
    moments += [torch.autograd.grad(m.sum(), points, retain_graph=True)[0] for m in moments]
    for ours, theirs in zip(gp.posterior.moments(PROBES, True), moments, strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), rtol=1e-6, atol=1e-9)


def test_a_pessimistic_belief_equals_being_told_worse_results():
    gp = random_gp(0)
    believer, model = gp.posterior, gaussian_model(gp)
    mean, covariance = believer.joint(PROBES)
    for row in range(3):
        gain = covariance[row] / covariance[row, row]
        mean = mean + gain * 0.7 * covariance[row, row] ** 0.5
        covariance = covariance - np.outer(gain, covariance[row])
    for posterior in (believer, AutogradPosterior(model, PROBES[:0])):
        told = posterior.conditioned(PROBES[:2], 0.7).conditioned(PROBES[2:3], 0.7)
        np.testing.assert_allclose(told.moments(PROBES).mean, mean, atol=1e-3)
    assert np.abs(mean - believer.moments(PROBES).mean).max() > 0.05


def test_conditioning_equals_the_joint_posterior():
    gp = random_gp(0)
    ours, theirs = (
        posterior.conditioned(PROBES[:3]).moments(PROBES[3:], True)
        for posterior in (gp.posterior, AutogradPosterior(gaussian_model(gp), PROBES[:0]))
    )
    for left, right in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(left, right, atol=1e-7)
    assert gp.posterior.conditioned(PROBES[:3]).moments(PROBES[:3]).variance.max() < 1e-5


def random_basis():
    rng = np.random.default_rng(5)
    return Basis(rng.random((12, D)), rng.uniform(0.3, 1, D), rng.normal(0, 0.4, (12, 3)))


def test_a_basis_is_a_sum_of_matern_kernels_and_can_be_fitted():
    basis = random_basis()
    kernels = Matern(basis.lengthscales, nu=2.5)(PROBES, basis.anchors)
    np.testing.assert_allclose(basis(PROBES)[0], kernels @ basis.coefficients)
    x = np.random.default_rng(0).random((200, D))
    fitted = Basis.fitted(x, basis(x)[0], basis.anchors, basis.lengthscales)
    np.testing.assert_allclose(fitted(PROBES)[0], basis(PROBES)[0], atol=2e-3)


def test_gradients_pass_through_a_basis_and_through_believed_points():
    posterior = replace(random_gp(0), basis=random_basis()).posterior.conditioned(PROBES[1:3], 1)
    moments = posterior.moments(PROBES[:1], True)
    for part in (0, 1):
        numeric = approx_fprime(PROBES[0], lambda x, i=part: posterior.moments(x[None])[i][0], 1e-7)
        np.testing.assert_allclose(moments[2 + part][0], numeric, atol=1e-4)


def test_the_scales_of_a_basis_and_of_errors_have_the_density_of_their_gp():
    gp, basis = random_gp(3), random_basis()
    (x, y, *_), errors = gp.sample, np.linspace(0, 0.5, 25)
    sample = Sample(x, y, errors, np.arange(25) % 3 == 0)
    kernel = gaussian_model(gp).covar_module(torch.tensor(x)).to_dense().detach().numpy()

    def direct(_, on_basis, on_errors):
        columns = basis(x)[0] * np.exp(on_basis)
        guessed, stated = errors * sample.estimated, errors * ~sample.estimated * np.exp(on_errors)
        noise = gp.hyperparameters.noise + stated**2 + guessed**2
        covariance = kernel + linear_kernel(columns[:, 1:])
        mean = gp.hyperparameters.mean + columns[:, 0]
        total = multivariate_normal.logpdf(y, mean, covariance + np.diag(noise))
        return total + norm.logpdf([on_basis, on_errors], *EXTRAS[1:, :2].T).sum()

    density, first, second = (
        LogPosterior(sample, gp.prior, gp.warp, basis),
        [0, 0.4, -1],
        [0, -1, 0],
    )
    ours = density(np.append(gp.vector, first))[0] - density(np.append(gp.vector, second))[0]
    assert ours == pytest.approx(direct(*first) - direct(*second))
    bent, flat = LogPosterior(sample, gp.prior, None, basis), np.append(gp.vector, [0.5, 0.4, -1])
    numeric = approx_fprime(flat, lambda at: bent(at)[0], 1e-6)
    np.testing.assert_allclose(bent(flat)[1], numeric, rtol=1e-3, atol=1e-3)


def test_a_basis_gives_the_posterior_of_its_mean_and_its_features():
    gp, basis = random_gp(0), random_basis()
    (x, y, *_), model = gp.sample, gaussian_model(gp)
    both, n = np.vstack([x, PROBES]), len(x)
    columns = basis(both)[0]
    mean = model.mean_module.constant.item() + columns[:, 0]
    covariance = model.covar_module(torch.tensor(both)).to_dense().detach().numpy()
    covariance += linear_kernel(columns[:, 1:])
    noisy = covariance[:n, :n] + model.likelihood.noise.item() * np.eye(n)
    gain = np.linalg.solve(noisy, covariance[:n, n:]).T
    ours = replace(gp, basis=basis).posterior.moments(PROBES)
    np.testing.assert_allclose(ours.mean, mean[n:] + gain @ (y - mean[:n]))
    np.testing.assert_allclose(
        ours.variance, np.diag(covariance[n:, n:] - gain @ covariance[:n, n:])
    )


@pytest.mark.parametrize(
    "warp",
    [lambda values: Warp.standardising(values, 5.0), lambda _: None],
    ids=["fixed", "learnt"],
)
@pytest.mark.parametrize("estimated", [False, True])
def test_our_density_is_gpytorchs_marginal_likelihood_with_the_priors_and_the_warp(warp, estimated):
    gp = random_gp(1)
    values, prior = np.exp(2 * gp.sample.values), gp.prior
    sample = Sample(
        gp.sample.x, values, 0.2 * values * (values > 1) if estimated else None, values > 2
    )
    covariance = np.diag(prior.deviations**2)
    covariance[:D, :D] += SHARED_DEVIATION**2

    def gpytorchs(flat):
        bent = warp(values) or Warp.standardising(values, np.exp(flat[-1]))
        model = WarpedGP(replace(gp, sample=sample, warp=bent, vector=flat[:-1]))
        marginal = model.likelihood(model.train()(*model.train_inputs))
        total = marginal.log_prob(model.train_targets).item()
        total += multivariate_normal.logpdf(flat[:-1], prior.centre, covariance)
        total += norm.logpdf(flat[-1], *LOG_BEND[:2])
        if warp(values) is None:
            total -= np.log(bent.stretch(values, 0)).sum()
        return total

    flat, other = np.append(gp.vector, 0.7), np.append(random_gp(2).vector, -1.0)
    whole = LogPosterior(sample, prior, warp(values))

    def density(at):
        value, gradient = whole(np.append(at, [0, 0]))
        return value, gradient[:-2]

    value, gradient = density(flat)
    # Ours leaves out the priors' constants.
    assert value - density(other)[0] == pytest.approx(gpytorchs(flat) - gpytorchs(other))
    numeric = approx_fprime(flat, lambda at: density(at)[0], 1e-6)
    np.testing.assert_allclose(gradient, numeric, rtol=1e-3, atol=1e-3)


def test_botorch_can_draw_a_new_start_from_the_priors():
    gp = random_gp(6)
    model = gaussian_model(gp)
    with torch.random.fork_rng():
        sample_all_priors(model)
    assert (model.covar_module.logs.detach().numpy() != gp.vector[:-2]).all()


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_paper_fit_equals_a_stock_botorch_fit():
    x, values, *_ = random_gp(3).sample
    warp = Warp.min_max(values)
    y = torch.tensor(warp.forward(values))[:, None]
    kernel = get_matern_kernel_with_gamma_prior(D)
    stock = SingleTaskGP(
        torch.tensor(x), y, torch.full_like(y, 0.01), covar_module=kernel, outcome_transform=None
    )
    fit_gpytorch_mll(ExactMarginalLogLikelihood(stock.likelihood, stock))
    ours = fit(Sample(x, values), PaperPrior(D), warp, 80).posterior.moments(PROBES)
    theirs = stock.posterior(torch.tensor(PROBES))
    np.testing.assert_allclose(ours.mean, theirs.mean.detach().ravel(), atol=2e-3)
    np.testing.assert_allclose(ours.variance, theirs.variance.detach().ravel(), rtol=1e-2)


@pytest.mark.parametrize("log_bend", [-8.0, 0.0, 6.0])
def test_bend_derivatives_and_inverse(log_bend):
    unit = np.linspace(0, 1, 12) ** 3
    y, y_slope, jacobian, jacobian_slope = bent_values(unit, log_bend)
    ahead = bent_values(unit, log_bend + 1e-6)
    np.testing.assert_allclose(y_slope, (ahead[0] - y) / 1e-6, atol=1e-5)
    assert jacobian_slope == pytest.approx((ahead[2] - jacobian) / 1e-6, abs=1e-4)
    warp = Warp.standardising(unit, np.exp(log_bend))
    np.testing.assert_allclose(warp.forward(unit), y)
    np.testing.assert_allclose(warp.backward(y), unit, atol=1e-12)
    assert jacobian == pytest.approx(np.log((warp.forward(unit + 1e-8) - y) / 1e-8), abs=1e-3)


def test_the_warp_bends_for_a_heavy_tail_only():
    x = np.random.default_rng(0).random((40, D))
    smooth = ((x - 0.3) ** 2).sum(axis=1)
    prior = default_prior(len(x), D, np.zeros(D, dtype=bool))
    mild, heavy = (
        fit(Sample(x, v), prior, None, 60).warp.bend for v in (smooth, np.exp(12 * smooth))
    )
    assert mild < 0.1
    assert heavy > 1000


def test_leave_one_out_means_equal_botorch_without_the_point():
    gp = random_gp(4)
    ours = gp.posterior.leave_one_out_means()
    for row in (0, 11, 24):
        model = gaussian_model(replace(gp, sample=gp.sample.take(np.arange(25) != row)))
        theirs = model.posterior(torch.tensor(gp.sample.x[[row]])).mean.item()
        assert ours[row] == pytest.approx(theirs)


@pytest.mark.parametrize("seed", range(20))
def test_warps_keep_the_order_and_can_be_undone(seed):
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(0, rng.choice([0.1, 3]), rng.integers(3, 60)))
    values = values.round(1) if seed % 2 else values
    probes = np.append(np.unique(values), [values.min() - 1, values.max() + 1e-3])
    low = values <= np.median(values)
    apart = PiecewiseWarp.across_a_gap(values[low], values[~low], Warp.min_max(values[low]))
    for warp in (Warp.standardising(values, 10 ** rng.uniform(-1, 3)), apart):
        y = warp.forward(probes)
        assert (np.diff(y[np.argsort(probes)]) > 0).all()
        np.testing.assert_allclose(warp.backward(y), probes, rtol=1e-6, atol=1e-9)
        assert warp.forward(values).max() < 8
