"""The GP's kernel and likelihood as GPyTorch modules."""

from typing import Any

import numpy as np
import torch
from gpytorch.constraints import Positive
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood

from optuna_nsma._gp.kernel import CENTRE, LAPLACE_STRETCH
from optuna_nsma._gp.likelihood import Sample


class CompositeKernel(Kernel):
    """A weighted sum of smooth, rough and trend terms. The package's docstring has the formulas.

    It derives from none of GPyTorch's named kernels, or BoTorch's tools would take it for that one.

    Args:
        logs: The log lengthscales and the log weights (d + 6,).
        dimensions: d.
    """

    def __init__(self, logs: torch.Tensor, dimensions: int) -> None:
        super().__init__()
        self.logs = torch.nn.Parameter(logs)
        self._dimensions = dimensions

    @property
    def lengthscales(self) -> torch.Tensor:
        return self.logs[: self._dimensions].exp()

    @property
    def weights(self) -> torch.Tensor:
        return self.logs[self._dimensions :].exp()

    def forward(
        self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **params: Any
    ) -> torch.Tensor:
        def dot(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
            return (left * right).sum(dim=-1) if diag else left @ right.mT

        z1, z2 = (x1 - CENTRE) / self.lengthscales, (x2 - CENTRE) / self.lengthscales
        differences = z1 - z2 if diag else z1[..., None, :] - z2[..., None, :, :]
        distance = (5 * differences.square().sum(dim=-1)).clamp_min(1e-30).sqrt()
        terms = [
            (1 + distance + distance.square() / 3) * (-distance).exp(),
            (-differences.abs().sum(dim=-1) / LAPLACE_STRETCH).exp(),
            dot(z1, z2),
            dot(z1, z2).square(),
            dot(*(z.square().sum(dim=-1, keepdim=True) for z in (z1, z2))),
            dot(z1.square(), z2.square()),
        ]
        return torch.stack(terms, dim=-1) @ self.weights


class KnownErrorsLikelihood(GaussianLikelihood):
    """Noise that all values share, plus the known errors of those in ``sample``.

    With GPyTorch's fixed noise, BoTorch would expect the mean error of every new result.
    """

    def __init__(self, sample: Sample) -> None:
        super().__init__(noise_constraint=Positive(transform=torch.exp, inv_transform=torch.log))
        self._x = sample.x
        self._variances = sample.variances

    def known_errors(self, size: int) -> np.ndarray:
        """The errors' covariance for ``size`` points, of which the first are the sample's."""
        variances = np.zeros(size)
        variances[: len(self._x)] = self._variances[:size]
        return np.diag(variances)

    def marginal(self, function_dist: Any, *params: Any, **kwargs: Any) -> Any:
        noisy = super().marginal(function_dist, *params, **kwargs)
        count = len(self._x)
        size = noisy.mean.shape[-1]
        if not self._variances.any() or size < count:
            return noisy
        inputs = params[0] if params else None
        if isinstance(inputs, list | tuple):
            inputs = inputs[0]
        if inputs is not None and (inputs[..., :count, :] != inputs.new_tensor(self._x)).any():
            return noisy
        errors = noisy.mean.new_tensor(self.known_errors(size))
        return type(noisy)(noisy.mean, noisy.lazy_covariance_matrix + errors)
