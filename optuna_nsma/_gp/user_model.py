"""A user's own BoTorch model, with gradients by autograd."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import torch
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models.model import Model
from gpytorch.distributions import MultivariateNormal
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from linear_operator.utils.cholesky import psd_safe_cholesky
from linear_operator.utils.errors import NanError, NotPSDError
from torch.overrides import TorchFunctionMode

from optuna_nsma._gp.posterior import BELIEF_NOISE, MIN_VARIANCE, FitError, Moments

_TAKE_A_GENERATOR = (
    "rand randn randint randperm normal bernoulli multinomial poisson binomial _standard_gamma "
    "_sample_dirichlet uniform_ normal_ bernoulli_ exponential_ random_ cauchy_ log_normal_ "
    "geometric_ kaiming_uniform_"
)
_RANDOM = frozenset(_TAKE_A_GENERATOR.split())
_LIKE: dict[Any, Any] = {
    torch.rand_like: torch.Tensor.uniform_,
    torch.randn_like: torch.Tensor.normal_,
}
#: From points (N, d) and values (N, 1) to a BoTorch model.
ModelFactory = Callable[..., Model]

_NUMERICAL_ERRORS = (ModelFittingError, NanError, NotPSDError, torch.linalg.LinAlgError)


class OwnRandomStream(TorchFunctionMode):
    """Hands torch's random functions a private generator, in this thread alone.

    Seeding the global one, even for a moment, would reseed objectives in other threads.
    """

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._generator = torch.Generator().manual_seed(seed)

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if func in _LIKE:
            return _LIKE[func](torch.empty_like(*args, **kwargs), generator=self._generator)
        if getattr(func, "__name__", "") in _RANDOM and not kwargs.get("generator"):
            kwargs = kwargs | {"generator": self._generator}
        return func(*args, **kwargs)


@contextmanager
def _autograd_on_cpu() -> Iterator[None]:
    """Undo, for a moment, a default device or an inference mode that the objective has set."""
    # The device's context slows every call to torch.
    device = nullcontext() if torch.empty(0).is_cpu else torch.device("cpu")
    with device, torch.inference_mode(False), torch.enable_grad():
        yield


@_autograd_on_cpu()
def fit_users_model(
    factory: ModelFactory,
    x: np.ndarray,
    y: np.ndarray,
    rng: np.random.Generator,
    **more: np.ndarray,
) -> "AutogradPosterior":
    """Build the model, fit it unless the factory has, and check that it can serve.

    ``more`` are columns (N,) that the factory takes by name.
    """
    # BoTorch restarts a fit from random draws of the priors.
    with OwnRandomStream(int(rng.integers(2**63))):
        try:
            model = factory(
                torch.tensor(x),
                torch.tensor(y[:, None]),
                **{name: torch.tensor(each[:, None]) for name, each in more.items()},
            )
            _check_model(model)
            if isinstance(model, ExactGP) and model.training:
                fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            _check_posterior(model.eval(), x)
        except _NUMERICAL_ERRORS as error:
            raise FitError(f"{type(error).__name__}: {error}") from error
    return AutogradPosterior(model, x[:0])


def _check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"model_factory must return a BoTorch Model, not {type(model).__name__}.")
    if model.num_outputs != 1:
        raise ValueError(f"model_factory's model must have one output, not {model.num_outputs}.")


def _check_posterior(model: Model, x: np.ndarray) -> None:
    probe = torch.tensor(np.linspace(x[0] / 2, x[-1] / 2 + 0.5, 2), requires_grad=True)
    try:
        normal = getattr(model.posterior(probe), "distribution", None)
    except _NUMERICAL_ERRORS:
        raise
    except RuntimeError as error:
        raise ValueError(
            f"model_factory's model failed on float64 points of shape {tuple(probe.shape)}: {error}"
        ) from error
    if not isinstance(normal, MultivariateNormal) or normal.mean.shape != (2,):
        raise TypeError("model_factory's model must have one Gaussian posterior, with no batches.")
    if not (normal.mean.requires_grad and normal.variance.requires_grad):
        raise TypeError("model_factory's model must have a posterior that autograd can follow.")


class AutogradPosterior:
    """The `Posterior` of a BoTorch model.

    The points ``believed`` (P, d) are conditioned on through the joint posterior, so that the
    model is never copied. ``residuals`` (P,) are their believed results, whitened.
    """

    def __init__(
        self, model: Model, believed: np.ndarray, residuals: np.ndarray | None = None
    ) -> None:
        self._model = model
        self._believed = believed
        self._residuals = np.zeros(len(believed)) if residuals is None else residuals

    @_autograd_on_cpu()
    def noise_at(self, x: np.ndarray) -> float:
        """The variance of a result about the function at one point (1, d); 0 if it has none."""
        point = torch.tensor(x)
        try:
            noisy = self._model.posterior(point, observation_noise=True).variance
        except (NotImplementedError, TypeError):
            return 0.0
        return max(0.0, (noisy - self._model.posterior(point).variance).item())

    @_autograd_on_cpu()
    def moments(self, x: np.ndarray, gradients: bool = False) -> Moments:
        points = torch.tensor(x, requires_grad=gradients)
        count = len(x)
        try:
            with torch.set_grad_enabled(gradients):
                joint = self._model.posterior(torch.cat([points, torch.tensor(self._believed)]))
                mean = joint.mean[:count, 0]
                covariance = joint.distribution.covariance_matrix
                among, across = covariance[count:, count:], covariance[count:, :count]
                jitter = BELIEF_NOISE * torch.eye(len(among), dtype=among.dtype)
                factor = psd_safe_cholesky(among + jitter) if len(among) else among
                whitened = torch.linalg.solve_triangular(factor, across, upper=False)
                mean = mean + torch.tensor(self._residuals) @ whitened
                explained = whitened.square().sum(dim=0)
                variance = (covariance.diagonal()[:count] - explained).clamp_min(MIN_VARIANCE)
        except _NUMERICAL_ERRORS as error:
            raise FitError(f"{type(error).__name__}: {error}") from error
        if not (mean + variance).isfinite().all():
            raise FitError("the model's predictions are not finite")
        slopes = [
            torch.autograd.grad(part.sum(), points, retain_graph=True)[0].numpy()
            if gradients
            else x[:, :0]
            for part in (mean, variance)
        ]
        return Moments(mean.detach().numpy(), variance.detach().numpy(), *slopes)

    def conditioned(self, x: np.ndarray, pessimism: float = 0.0) -> "AutogradPosterior":
        residuals = np.append(self._residuals, np.full(len(x), pessimism))
        return AutogradPosterior(self._model, np.concatenate([self._believed, x]), residuals)
