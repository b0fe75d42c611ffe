"""What a strategy works with while it plans one batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._planning.batch import Batch
from optuna_nsma._surrogate.custom import ModelFactory, fit_custom
from optuna_nsma._surrogate.fit import fit
from optuna_nsma._surrogate.model import build_model, fast_posterior
from optuna_nsma._surrogate.observations import Observations
from optuna_nsma._surrogate.posterior import Posterior
from optuna_nsma._surrogate.priors import Prior
from optuna_nsma._surrogate.warp import Warp


@dataclass(frozen=True)
class Context:
    """``state`` is JSON: it comes from the last batch, is updated, and is stored with this one."""

    data: Observations
    batch: Batch
    state: dict[str, Any]
    options: SolverOptions | None
    model_factory: ModelFactory | None
    rng: np.random.Generator

    def fit(
        self,
        name: str,
        x: np.ndarray,
        values: np.ndarray,
        prior: Prior,
        warp: Warp | None,
        *,
        warm: bool,
    ) -> tuple[Posterior, Warp]:
        """Fit one output, if ``warm`` from the last fit of that ``name``. See `fit`."""
        if self.model_factory:
            warp = Warp.standardising(values)
            return fit_custom(self.model_factory, x, warp.forward(values), self.rng), warp
        fits = self.state.setdefault("fits", {})
        start = np.array(fits[name]) if warm and name in fits else None
        vector, warp = fit(x, values, prior, warp, start)
        fits[name] = vector.round(3).tolist()
        return fast_posterior(build_model(x, warp.forward(values), vector[:-1])), warp
