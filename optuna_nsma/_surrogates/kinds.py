"""The kinds of GP, and the fitting of one output with one of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optuna_nsma._gp.fit import Sample, fit
from optuna_nsma._gp.posterior import Posterior
from optuna_nsma._gp.priors import (
    Prior,
    Shape,
    broad_prior,
    early_prior,
    paper_prior,
    rough_prior,
    smooth_prior,
)
from optuna_nsma._gp.user_model import AutogradPosterior, ModelFactory, fit_custom
from optuna_nsma._gp.warp import AnyWarp, PiecewiseWarp, Warp
from optuna_nsma._surrogates.transfer import SourceModel, with_sources


class Kind(NamedTuple):
    name: str
    prior: Callable[[Shape], Prior]
    #: Gives the warp of a study's only objective, or None to have one learnt.
    warp: Callable[[np.ndarray], AnyWarp | None]
    #: Gives the warp of one objective among several, where distances between values matter.
    warp_of_several: Callable[[np.ndarray], Warp] = Warp.taming
    warp_of_constraint: Callable[[np.ndarray], Warp] = Warp.standardising
    #: From this many points on, a fit starts from the last one.
    warm_from: int = 0
    #: Whether source studies shape its mean even when other kinds are fitted beside it. Related
    #: tasks agree on which regions are good, and mislead on the detail within them.
    uses_sources: bool = False


# Chosen. On fewer points a fresh fit is cheap, and cannot stay stuck in an early, poor optimum.
_MANY = 100
# Chosen. On more, hyperparameters stand until this many more results have come in.
_RESULTS_PER_FIT = 20

PAPER = Kind("paper", paper_prior, Warp.min_max, Warp.min_max, Warp.min_max, uses_sources=True)
SMOOTH = Kind("smooth", smooth_prior, lambda _: None, warm_from=_MANY)
BROAD = Kind("broad", broad_prior, PiecewiseWarp.ranking, warm_from=_MANY, uses_sources=True)
EARLY = Kind("early", early_prior, PiecewiseWarp.ranking, warm_from=_MANY)
ROUGH = Kind("rough", rough_prior, PiecewiseWarp.ranking, warm_from=_MANY)

UNWARPED = Warp(0.0, 1.0)


class Fitted(NamedTuple):
    #: On the warped scale.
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
        source_models: For each objective, the source studies' models of it.
        n_new: How many trials have finished since ``starts`` were fitted.
        ends: This batch's hyperparameters.
        has_fitted: Whether any of them were fitted anew.
        bands: The constraints that were found to be bands, by index.
    """

    n_parameters: int
    categorical: np.ndarray
    factory: ModelFactory | None
    rng: np.random.Generator
    starts: dict[str, list[float]]
    source_models: list[list[SourceModel]] = field(default_factory=list)
    n_new: int = 1
    ends: dict[str, list[float]] = field(default_factory=dict)
    has_fitted: bool = False
    bands: list[int] = field(default_factory=list)

    def fit_objective(self, kind: Kind, index: int, sample: Sample, warp: AnyWarp | None) -> Fitted:
        plain = self.fit(kind, f"objective {index}", sample, warp)
        is_only_kind = self.factory or len(self.source_models) > 1
        if not (self.source_models and (kind.uses_sources or is_only_kind)):
            return plain
        x, y, errors = sample.warped(plain.warp)

        def fit_residual(residuals: np.ndarray) -> Posterior:
            return self.fit(
                kind, f"residual {index}", Sample(x, residuals, errors), UNWARPED
            ).posterior

        posterior = with_sources(plain.posterior, self.source_models[index], x, y, fit_residual)
        return Fitted(posterior, plain.warp)

    def fit(self, kind: Kind, output: str, sample: Sample, warp: AnyWarp | None) -> Fitted:
        x, values, _ = sample
        if self.factory:
            warp = UNWARPED if warp is UNWARPED else Warp.standardising(values)
            custom = fit_custom(self.factory, x, warp.forward(values), self.rng)
            return Fitted(AutogradPosterior(custom, x[:0]), warp)
        name = f"{kind.name} {output}"
        prior = kind.prior(Shape(len(x), self.n_parameters, self.categorical))
        is_done = not self.n_new or (0 < kind.warm_from <= len(x) and self.n_new < _RESULTS_PER_FIT)
        is_warm = name in self.starts and (is_done or len(x) >= kind.warm_from)
        gp = fit(
            sample, prior, warp, np.array(self.starts[name]) if is_warm else None, is_done=is_done
        )
        self.has_fitted |= not (is_warm and is_done)
        self.ends[name] = gp.vector.round(3).tolist()
        return Fitted(gp.posterior, gp.warp)
