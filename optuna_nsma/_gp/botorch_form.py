"""The GP as a BoTorch model: what users get, and what the closed forms are tested against."""

from contextlib import suppress
from functools import partial
from typing import Any

import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.settings import validate_input_scaling
from gpytorch import priors

from optuna_nsma._gp.fit import GP
from optuna_nsma._gp.gpytorch_parts import CompositeKernel, KnownErrorsLikelihood
from optuna_nsma._gp.priors import NormalPrior
from optuna_nsma._gp.warp_transform import WarpedPosterior, WarpTransform

# If BoTorch moves these hooks, its pathwise tools will raise for a kernel that they do not know.
with suppress(ImportError):
    from optuna_nsma._gp import sample_paths  # noqa: F401


def _register_prior(module: Any, name: str, prior: priors.Prior) -> None:
    """Given only a name, GPyTorch would make local functions, which cannot be pickled."""
    module.register_prior(f"{name}_prior", prior, partial(_get, name), partial(_set, name))


def _get(name: str, module: Any) -> torch.Tensor:
    return getattr(module, name)


def _set(name: str, module: Any, value: torch.Tensor) -> None:
    module.initialize(**{name: value})


class WarpedGP(SingleTaskGP):
    """``gp`` in float64. Its posterior is of ``sign`` times the values, in their own units."""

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
