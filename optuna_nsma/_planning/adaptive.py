"""The default strategy: a local and a global front share each batch. See docs/method.md."""

from dataclasses import dataclass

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
from optuna_nsma._surrogates.kinds import BROAD, ROUGH, SMOOTH, Kind
from optuna_nsma._surrogates.objectives import fit_surrogate, rank_accuracy, training_rows

_MAX_TRAINING_ROWS = 300
_LOCAL = Effort(SolverOptions(population_size=40, generations=3), 30, 0.01)
_GLOBAL = Effort(SolverOptions(population_size=40, generations=4), 20, 0.01)
# With no region that shrinks about the best point, the search must be finer.
_FINE = Effort(SolverOptions(population_size=40, generations=6), 100, 0.001)
# On a rough objective a small region closes on a bump, and a small gain is no sign of more.
_ROUGH_LENGTH, _ROUGH_GLOBAL_SHARE = 0.6, 0.5


@dataclass(frozen=True)
class Adaptive:
    """Its parts are arguments so that the benchmarks can take each away.

    Args:
        smooth: The local front's GP, if it ranks the trials best. It also models constraints.
        rough: The local front's GP otherwise.
        broad: The global front's GP.
        has_global_front: Whether any slots go to the global front.
    """

    smooth: Kind = SMOOTH
    rough: Kind = ROUGH
    broad: Kind = BROAD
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
        smooth = fit_surrogate(data, rows, fitter, self.smooth, feasibility)
        if data.values.shape[1] > 1:  # a Pareto set has no one centre
            belief = believe(smooth, data, box)
            # The widest holes need no reference point, and hypervolume favours the knees.
            pick_by_improvement(search, belief, whole, _rounded(size / 2, rng), GLOBAL, _FINE)
            belief = belief._replace(acquisition=HypervolumeAcquisition(**vars(belief.acquisition)))
            pick_by_improvement(search, belief, whole, size, GLOBAL, _FINE)
            return belief, None

        rough, broad = (
            smooth if fitter.factory else fit_surrogate(data, rows, fitter, kind, feasibility)
            for kind in (self.rough, self.broad)
        )
        accuracies = [
            rank_accuracy(each.objectives[0].posterior, data.values[rows, 0])
            for each in (smooth, rough, broad)
        ]
        is_smooth = accuracies[0] == max(accuracies)
        region = region.updated(data, broad.lengthscales) if region else TrustRegion.first(data)
        rivals = outside_basins(data, region.spent, broad.lengthscales)
        local = believe(smooth if is_smooth else rough, data, box, rivals)
        if not data.has_pins.any():  # the first trials with these pinned values go for the best
            pick_by_improvement(search, local, whole, size, LOCAL, _FINE)
            return local, region

        share = region.global_share if is_smooth else _ROUGH_GLOBAL_SHARE
        n_global = min(_rounded(size * share * self.has_global_front, rng), max(size - 1, 1))
        n_local = size - n_global
        if is_smooth:
            _pick_about(search, local, local.incumbents[0], region.length, n_local)
        else:
            length, n_near = max(region.length, _ROUGH_LENGTH), n_local - _rounded(n_local / 2, rng)
            _pick_about(search, local, local.incumbents[0], length, n_near)
            _pick_about(search, local, _one_of_the_best(search), _ROUGH_LENGTH, n_local)
        if len(batch.candidates) < size:
            wide, n_centres = believe(broad, data, box), _rounded(n_global / 2, rng)
            pick_by_improvement(search, wide, whole, size - n_centres, GLOBAL, _GLOBAL)
            if n_centres:
                pick_by_centres(search, wide, n_centres, _GLOBAL)
                pick_by_improvement(search, wide, whole, size, GLOBAL, _GLOBAL)  # if it fell short
        return local, region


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
