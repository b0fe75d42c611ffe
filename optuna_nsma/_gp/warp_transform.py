"""A warp as a BoTorch outcome transform, so that a model's posterior is in the user's units."""

from typing import Any

import numpy as np
import torch
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import Posterior, TransformedPosterior
from gpytorch import Module
from gpytorch.mlls import AddedLossTerm
from gpytorch.priors import NormalPrior

from optuna_nsma._gp.warp import AnyWarp, Warp

LOG_BEND_DEVIATION = 3.0
_SLOPE_STEP = 1e-5


class WarpTransform(OutcomeTransform, Module):
    """``warp`` of ``sign`` times the values. Without a ``warp``, the bend is a parameter.

    Only our own fit moves ``log_bend``, since the model's targets must move with it.
    """

    def __init__(self, values: np.ndarray, warp: AnyWarp | None, log_bend: float) -> None:
        super().__init__()
        self.values, self.fixed, self.sign = values, warp, 1.0
        self.log_bend = torch.nn.Parameter(
            torch.from_numpy(np.array([log_bend])), requires_grad=False
        )
        if warp is None:
            self.register_prior("bend_prior", normal_prior(LOG_BEND_DEVIATION), _bend, _keep_bend)
            self.register_added_loss_term("jacobian")
            self.update_added_loss_term("jacobian", _LogJacobian(self))

    @property
    def warp(self) -> AnyWarp:
        return self.fixed or Warp.standardising(self.values, np.exp(self.log_bend.item()))

    def forward(
        self, Y: torch.Tensor, Yvar: torch.Tensor | None = None, X: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, None]:
        if Yvar is not None:
            raise NotImplementedError("A warped model cannot be told the noise of its values.")
        return torch.as_tensor(self.warp.forward(self.sign * Y.detach().numpy())), None

    def untransform(
        self, Y: torch.Tensor, Yvar: torch.Tensor | None = None, X: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor | None]:
        return self._unwarp(Y), None if Yvar is None else self._variance(Y, Yvar)

    def untransform_posterior(
        self, posterior: Posterior, X: torch.Tensor | None = None
    ) -> TransformedPosterior:
        """Samples are exact. The moments are those that give the same one-sigma interval."""
        return TransformedPosterior(
            posterior, self._unwarp, lambda mean, _: self._unwarp(mean), self._variance
        )

    def _variance(self, mean: torch.Tensor, variance: torch.Tensor) -> torch.Tensor:
        std = variance.sqrt()
        return ((self._unwarp(mean + std) - self._unwarp(mean - std)) / 2).square()

    def _unwarp(self, y: torch.Tensor) -> torch.Tensor:
        """The warp's inverse, as its tangent at ``y`` so that autograd can follow it."""
        at, backward = y.detach().numpy(), self.warp.backward
        slope = (backward(at + _SLOPE_STEP) - backward(at - _SLOPE_STEP)) / (2 * _SLOPE_STEP)
        return self.sign * (y.new_tensor(backward(at)) + y.new_tensor(slope) * (y - y.detach()))


class _LogJacobian(AddedLossTerm):
    """Makes likelihoods under different bends comparable."""

    def __init__(self, transform: WarpTransform) -> None:
        self._transform = transform

    def loss(self, *params: Any) -> torch.Tensor:
        values, log_bend = self._transform.values, self._transform.log_bend
        bent = torch.log1p(log_bend.exp() * torch.tensor(Warp.min_max(values).forward(values)))
        return (log_bend - bent - bent.std(correction=0).log()).sum()


def _bend(transform: WarpTransform) -> torch.Tensor:
    return transform.log_bend


def _keep_bend(transform: WarpTransform, drawn: torch.Tensor) -> None:
    """BoTorch restarts a fit from draws of every prior."""


def normal_prior(deviation: float) -> NormalPrior:
    return NormalPrior(*torch.tensor([0.0, deviation], dtype=torch.float64), validate_args=False)
