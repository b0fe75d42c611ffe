"""The default strategy: a local and a global front share each batch. See docs/method.md."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._planning.belief import Belief, believe
from optuna_nsma._planning.hypervolume import HypervolumeAcquisition
from optuna_nsma._planning.picks import Effort, pick_by_centres, pick_by_improvement
from optuna_nsma._planning.search import Search
from optuna_nsma._planning.trust_region import TrustRegion, outside_basins
from optuna_nsma._space.candidate import GLOBAL, LOCAL
from optuna_nsma._space.region import Region
from optuna_nsma._surrogates.feasibility import fit_feasibility
from optuna_nsma._surrogates.kinds import BROAD, EARLY, ROUGH, SMOOTH, Kind
from optuna_nsma._surrogates.objectives import fit_surrogate, rank_accuracy, training_rows

_MAX_TRAINING_ROWS = 300  # bounds the time
# All tuned, on the tuning halves of the benchmarks.
_LOCAL = Effort(SolverOptions(population_size=40, generations=2), 30, 0.01)
_GLOBAL = Effort(SolverOptions(population_size=40, generations=2), 20, 0.01)
_CENTRES = Effort(SolverOptions(population_size=40, generations=4), 0, 0.01)
# With no region that shrinks about the best point, the search must be finer.
_FINE = Effort(SolverOptions(population_size=40, generations=6), 100, 0.001)
# On a rough objective a small region closes on a bump, and a small gain is no sign of more.
_ROUGH_LENGTH = 0.6
_EARLY_ROWS = 28


class _Shares(NamedTuple):
    """How a batch is shared."""

    #: Of the batch, unless the objective is smooth: then the fronts' records decide.
    global_picks: float
    #: Of the local picks, those about a good trial other than the best.
    runners_up: float
    #: Of the global picks, those that are cluster centres.
    centres: float


# With few results, a pick that only explores is one too many.
_EARLY_SHARES, _LATER_SHARES = _Shares(0.25, 0.0, 0.0), _Shares(0.5, 0.5, 0.5)


@dataclass(frozen=True)
class Adaptive:
    """Its parts are arguments so that the benchmarks can take each away.

    Args:
        smooth: The GP, if it ranks the trials at least as well as its rival. It also models
            constraints.
        early: Its rival while there are few results.
        rough: Its rival after that.
        has_global_front: Whether any slots go to the global front.
    """

    smooth: Kind = SMOOTH
    early: Kind = EARLY
    rough: Kind = ROUGH
    has_global_front: bool = True

    def __call__(
        self, search: Search, size: int, region: TrustRegion | None
    ) -> tuple[Belief, TrustRegion | None]:
        data, batch, fitter, _, rng = search
        box, whole = batch.box, Region.whole(batch.box.dimensions)
        centres = np.flatnonzero(data.numbers == (region.centre if region else -1))
        centres = np.union1d(centres, data.incumbents)
        rows = training_rows(data, centres, _MAX_TRAINING_ROWS, _MAX_TRAINING_ROWS // 5, rng)
        feasibility = fit_feasibility(data, rows, fitter, self.smooth)
        fitted = partial(fit_surrogate, data, rows, fitter, feasibility=feasibility)
        smooth = fitted(self.smooth)
        if data.values.shape[1] > 1:
            return _pick_trade_offs(search, believe(smooth, data, box), size), None

        is_early = len(rows) < _EARLY_ROWS
        rival = smooth if fitter.factory else fitted(self.early if is_early else self.rough)
        model = max(
            smooth,
            rival,
            key=lambda each: rank_accuracy(each.objectives[0].posterior, data.values[rows, 0]),
        )
        region = region.updated(data, model.lengthscales) if region else TrustRegion.first(data)
        local = believe(model, data, box, outside_basins(data, region.spent, model.lengthscales))
        if not data.has_pins.any():  # the first trials with these pinned values go for the best
            pick_by_improvement(search, local, whole, size, LOCAL, _FINE)
            return local, region

        uses_sources = bool(fitter.source_models) and not fitter.factory
        shares = _EARLY_SHARES if is_early and not uses_sources else _LATER_SHARES
        share = region.global_share if model is smooth else shares.global_picks
        n_global = min(_rounded(size * share * self.has_global_front, rng), max(size - 1, 1))
        n_local = size - n_global
        if model is smooth:
            _pick_about(search, local, local.incumbents[0], region.length, n_local)
        else:
            n_near = n_local - _rounded(n_local * shares.runners_up, rng)
            _pick_about(
                search, local, local.incumbents[0], max(region.length, _ROUGH_LENGTH), n_near
            )
            _pick_about(search, local, _one_of_the_best(search), _ROUGH_LENGTH, n_local)
        if len(batch.candidates) < size:
            wide = believe(fitted(BROAD) if uses_sources else model, data, box)
            n_centres = _rounded(n_global * shares.centres, rng)
            pick_by_improvement(search, wide, whole, size - n_centres, GLOBAL, _GLOBAL)
            if n_centres:
                pick_by_centres(search, wide, n_centres, _CENTRES)
                pick_by_improvement(search, wide, whole, size, GLOBAL, _GLOBAL)  # if it fell short
        batch.interleave()
        return local, region


def _pick_trade_offs(search: Search, belief: Belief, size: int) -> Belief:
    """A Pareto set has no one centre. Its widest holes need no reference point, and hypervolume
    favours its knees.
    """
    whole = Region.whole(search.batch.box.dimensions)
    pick_by_improvement(search, belief, whole, _rounded(size / 2, search.rng), GLOBAL, _FINE)
    belief = belief._replace(acquisition=HypervolumeAcquisition(**vars(belief.acquisition)))
    pick_by_improvement(search, belief, whole, size, GLOBAL, _FINE)
    return belief


def _rounded(count: float, rng: np.random.Generator) -> int:
    """Up or down at random, so that small batches get their shares on average."""
    return int(count + rng.random())


def _one_of_the_best(search: Search) -> np.ndarray:
    data = search.data
    best_fifth = np.lexsort((data.values[:, 0], data.violation))[: max(3, len(data.x) // 5)]
    return data.x[search.rng.choice(best_fifth)]


def _pick_about(
    search: Search, belief: Belief, centre: np.ndarray, length: float, size: int
) -> None:
    box = search.batch.box
    centres = box.snap(centre[None].clip(0, 1))[0].clip(0, 1)
    region = Region.about(centres[0], length, belief.surrogate.lengthscales, box.reach(centres[0]))
    pick_by_improvement(search, belief._replace(incumbents=centres), region, size, LOCAL, _LOCAL)
