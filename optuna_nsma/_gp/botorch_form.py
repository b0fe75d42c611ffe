"""The GP as a BoTorch model: what users get, and what the closed forms are tested against."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import GPyTorchPosterior
from botorch.settings import validate_input_scaling
from gpytorch import priors
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from linear_operator import to_linear_operator

from optuna_nsma._gp.fit import GP
from optuna_nsma._gp.gpytorch_parts import CompositeKernel, KnownErrorsLikelihood
from optuna_nsma._gp.priors import NormalPrior
from optuna_nsma._gp.warp import AnyWarp

# If BoTorch moves these hooks, its pathwise tools will raise for a kernel that they do not know.
with suppress(ImportError):
    from optuna_nsma._gp import sample_paths  # noqa: F401
#: A central difference on the warped scale, where values are of order 1.
_SLOPE_STEP = 1e-5


def _register_prior(module: Any, name: str, prior: priors.Prior) -> None:
    """Put ``prior`` on a parameter, in a way that can be pickled.

    Given only a name, GPyTorch would make local functions, which cannot be pickled.
    """
    module.register_prior(f"{name}_prior", prior, partial(_get, name), partial(_set, name))


def _get(name: str, module: Any) -> torch.Tensor:
    return getattr(module, name)


def _set(name: str, module: Any, value: torch.Tensor) -> None:
    module.initialize(**{name: value})


class WarpedGP(SingleTaskGP):
    """A BoTorch model of ``gp``, whose posterior is of ``sign`` times the unwarped values."""

    def __init__(self, gp: GP, sign: float = 1.0) -> None:
        assert isinstance(gp.prior, NormalPrior)
        sample = gp.warped
        kernel = CompositeKernel(torch.tensor(gp.vector[:-2]), sample.x.shape[1])
        # For a user who fits it again.
        centres, deviations = gp.prior.centre[:-2], gp.prior.deviations[:-2]
        normal = priors.NormalPrior(torch.tensor(centres), torch.tensor(deviations))
        _register_prior(kernel, "logs", normal)
        # Data from an earlier range lies outside the box.
        with validate_input_scaling(False):
            super().__init__(
                torch.tensor(sample.x),
                torch.tensor(sample.values[:, None]),
                likelihood=KnownErrorsLikelihood(sample),
                covar_module=kernel,
                outcome_transform=None,
            )
        self.likelihood.noise = torch.tensor(gp.hyperparameters.noise)
        self.mean_module.constant = torch.tensor(gp.hyperparameters.mean)
        for module, name, index in (
            (self.likelihood.noise_covar, "raw_noise", -2),
            (self.mean_module, "raw_constant", -1),
        ):
            normal = priors.NormalPrior(gp.prior.centre[index], gp.prior.deviations[index])
            _register_prior(module, name, normal.double())
        self.outcome_transform = WarpTransform(gp.warp, sign)

    def condition_on_observations(self, X: torch.Tensor, Y: torch.Tensor, **kwargs: Any) -> Any:
        if self.prediction_strategy is None:  # GPyTorch updates the caches of a prediction
            self.posterior(self.train_inputs[0][..., :1, :])
        return super().condition_on_observations(X, Y, **kwargs)


class WarpedGPList(ModelListGP):
    """Independent `WarpedGP`s. BoTorch's own list has no joint posterior if a model has a warp."""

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


class WarpTransform(OutcomeTransform):
    """A warp as BoTorch's outcome transform.

    ``warp`` of ``sign`` times the values. Both ways are tangents, which autograd can follow.
    """

    def __init__(self, warp: AnyWarp, sign: float) -> None:
        super().__init__()
        self.warp = warp
        self.sign = sign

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
        """Unwarp ``posterior``, to a normal one with the same one-sigma interval at each point."""
        mean = posterior.mean[..., 0]
        std = posterior.variance[..., 0].sqrt()
        stretch = (self.unwarp(mean + std) - self.unwarp(mean - std)) / (2 * std)
        covariance = posterior.distribution.covariance_matrix
        covariance = to_linear_operator(stretch[..., None] * covariance * stretch[..., None, :])
        return WarpedPosterior(MultivariateNormal(self.unwarp(mean), covariance), posterior, [self])

    def unwarp(self, y: torch.Tensor) -> torch.Tensor:
        at = y.new_tensor(self.warp.backward(y.detach().cpu().numpy()))
        return self.sign * at + self._slope(y) * (y - y.detach())

    def _slope(self, y: torch.Tensor) -> torch.Tensor:
        at = y.detach().cpu().numpy()
        backward = self.warp.backward
        rise = backward(at + _SLOPE_STEP) - backward(at - _SLOPE_STEP)
        # Rounding can flatten the warp, if the values differ only in their last digits.
        return self.sign * y.new_tensor(rise / (2 * _SLOPE_STEP)).clamp_min(
            torch.finfo(y.dtype).tiny
        )


class WarpedPosterior(GPyTorchPosterior):
    """A posterior in the user's units.

    Samples are exact: those of ``latent``, unwarped. Analytic tools get ``distribution``.
    """

    def __init__(
        self,
        distribution: MultivariateNormal,
        latent: GPyTorchPosterior,
        transforms: Sequence[WarpTransform],
    ) -> None:
        super().__init__(distribution)
        self.latent = latent
        self.transforms = transforms

    @classmethod
    def joining(cls, each: Sequence["WarpedPosterior"]) -> "WarpedPosterior":
        """Join the posteriors of independent outputs."""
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
