"""Teaches BoTorch's pathwise sampling, as in `draw_matheron_paths`, our kernel and likelihood.

The stationary terms get random Fourier features (Rahimi and Recht, 2007). The trend's terms are
polynomials, so their features are exact.
"""

from typing import Any

import torch
from botorch.sampling.pathwise.features.generators import GenKernelFeatures
from botorch.sampling.pathwise.features.maps import FeatureMap
from botorch.sampling.pathwise.update_strategies import GaussianUpdate
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.models import ExactGP
from linear_operator import to_linear_operator

from optuna_nsma._gp.gpytorch_parts import CompositeKernel, KnownErrorsLikelihood
from optuna_nsma._gp.kernel import CENTRE, LAPLACE_STRETCH

#: Matern 5/2 is a mixture of Gaussian kernels, whose squared lengthscales are Gamma(2.5, 2.5).
_SMOOTHNESS = 2.5
#: The range of the logs of those. Exact results leave only the rare short lengthscales in doubt,
#: so frequencies are spread evenly over this range, and weighted by the density.
_LOG_SCALES = (-7.0, 2.0)


class CompositeFeatures(FeatureMap):
    """Features of points whose inner products approximate a `CompositeKernel`."""

    input_transform = output_transform = None
    batch_shape = torch.Size()

    def __init__(self, kernel: CompositeKernel, count: int) -> None:
        super().__init__()
        lengthscales = kernel.lengthscales.detach()
        dimensions = len(kernel.lengthscales)
        matern, laplace, slope, quadratic, round_bowl, axis_bowl = kernel.weights.detach()
        empty = lengthscales.new_empty(count, dimensions)
        logs = torch.linspace(*_LOG_SCALES, count).to(empty)
        shares = (_SMOOTHNESS * (logs - logs.exp())).softmax(dim=0)
        smooth = torch.randn_like(empty) * (-logs[:, None] / 2).exp()
        rough = empty.cauchy_() / LAPLACE_STRETCH
        self._frequencies = (torch.cat([smooth, rough]) / lengthscales).T
        self._amplitudes = torch.cat([matern * shares, laplace.expand(count) / count]).sqrt()

        precisions = lengthscales**-2
        self._slopes = (slope * precisions).sqrt()
        self._round_bowl = precisions[:, None] * round_bowl.sqrt()
        products = quadratic * precisions.outer(precisions)
        products = 2 * products.triu(1) + ((quadratic + axis_bowl) * precisions**2).diag()
        self._pairs = tuple(torch.triu_indices(dimensions, dimensions))
        self._products = products[self._pairs].sqrt()
        self.num_outputs = self.forward(lengthscales).shape[-1]

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        centred = x - CENTRE
        phases = centred @ self._frequencies
        features = [
            self._amplitudes * phases.sin(),
            self._amplitudes * phases.cos(),
            self._slopes * centred,
            centred.square() @ self._round_bowl,
            self._products * centred[..., self._pairs[0]] * centred[..., self._pairs[1]],
        ]
        return torch.cat(features, dim=-1)


@GenKernelFeatures.register(CompositeKernel)
def _features(kernel: CompositeKernel, *, num_inputs: int, num_outputs: int) -> CompositeFeatures:
    return CompositeFeatures(kernel, num_outputs // 2)


@GaussianUpdate.register(ExactGP, KnownErrorsLikelihood)
def _update(model: ExactGP, likelihood: KnownErrorsLikelihood, **kwargs: Any) -> Any:
    """BoTorch's own update, with the known errors added to the noise."""
    if kwargs.get("noise_covariance") is None and kwargs.get("points") is None:
        shape = model.train_inputs[0].shape[:-1]
        noise = likelihood.noise_covar(shape=shape).to_dense()
        errors = noise.new_tensor(likelihood.known_errors(shape[-1]))
        kwargs["noise_covariance"] = to_linear_operator(noise + errors)
    return GaussianUpdate.dispatch(ExactGP, GaussianLikelihood)(model, likelihood, **kwargs)
