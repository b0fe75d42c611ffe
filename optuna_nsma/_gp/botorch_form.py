"""The GP as a BoTorch model: what users get, and what every closed form is tested against."""

from typing import Any

import numpy as np
import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.settings import validate_input_scaling
from gpytorch import priors
from gpytorch.constraints import Positive
from gpytorch.kernels import MaternKernel
from gpytorch.likelihoods import GaussianLikelihood

from optuna_nsma._gp.fit import GP, Sample
from optuna_nsma._gp.kernel import CENTRE, LaplaceGram
from optuna_nsma._gp.priors import NormalPrior, PaperPrior
from optuna_nsma._gp.warp_transform import WarpedPosterior, WarpTransform


def _on_log_scale() -> Positive:
    return Positive(transform=torch.exp, inv_transform=torch.log)


class MaternTrendKernel(MaternKernel):
    """A scaled Matern 5/2, plus the trend's terms if there are five weights."""

    def __init__(self, dimensions: int, n_weights: int) -> None:
        super().__init__(nu=2.5, ard_num_dims=dimensions, lengthscale_constraint=_on_log_scale())
        self.log_weights = torch.nn.Parameter(torch.zeros(n_weights))

    @property
    def is_stationary(self) -> bool:
        return len(self.log_weights) == 1

    def forward(
        self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **params: Any
    ) -> torch.Tensor:
        def dot(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
            return (left * right).sum(dim=-1) if diag else left @ right.mT

        terms = [super().forward(x1, x2, diag=diag, **params)]
        if not self.is_stationary:
            z1, z2 = ((x - CENTRE) / self.lengthscale for x in (x1, x2))
            norms = (z.square().sum(dim=-1, keepdim=True) for z in (z1, z2))
            terms += [dot(z1, z2), dot(z1, z2).square(), dot(*norms), dot(z1.square(), z2.square())]
        return torch.stack(terms, dim=-1) @ self.log_weights.exp()


class LaplaceKernel(MaternTrendKernel):
    """A scaled product of one Matern 1/2 for each column."""

    def forward(
        self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **params: Any
    ) -> torch.Tensor:
        z1, z2 = x1 / self.lengthscale, x2 / self.lengthscale
        differences = z1 - z2 if diag else z1[..., None, :] - z2[..., None, :, :]
        return (self.log_weights[0] - differences.abs().sum(dim=-1)).exp()


class EstimatesLikelihood(GaussianLikelihood):
    """Noise that all values share, plus the errors of the estimates in ``sample``.

    With GPyTorch's fixed noise, BoTorch would expect the mean error of every new result.
    """

    def __init__(self, sample: Sample) -> None:
        super().__init__(noise_constraint=_on_log_scale())
        self._x, self._covariance = sample.x, sample.covariance

    def marginal(self, function_dist: Any, *params: Any, **kwargs: Any) -> Any:
        noisy, count = super().marginal(function_dist, *params, **kwargs), len(self._x)
        if self._covariance is None or (size := noisy.mean.shape[-1]) < count:
            return noisy
        inputs = (
            params[0][0] if params and isinstance(params[0], list | tuple) else [*params, None][0]
        )
        if inputs is not None and (inputs[..., :count, :] != inputs.new_tensor(self._x)).any():
            return noisy
        errors = noisy.mean.new_tensor(np.pad(self._covariance, (0, size - count)))
        return type(noisy)(noisy.mean, noisy.lazy_covariance_matrix + errors)


class WarpedGP(SingleTaskGP):
    """``gp`` in float64, with its priors. Its posterior is of ``sign`` times the values."""

    def __init__(self, gp: GP, sign: float = 1.0) -> None:
        sample, prior = gp.sample.warped(gp.warp), gp.prior
        x, y, _ = sample
        d, kernel = x.shape[1], LaplaceKernel if prior.kernel is LaplaceGram else MaternTrendKernel
        # Data from an earlier range lies outside the box, and the paper does not standardise.
        with validate_input_scaling(False):
            super().__init__(
                torch.tensor(x),
                torch.tensor(y[:, None]),
                likelihood=EstimatesLikelihood(sample),
                covar_module=kernel(d, len(gp.vector) - d - 3),
                outcome_transform=None,
            )
        self.prior, self.outcome_transform = prior, WarpTransform(gp.warp, sign)
        if isinstance(prior, PaperPrior):
            gamma = priors.GammaPrior(*map(torch.tensor, prior.shapes_and_rates()))
            self.register_prior("scales_prior", gamma, _scales, _set_scales)
            self.likelihood.raw_noise.requires_grad_(False)
        else:
            standard = priors.NormalPrior(*torch.tensor([0.0, 1.0], dtype=torch.float64))
            self.register_prior("scores_prior", standard, _scores, _set_scores)
        self.set_vector(torch.tensor(gp.vector[:-1]))

    def ordered_parameters(self) -> list[torch.nn.Parameter]:
        kernel, noise = self.covar_module, self.likelihood.raw_noise
        return [kernel.raw_lengthscale, kernel.log_weights, noise, self.mean_module.raw_constant]

    def vector(self) -> torch.Tensor:
        return torch.nn.utils.parameters_to_vector(self.ordered_parameters())

    def set_vector(self, vector: torch.Tensor) -> None:
        torch.nn.utils.vector_to_parameters(vector, self.ordered_parameters())

    def condition_on_observations(self, X: torch.Tensor, Y: torch.Tensor, **kwargs: Any) -> Any:
        if self.prediction_strategy is None:  # GPyTorch updates the caches of a prediction
            self.posterior(self.train_inputs[0][..., :1, :])
        return super().condition_on_observations(X, Y, **kwargs)


class WarpedGPList(ModelListGP):
    """BoTorch's own list gives up the joint posterior as soon as one model has a warp."""

    def posterior(
        self,
        X: torch.Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | torch.Tensor = False,
        posterior_transform: Any = None,
    ) -> Any:
        each = super().posterior(X, output_indices, observation_noise).posteriors
        joint = WarpedPosterior.joining(each)
        return joint if posterior_transform is None else posterior_transform(joint)


# What the priors bear on, and the inverses by which BoTorch draws a new start from them.


def _scales(model: WarpedGP) -> torch.Tensor:
    return model.vector()[:-2].exp()


def _set_scales(model: WarpedGP, scales: torch.Tensor) -> None:
    model.set_vector(torch.cat([scales.log(), model.vector()[-2:].detach()]))


def _scores(model: WarpedGP) -> torch.Tensor:
    """Standard normal: how far apart the log lengthscales are, their common offset, the rest."""
    start, deviations, d = _normal_terms(model)
    offsets = model.vector() - start
    common = offsets[:d].mean(dim=0, keepdim=True)
    return torch.cat([offsets[:d] - common, common, offsets[d:]]) / deviations


def _set_scores(model: WarpedGP, scores: torch.Tensor) -> None:
    start, deviations, d = _normal_terms(model)
    apart, common, rest = (scores * deviations).tensor_split([d, d + 1])
    offsets = torch.cat([apart - apart.mean() + common, rest])
    model.set_vector(start + offsets)


def _normal_terms(model: WarpedGP) -> tuple[torch.Tensor, torch.Tensor, int]:
    prior = model.prior
    assert isinstance(prior, NormalPrior)
    d = len(prior.lengthscales)
    deviations = np.concatenate([np.full(d, prior.spread), [prior.offset], prior.table[:, 1]])
    return torch.tensor(prior.start()), torch.tensor(deviations), d
