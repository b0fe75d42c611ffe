"""The GP as a BoTorch model: the definition that every closed form is tested against."""

from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.settings import validate_input_scaling
from gpytorch.constraints import Positive
from gpytorch.kernels import MaternKernel
from gpytorch.likelihoods import GaussianLikelihood

from optuna_nsma._surrogate.kernel import CENTRE, Kernel, LaplaceGram, MaternGram
from optuna_nsma._surrogate.posterior import ExactPosterior
from optuna_nsma._surrogate.priors import Hyperparameters


def _on_log_scale() -> Positive:
    return Positive(transform=torch.exp, inv_transform=torch.log)


class MaternTrendKernel(MaternKernel):
    """A scaled Matern 5/2, plus the trend's terms if there are five weights."""

    def __init__(self, dimensions: int, log_weights: np.ndarray) -> None:
        super().__init__(nu=2.5, ard_num_dims=dimensions, lengthscale_constraint=_on_log_scale())
        self.log_weights = torch.nn.Parameter(torch.tensor(log_weights))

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


def build_model(kernel: Kernel, x: np.ndarray, y: np.ndarray, vector: np.ndarray) -> SingleTaskGP:
    """The float64 model of ``y`` at ``x`` with the hyperparameter ``vector``."""
    d = x.shape[1]
    # Data from an earlier range lies outside the box, and the paper does not standardise.
    with validate_input_scaling(False):
        model = SingleTaskGP(
            torch.tensor(x),
            torch.tensor(y[:, None]),
            likelihood=GaussianLikelihood(noise_constraint=_on_log_scale()),
            covar_module=(LaplaceKernel if kernel is LaplaceGram else MaternTrendKernel)(
                d, vector[d:-2]
            ),
            outcome_transform=None,
        )
    model.covar_module.raw_lengthscale.data[:] = torch.tensor(vector[:d])
    model.likelihood.raw_noise.data[:] = vector[-2]
    model.mean_module.raw_constant.data.fill_(vector[-1])
    return model


@torch.no_grad()
def fast_posterior(model: SingleTaskGP) -> ExactPosterior:
    kernel = model.covar_module
    hyperparameters = Hyperparameters(
        kernel.lengthscale[0].numpy(),
        kernel.log_weights.exp().numpy(),
        model.likelihood.noise.item(),
        model.mean_module.constant.item(),
    )
    x, y = model.train_inputs[0].numpy(), model.train_targets.numpy()
    gram = LaplaceGram if isinstance(kernel, LaplaceKernel) else MaternGram
    return ExactPosterior(gram, x, y, hyperparameters)
