"""Each closed form against GPyTorch, BoTorch or autograd."""

import moocore
import numpy as np
import pytest
import torch
from botorch.acquisition.analytic import _log_ei_helper
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior
from botorch.optim.utils import sample_all_priors
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.optimize import approx_fprime
from scipy.stats import norm, qmc

from optuna_nsma._gp.botorch_form import WarpedGP
from optuna_nsma._gp.fit import GP, Sample, bent_values, closed_form_loss, fit
from optuna_nsma._gp.priors import Shape, broad_prior, paper_prior, rough_prior, smooth_prior
from optuna_nsma._gp.user_model import AutogradPosterior
from optuna_nsma._gp.warp import PiecewiseWarp, Warp
from optuna_nsma._planning.acquisition import Acquisition, log_unit_improvement
from optuna_nsma._planning.hypervolume import HypervolumeAcquisition
from optuna_nsma._surrogates.bands import unfolded
from optuna_nsma._surrogates.kinds import UNWARPED
from optuna_nsma._surrogates.transfer import SourceModel, TransferPosterior, source_weights

D = 4
SHAPE = Shape(25, D, np.zeros(D, dtype=bool))
PRIORS = {
    "paper": paper_prior(SHAPE),
    "smooth": smooth_prior(SHAPE),
    "broad": broad_prior(SHAPE),
    "rough": rough_prior(SHAPE),
}
every_prior = pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)


def build_model(prior, x, y, vector):
    """With no outcome transform, so that its posterior is Gaussian."""
    gp = GP(Sample(x, y), prior, UNWARPED, np.append(vector, 0.0))
    model = WarpedGP(gp)
    del model.outcome_transform
    return model, gp.posterior


def random_case(prior, seed):
    rng = np.random.default_rng(seed)
    x = rng.random((25, D))
    y = np.sin(x @ rng.normal(0, 3, D))
    return x, y, prior.start() + rng.normal(0, 0.5, len(prior.start())), rng.random((9, D))


@every_prior
@pytest.mark.parametrize("seed", range(3))
def test_posterior_and_jacobians_equal_botorch_and_autograd(prior, seed):
    x, y, vector, probes = random_case(prior, seed)
    model, fast = build_model(prior, x, y, vector)
    assert {p.dtype for p in model.parameters()} == {torch.float64}
    points = torch.tensor(probes, requires_grad=True)
    posterior = model.posterior(points[:, None])
    moments = [posterior.mean.ravel(), posterior.variance.ravel()]
    moments += [torch.autograd.grad(m.sum(), points, retain_graph=True)[0] for m in moments]
    for ours, theirs in zip(fast.moments(probes, True), moments, strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), rtol=1e-6, atol=1e-9)


@every_prior
def test_conditioning_equals_the_joint_posterior(prior):
    x, y, vector, probes = random_case(prior, 0)
    model, fast = build_model(prior, x, y, vector)
    ours, theirs = (
        posterior.conditioned(probes[:3]).moments(probes, True)
        for posterior in (fast, AutogradPosterior(model, x[:0]))
    )
    for left, right in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(left, right, atol=1e-7)
    assert ours.variance[:3].max() < 1e-5


@every_prior
@pytest.mark.parametrize("warp", [PiecewiseWarp.ranking, lambda _: None], ids=["fixed", "learnt"])
@pytest.mark.parametrize("estimated", [False, True])
def test_our_loss_is_gpytorchs_marginal_likelihood_with_the_priors_and_the_warp(
    prior, warp, estimated
):
    x, y, vector, _ = random_case(prior, 1)
    values = np.exp(2 * y)
    sample = Sample(x, values, 0.2 * values * (y > 0) if estimated else None)

    def gpytorchs(vector):
        bent = warp(values) or Warp.standardising(values, np.exp(vector[-1]))
        model = WarpedGP(GP(sample, prior, bent, vector)).requires_grad_().train()
        mll = ExactMarginalLogLikelihood(model.likelihood, model)
        loss = -len(y) * mll(model(*model.train_inputs), model.train_targets)
        if warp(values) is None:
            loss += np.log(bent.stretch(values, 0)).sum() - norm.logpdf(vector[-1], 0, 3)
        return loss, model

    vector, other = np.append(vector, 0.7), np.append(random_case(prior, 2)[2], -1.0)
    expected, model = gpytorchs(vector)
    loss = closed_form_loss(sample, prior, warp(values))
    value, gradient = loss(vector)
    # Ours leaves out the priors' constants.
    assert value - loss(other)[0] == pytest.approx((expected - gpytorchs(other)[0]).item())
    slopes = torch.autograd.grad(expected, model.ordered_parameters())
    slopes = torch.cat([each.ravel() for each in slopes])
    np.testing.assert_allclose(gradient[:-1], slopes, rtol=1e-6, atol=1e-8)
    bent = gpytorchs(vector + 1e-6 * np.eye(len(vector))[-1])[0]
    assert gradient[-1] == pytest.approx((bent - expected).item() / 1e-6, rel=1e-4, abs=1e-5)


@every_prior
def test_botorch_can_draw_a_new_start_from_the_priors(prior):
    x, y, vector, _ = random_case(prior, 6)
    model, _ = build_model(prior, x, y, vector)
    with torch.random.fork_rng():
        sample_all_priors(model)
    assert (model.vector()[:D].detach().numpy() != vector[:D]).all()


@every_prior
def test_prior_gradient(prior):
    vector = random_case(prior, 2)[2]
    numeric = approx_fprime(vector, lambda v: prior.log_density(v)[0])
    np.testing.assert_allclose(prior.log_density(vector)[1], numeric, atol=1e-5)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_paper_fit_equals_a_stock_botorch_fit():
    x, values, _, probes = random_case(PRIORS["paper"], 3)
    warp = Warp.min_max(values)
    y = torch.tensor(warp.forward(values))[:, None]
    kernel = get_matern_kernel_with_gamma_prior(D)
    stock = SingleTaskGP(
        torch.tensor(x), y, torch.full_like(y, 0.01), covar_module=kernel, outcome_transform=None
    )
    fit_gpytorch_mll(ExactMarginalLogLikelihood(stock.likelihood, stock))
    ours = fit(Sample(x, values), PRIORS["paper"], warp).posterior.moments(probes)
    theirs = stock.posterior(torch.tensor(probes))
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
    mild, heavy = (
        fit(Sample(x, v), PRIORS["smooth"], None).warp.bend for v in (smooth, np.exp(12 * smooth))
    )
    assert mild < 0.1
    assert heavy > 1000


def test_log_improvement_equals_botorch_far_into_the_tails():
    z = torch.tensor(
        [-5e3, -300, -20, -1, 0, 2, 24, 26, 1e6], dtype=torch.float64, requires_grad=True
    )
    expected = _log_ei_helper(z)
    value, slope = log_unit_improvement(z.detach().numpy())
    np.testing.assert_allclose(value, expected.detach(), rtol=1e-8)
    np.testing.assert_allclose(slope, torch.autograd.grad(expected.sum(), z)[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "objectives"), [(Acquisition, 1), (Acquisition, 2), (HypervolumeAcquisition, 2)]
)
@pytest.mark.parametrize("targets", [0, 2])
def test_acquisition_gradients(kind, objectives, targets):
    cases = [random_case(PRIORS["smooth"], seed) for seed in range(3)]
    models = [build_model(PRIORS["smooth"], *case[:3])[1] for case in cases]
    to_beat = np.array([[-0.5, 0.2], [0.1, -0.4]])[:targets, :objectives]
    scales = np.array([0.7, 1.9])[:objectives]
    acquisition = kind(
        models[:objectives], [(models[2], 0.1)], to_beat, scales, scales, [(models[1], 0.0)]
    )
    for point in cases[0][3]:
        numeric = approx_fprime(point, lambda p: acquisition.front_values(p[None])[0], 1e-7)
        np.testing.assert_allclose(
            acquisition.front_jacobian(point[None])[0], numeric, rtol=1e-3, atol=1e-4
        )
        numeric = approx_fprime(point, lambda p: acquisition.log_ei(p[None])[0][0], 1e-7)
        np.testing.assert_allclose(
            acquisition.log_ei(point[None], True)[1][0], numeric, rtol=1e-3, atol=1e-3
        )


@every_prior
def test_left_out_means_equal_botorch_without_the_point(prior):
    x, y, vector, _ = random_case(prior, 4)
    ours = build_model(prior, x, y, vector)[1].left_out_means()
    for row in (0, 11, 24):
        model, _ = build_model(prior, np.delete(x, row, 0), np.delete(y, row), vector)
        assert ours[row] == pytest.approx(model.posterior(torch.tensor(x[[row]])).mean.item())


@pytest.mark.parametrize("seed", range(20))
def test_warps_keep_the_order_and_can_be_undone(seed):
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(0, rng.choice([0.1, 3]), rng.integers(3, 60)))
    values = values.round(1) if seed % 2 else values
    probes = np.append(np.unique(values), [values.min() - 1, values.max() + 1e-3])
    low = values <= np.median(values)
    apart = PiecewiseWarp.across_a_gap(values[low], values[~low], Warp.min_max(values[low]))
    for warp in (PiecewiseWarp.ranking(values), Warp.taming(values), apart):
        y = warp.forward(probes)
        assert (np.diff(y[np.argsort(probes)]) > 0).all()
        np.testing.assert_allclose(warp.backward(y), probes, rtol=1e-6, atol=1e-9)
        assert warp.forward(values).max() < 8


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


def test_a_guided_posterior_has_the_gradients_of_its_moments():
    x, y, vector, probes = random_case(PRIORS["broad"], 0)
    own = build_model(PRIORS["broad"], x, y, vector)[1]
    narrow = broad_prior(Shape(25, 2, np.zeros(2, dtype=bool)))
    source = build_model(narrow, x[:, :2], y, narrow.start())[1]
    guided = TransferPosterior(own, [(0.7, SourceModel(source, np.array([1, 3])))], np.zeros(25))
    expected = own.moments(probes).mean + 0.7 * source.moments(probes[:, [1, 3]]).mean
    np.testing.assert_allclose(guided.conditioned(probes[:2]).moments(probes).mean, expected)
    numeric = approx_fprime(probes[0], lambda p: guided.moments(p[None]).mean[0])
    np.testing.assert_allclose(
        guided.moments(probes[:1], True).mean_gradient[0], numeric, atol=1e-4
    )


def test_a_source_counts_for_as_much_as_it_predicts():
    x, y, *_ = random_case(PRIORS["broad"], 0)
    y = (y - y.mean()) / y.std()
    plain = fit(Sample(x, y), PRIORS["broad"], UNWARPED).posterior
    unrelated = np.random.default_rng(1).normal(size=25)
    right, wrong, useless = source_weights(plain, np.column_stack([y + 5, -y, unrelated]), y)
    assert right > 0.7
    assert wrong == 0
    assert useless < 0.15


@pytest.mark.parametrize("objectives", [2, 4])
def test_expected_hypervolume_improvement_equals_moocores_over_samples(objectives):
    rng, ones = np.random.default_rng(objectives), np.ones(objectives)
    cases = [random_case(PRIORS["broad"], seed) for seed in range(objectives)]
    models = [build_model(PRIORS["broad"], *case[:3])[1] for case in cases]
    x = 3 * cases[0][3][:1]
    means, variances = np.array([model.moments(x)[:2] for model in models])[..., 0].T
    targets = moocore.filter_dominated(means + rng.normal(0, 0.6, (12, objectives)))
    reference = targets.max(axis=0) + 0.5
    before = moocore.hypervolume(targets, ref=reference)
    samples = means + variances**0.5 * norm.ppf(qmc.Sobol(objectives, seed=0).random(4096))
    gains = [moocore.hypervolume([*targets, y], ref=reference) - before for y in samples]
    acquisition = HypervolumeAcquisition(models, [], targets, ones, np.inf * ones, [])
    assert np.exp(acquisition.log_ei(x)[0][0]) == pytest.approx(np.mean(gains), rel=0.03)
