"""A warp as a BoTorch outcome transform, so that a model's posterior is in the user's units."""

from collections.abc import Sequence

import torch
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from linear_operator import to_linear_operator

from optuna_nsma._gp.warp import AnyWarp

#: A central difference on the warped scale, where values are of order 1.
_SLOPE_STEP = 1e-5


class WarpTransform(OutcomeTransform):
    """``warp`` of ``sign`` times the values. Both ways are tangents, which autograd can follow."""

    def __init__(self, warp: AnyWarp, sign: float) -> None:
        super().__init__()
        self.warp, self.sign = warp, sign

    def forward(
        self, Y: torch.Tensor, Yvar: torch.Tensor | None = None, X: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor | None]:
        at = Y.new_tensor(self.warp.forward(self.sign * Y.detach().cpu().numpy()))
        slope = self._slope(at)
        return at + (Y - Y.detach()) / slope, None if Yvar is None else Yvar / slope**2

    def untransform(
        self, Y: torch.Tensor, Yvar: torch.Tensor | None = None, X: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor | None]:
        return self.unwarp(Y), None if Yvar is None else Yvar * self._slope(Y) ** 2

    def untransform_posterior(
        self, posterior: GPyTorchPosterior, X: torch.Tensor | None = None
    ) -> "WarpedPosterior":
        """Its normal distribution is the one with the same one-sigma interval at each point."""
        mean, std = posterior.mean[..., 0], posterior.variance[..., 0].sqrt()
        stretch = (self.unwarp(mean + std) - self.unwarp(mean - std)) / (2 * std)
        covariance = posterior.distribution.covariance_matrix
        covariance = to_linear_operator(stretch[..., None] * covariance * stretch[..., None, :])
        return WarpedPosterior(MultivariateNormal(self.unwarp(mean), covariance), posterior, [self])

    def unwarp(self, y: torch.Tensor) -> torch.Tensor:
        at = y.new_tensor(self.warp.backward(y.detach().cpu().numpy()))
        return self.sign * at + self._slope(y) * (y - y.detach())

    def _slope(self, y: torch.Tensor) -> torch.Tensor:
        at, backward = y.detach().cpu().numpy(), self.warp.backward
        rise = backward(at + _SLOPE_STEP) - backward(at - _SLOPE_STEP)
        # Rounding can flatten the warp, if the values differ only in their last digits.
        return self.sign * y.new_tensor(rise / (2 * _SLOPE_STEP)).clamp_min(
            torch.finfo(y.dtype).tiny
        )


class WarpedPosterior(GPyTorchPosterior):
    """Samples are exact: those of ``latent``, unwarped. Analytic tools get ``distribution``."""

    def __init__(
        self,
        distribution: MultivariateNormal,
        latent: GPyTorchPosterior,
        transforms: Sequence[WarpTransform],
    ) -> None:
        super().__init__(distribution)
        self.latent, self.transforms = latent, transforms

    @classmethod
    def joining(cls, each: Sequence["WarpedPosterior"]) -> "WarpedPosterior":
        """Of independent outputs."""
        if len(each) == 1:
            return each[0]
        join = MultitaskMultivariateNormal.from_independent_mvns
        latent = GPyTorchPosterior(join([one.latent.distribution for one in each]))
        transforms = [transform for one in each for transform in one.transforms]
        return cls(join([one.distribution for one in each]), latent, transforms)

    @property
    def base_sample_shape(self) -> torch.Size:
        return self.latent.base_sample_shape

    def rsample_from_base_samples(
        self, sample_shape: torch.Size, base_samples: torch.Tensor
    ) -> torch.Tensor:
        return self._unwarped(self.latent.rsample_from_base_samples(sample_shape, base_samples))

    def rsample(self, sample_shape: torch.Size | None = None) -> torch.Tensor:
        return self._unwarped(self.latent.rsample(sample_shape))

    def _unwarped(self, samples: torch.Tensor) -> torch.Tensor:
        columns = zip(self.transforms, samples.unbind(-1), strict=True)
        return torch.stack([transform.unwarp(column) for transform, column in columns], dim=-1)
