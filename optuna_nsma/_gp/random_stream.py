"""Runs a user's model without touching torch's global random state."""

from collections.abc import Callable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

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
