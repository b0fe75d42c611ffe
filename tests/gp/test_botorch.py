"""`StudyModel.botorch_model` under BoTorch's own tools."""

import copy

import numpy as np
import optuna
import pytest
import torch
from botorch import acquisition as acq
from botorch.acquisition import multi_objective
from botorch.acquisition.multi_objective.logei import (
    qLogExpectedHypervolumeImprovement,
    qLogNoisyExpectedHypervolumeImprovement,
)
from botorch.acquisition.multi_objective.parego import qLogNParEGO
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.sampling.pathwise import draw_matheron_paths
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from gpytorch.mlls import ExactMarginalLogLikelihood

from optuna_nsma import fit_model
from optuna_nsma._surrogates import calibrated, fitter
from tests.helpers import bowl, explored, new_study, unit

pytestmark = pytest.mark.filterwarnings(
    "ignore::RuntimeWarning", "ignore::botorch.exceptions.BotorchWarning"
)
BOUNDS = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.float64)
PROBES = torch.tensor([[0.2, 0.7], [0.66, 0.6], [0.9, 0.1]], dtype=torch.float64)


@pytest.fixture(autouse=True)
def own_random_state():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def sampler():
    return SobolQMCNormalSampler(torch.Size([16]))


def hill(trial):
    """The top is at 0.65 in the unit box."""
    return 5 - np.exp(bowl(trial))


def cliff(trial):
    value = hill(trial)
    return -1e4 if trial.params["x0"] < -0.5 else value


def pruned(trial):
    value = hill(trial)
    trial.report(value + np.sin(trial.number) / 10, 0)
    if value < 2:
        raise optuna.TrialPruned
    trial.report(value, 1)
    return value


@pytest.fixture(scope="module", params=[hill, cliff, pruned])
def model(request):
    return fit_model(explored(request.param, 25, direction="maximize"))


@pytest.fixture(scope="module")
def pair():
    def objective(trial):
        x, y = unit(trial, 2)
        return x - (y - 0.6) ** 2, 10 - np.exp(2 * x) - (y - 0.6) ** 2

    return fit_model(explored(objective, 20, directions=["maximize"] * 2))


def test_its_posterior_is_what_predict_gives(model):
    params = [trial.params for trial in explored(bowl, 5, seed=1).trials]
    assert isinstance(model.botorch_model, SingleTaskGP)
    posterior, (mean, std) = (
        model.botorch_model.posterior(model.encode(params)),
        model.predict(params),
    )
    np.testing.assert_allclose(posterior.mean.detach().ravel(), mean, rtol=1e-6)
    np.testing.assert_allclose(posterior.variance.detach().ravel() ** 0.5, std, rtol=1e-2)


def test_it_can_be_conditioned_and_fantasized(model):
    gp, x = model.botorch_model, tensor([[1.0, 1.0]])
    before = gp.posterior(x)
    y = (before.mean + before.variance.sqrt()).detach()
    after = gp.condition_on_observations(x, y).posterior(x)
    assert abs(after.mean - y) < 0.5 * abs(before.mean - y)
    fantasies = gp.fantasize(x, sampler()).posterior(x)
    assert fantasies.mean.shape == (16, 1, 1)
    assert fantasies.mean.std() > 0.5 * before.variance.sqrt()
    assert fantasies.variance.median() < 0.5 * before.variance
    assert gp.posterior(x).mean == before.mean


def test_it_can_be_refitted_and_its_state_loaded(model):
    gp = model.botorch_model
    expected, other = gp.posterior(PROBES).mean.detach(), copy.deepcopy(gp)
    other.likelihood.noise = 0.5
    mll = ExactMarginalLogLikelihood(other.likelihood, other)
    fit_gpytorch_mll(mll, optimizer_kwargs={"options": {"maxiter": 2}})
    assert other.likelihood.noise < 0.4
    other.load_state_dict(gp.state_dict())
    torch.testing.assert_close(other.posterior(PROBES).mean.detach(), expected, rtol=1e-5, atol=0)


def test_its_gradients_are_those_of_its_values(model):
    """So if an optimiser stalls on it, the cause is a kink of the kernel or the warp."""

    def moments(x):
        posterior = model.botorch_model.posterior(x[:, None])
        return posterior.mean, posterior.variance

    assert torch.autograd.gradcheck(moments, PROBES.clone().requires_grad_(), eps=1e-5, rtol=1e-3)


def step(trial):
    return float(unit(trial, 2)[0] > 0.4)


@pytest.mark.parametrize("objective", [bowl, step, hill, cliff, pruned])
def test_sample_paths_have_the_spread_of_the_posterior(objective):
    gp = fit_model(explored(objective, 20, direction="maximize")).botorch_model
    probes = torch.rand(12, 2, dtype=torch.float64)
    with torch.no_grad():
        paths = draw_matheron_paths(gp, torch.Size([2000]))(probes)
        samples = gp.posterior(probes).rsample(torch.Size([2000]))[..., 0]
    # Quantiles, since the warp gives both a heavy tail.
    ours, exact = (each.quantile(tensor([0.2, 0.5, 0.8]), dim=0) for each in (paths, samples))
    ratios = (ours[2] - ours[0]) / (exact[2] - exact[0])
    assert 0.85 < ratios.median() < 1.15
    assert ((ours[1] - exact[1]).abs() < 0.2 * (exact[2] - exact[0])).all()


def test_sample_paths_of_several_objectives(pair):
    gp = pair.botorch_model
    with torch.no_grad():
        paths = torch.stack(draw_matheron_paths(gp, torch.Size([2000]))(PROBES), dim=-1)
        ratios = paths.std(dim=0) / gp.posterior(PROBES).variance.sqrt()
    assert ((ratios > 0.7) & (ratios < 1.3)).all()


def test_it_is_the_model_that_plans(monkeypatch):
    """The two differ only in how long they are fitted, and in a factor on the deviations."""
    study = new_study(n_startup_trials=1)
    study.add_trials(explored(hill, 25).trials)
    monkeypatch.setattr(fitter, "FIRST_STEPS", calibrated.FIT_STEPS)
    model, trial = fit_model(study), study.ask()
    hill(trial)
    posterior = model.botorch_model.posterior(model.encode(trial.params))
    assert posterior.mean.item() == pytest.approx(trial.user_attrs["nsma:mean"], rel=1e-6)
    std = posterior.variance.item() ** 0.5 / calibrated._WIDENING
    assert std == pytest.approx(trial.user_attrs["nsma:std"], rel=1e-3)


DOUBLED = ScalarizedPosteriorTransform(tensor([2.0]))
EXPLOITING = {
    "mean": acq.PosteriorMean,
    "scalarized": lambda gp: acq.PosteriorMean(gp, DOUBLED),
    "LogEI": lambda gp: acq.LogExpectedImprovement(gp, tensor(3.9)),
    "qLogEI": lambda gp: acq.qLogExpectedImprovement(gp, tensor(3.9), sampler()),
    "qLogNEI": lambda gp: acq.qLogNoisyExpectedImprovement(gp, gp.train_inputs[0], sampler()),
}
EXPLORING = {
    "UCB": lambda gp: acq.UpperConfidenceBound(gp, 1.0),
    "qUCB": lambda gp: acq.qUpperConfidenceBound(gp, 1.0, sampler()),
    "qKG": lambda gp: acq.qKnowledgeGradient(gp, num_fantasies=3),
    "qMES": lambda gp: acq.qMaxValueEntropy(gp, torch.rand(30, 2).double(), 2, 3, 8),
    "GIBBON": lambda gp: acq.qLowerBoundMaxValueEntropy(gp, torch.rand(30, 2).double()),
    "qNIPV": lambda gp: acq.qNegIntegratedPosteriorVariance(gp, PROBES),
}


def optimum(function, q=1):
    # With some SciPy versions BoTorch optimises its starts as one sum, which a poor start sways.
    options = {"maxiter": 10, "batch_limit": 1, "init_batch_limit": 64}
    best, value = optimize_acqf(
        function, BOUNDS, q, 2, 64, options, retry_on_optimization_warning=False
    )
    assert value.isfinite().all()
    return best


@pytest.mark.parametrize("name", EXPLOITING)
def test_acquisition_functions_that_exploit_find_the_top(name):
    gp = fit_model(explored(hill, 25, direction="maximize")).botorch_model
    np.testing.assert_allclose(optimum(EXPLOITING[name](gp)), [[0.65, 0.65]], atol=0.06)


@pytest.mark.parametrize("name", EXPLORING)
def test_acquisition_functions_that_explore_can_be_optimised(name, model):
    assert optimum(EXPLORING[name](model.botorch_model)).shape == (1, 2)


def partitioning():
    return FastNondominatedPartitioning(tensor([-1.0, 2.0]), tensor([[0.0, 8.0]]))


WEIGHTED = ScalarizedPosteriorTransform(tensor([5.0, 1.0]))
SEVERAL = {
    "scalarized": lambda gp: acq.UpperConfidenceBound(gp, 0.1, WEIGHTED),
    "EHVI": lambda gp: multi_objective.ExpectedHypervolumeImprovement(gp, [-1, 2], partitioning()),
    "qLogEHVI": lambda gp: qLogExpectedHypervolumeImprovement(
        gp, [-1, 2], partitioning(), sampler()
    ),
    "qLogNEHVI": lambda gp: qLogNoisyExpectedHypervolumeImprovement(gp, [-1, 2], PROBES, sampler()),
    "ParEGO": lambda gp: qLogNParEGO(gp, PROBES, tensor([0.5, 0.5]), sampler()),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_acquisition_functions_of_several_objectives_find_the_pareto_set(name, pair, monkeypatch):
    # BoTorch would spend most of a minute compiling a faster kernel.
    monkeypatch.setattr(multi_objective.logei, "_load_attempted", True, raising=False)
    assert isinstance(pair.botorch_model, ModelListGP)
    assert optimum(SEVERAL[name](pair.botorch_model))[0, 1].item() == pytest.approx(0.6, abs=0.1)


def test_several_objectives_can_be_fantasized_and_looked_ahead_with(pair):
    gp = pair.botorch_model
    assert gp.fantasize(PROBES, sampler()).posterior(PROBES).mean.shape == (16, 3, 2)
    assert optimum(acq.qKnowledgeGradient(gp, 3, posterior_transform=WEIGHTED)).shape == (1, 2)
