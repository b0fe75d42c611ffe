"""The GP as a BoTorch model: the one definition, which every closed form is tested against."""

from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.settings import validate_input_scaling
from gpytorch.constraints import Positive
from gpytorch.kernels import MaternKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.priors import GammaPrior

from optuna_nsma._gp.kernel import CENTRE, LaplaceGram
from optuna_nsma._gp.posterior import ExactPosterior
from optuna_nsma._gp.priors import Hyperparameters, NormalPrior, PaperPrior, Prior
from optuna_nsma._gp.warp import AnyWarp
from optuna_nsma._gp.warp_transform import WarpTransform, normal_prior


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


class WarpedGP(SingleTaskGP):
    """The float64 model of ``values`` (N,) at ``x`` (N, d), with its priors and its warp.

    Its hyperparameters start at ``vector``: the prior's, and then the log of the warp's bend.
    Without a ``warp``, that bend is learnt with the rest.
    """

    def __init__(
        self,
        x: np.ndarray,
        values: np.ndarray,
        prior: Prior,
        warp: AnyWarp | None,
        vector: np.ndarray,
    ) -> None:
        d, kernel = x.shape[1], LaplaceKernel if prior.kernel is LaplaceGram else MaternTrendKernel
        transform = WarpTransform(values, warp, vector[-1])
        # Data from an earlier range lies outside the box, and the paper does not standardise.
        with validate_input_scaling(False):
            super().__init__(
                torch.tensor(x),
                torch.tensor(transform.warp.forward(values)[:, None]),
                likelihood=GaussianLikelihood(noise_constraint=_on_log_scale()),
                covar_module=kernel(d, len(vector) - d - 3),
                outcome_transform=None,
            )
        self.prior, self.outcome_transform = prior, transform
        if isinstance(prior, PaperPrior):
            gamma = GammaPrior(*map(torch.tensor, prior.shapes_and_rates()))
            self.register_prior("scales_prior", gamma, _scales, _set_scales)
            self.likelihood.raw_noise.requires_grad_(False)
        else:
            self.register_prior("scores_prior", normal_prior(1.0), _scores, _set_scores)
        self.set_vector(torch.tensor(vector))

    def ordered_parameters(self) -> list[torch.nn.Parameter]:
        kernel, bend = self.covar_module, self.outcome_transform.log_bend
        noise, mean = self.likelihood.raw_noise, self.mean_module.raw_constant
        return [kernel.raw_lengthscale, kernel.log_weights, noise, mean, bend]

    def vector(self) -> torch.Tensor:
        return torch.nn.utils.parameters_to_vector(self.ordered_parameters())

    def set_vector(self, vector: torch.Tensor) -> None:
        """The parameters become views of ``vector``, and follow it."""
        torch.nn.utils.vector_to_parameters(vector, self.ordered_parameters())

    def warp_targets(self) -> None:
        transform = self.outcome_transform
        self.set_train_data(targets=torch.tensor(transform.warp.forward(transform.values)))

    @torch.no_grad()
    def fast_posterior(self) -> ExactPosterior:
        """On the warped scale."""
        hyperparameters = Hyperparameters(
            self.covar_module.lengthscale[0].numpy(),
            self.covar_module.log_weights.exp().numpy(),
            self.likelihood.noise.item(),
            self.mean_module.constant.item(),
        )
        x, y = self.train_inputs[0].numpy(), self.train_targets.numpy()
        return ExactPosterior(self.prior.kernel, x, y, hyperparameters)


# What the priors bear on, and the inverses by which BoTorch draws a new start from them.


def _scales(model: WarpedGP) -> torch.Tensor:
    return model.vector()[:-3].exp()


def _set_scales(model: WarpedGP, scales: torch.Tensor) -> None:
    model.set_vector(torch.cat([scales.log(), model.vector()[-3:].detach()]))


def _scores(model: WarpedGP) -> torch.Tensor:
    """Standard normal: how far apart the log lengthscales are, their common offset, the rest."""
    start, deviations, d = _normal_terms(model)
    offsets = model.vector()[:-1] - start
    common = offsets[:d].mean(dim=0, keepdim=True)
    return torch.cat([offsets[:d] - common, common, offsets[d:]]) / deviations


def _set_scores(model: WarpedGP, scores: torch.Tensor) -> None:
    start, deviations, d = _normal_terms(model)
    apart, common, rest = (scores * deviations).tensor_split([d, d + 1])
    offsets = torch.cat([apart - apart.mean() + common, rest])
    model.set_vector(torch.cat([start + offsets, model.vector()[-1:].detach()]))


def _normal_terms(model: WarpedGP) -> tuple[torch.Tensor, torch.Tensor, int]:
    prior = model.prior
    assert isinstance(prior, NormalPrior)
    d = len(prior.lengthscales)
    deviations = np.concatenate([np.full(d, prior.spread), [prior.offset], prior.table[:, 1]])
    return torch.tensor(prior.start()), torch.tensor(deviations), d
