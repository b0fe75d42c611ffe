"""The kinds of GP, and the fitting of one output with one of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optuna_nsma._surrogate.custom import ModelFactory, fit_custom
from optuna_nsma._surrogate.fit import fit
from optuna_nsma._surrogate.model import build_model, fast_posterior
from optuna_nsma._surrogate.posterior import Posterior
from optuna_nsma._surrogate.priors import (
    Prior,
    Shape,
    broad_prior,
    paper_prior,
    rough_prior,
    smooth_prior,
)
from optuna_nsma._surrogate.warp import AnyWarp, RankWarp, Warp


class Kind(NamedTuple):
    name: str
    prior: Callable[[Shape], Prior]
    #: Gives the warp of a study's only objective, or None to have one learnt.
    warp: Callable[[np.ndarray], AnyWarp | None]
    #: Gives the warp of one objective among several, where distances between values matter.
    warp_of_several: Callable[[np.ndarray], Warp] = Warp.taming
    warp_of_limit: Callable[[np.ndarray], Warp] = Warp.standardising
    #: From this many points on, a fit starts from the last one.
    warm_from: int = 0


PAPER = Kind("paper", paper_prior, Warp.min_max, Warp.min_max, Warp.min_max)
# On few points a fresh fit is cheap, and cannot stay stuck in an early, poor optimum.
SMOOTH = Kind("smooth", smooth_prior, lambda _: None, warm_from=100)
BROAD = Kind("broad", broad_prior, RankWarp.of, warm_from=100)
ROUGH = Kind("rough", rough_prior, RankWarp.of, warm_from=100)


class Fitted(NamedTuple):
    posterior: Posterior
    warp: AnyWarp


@dataclass
class Fitter:
    """Fits our GPs, or the user's model in place of every one of them.

    Args:
        n_parameters: How many parameters the columns encode.
        categorical: The columns (d,) of categories.
        factory: The user's ``model_factory``.
        rng: Seeds the user's model.
        starts: The last batch's hyperparameters, by kind and output.
        ends: This batch's.
    """

    n_parameters: int
    categorical: np.ndarray
    factory: ModelFactory | None
    rng: np.random.Generator
    starts: dict[str, list[float]]
    ends: dict[str, list[float]] = field(default_factory=dict)

    def fit(
        self, kind: Kind, output: str, x: np.ndarray, values: np.ndarray, warp: AnyWarp | None
    ) -> Fitted:
        if self.factory:
            warp = Warp.standardising(values)
            return Fitted(fit_custom(self.factory, x, warp.forward(values), self.rng), warp)
        name, prior = (
            f"{kind.name} {output}",
            kind.prior(Shape(len(x), self.n_parameters, self.categorical)),
        )
        start = (
            np.array(self.starts[name])
            if name in self.starts and len(x) >= kind.warm_from
            else None
        )
        vector, warp = fit(x, values, prior, warp, start)
        self.ends[name] = vector.round(3).tolist()
        return Fitted(
            fast_posterior(build_model(prior.kernel, x, warp.forward(values), vector[:-1])), warp
        )
