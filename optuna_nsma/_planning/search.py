"""What a strategy works with while it plans one batch."""

from typing import NamedTuple, Protocol

import numpy as np

from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._planning.batch import Batch
from optuna_nsma._planning.belief import Belief
from optuna_nsma._planning.trust_region import TrustRegion
from optuna_nsma._surrogates.kinds import Fitter
from optuna_nsma._surrogates.observations import Observations


class Search(NamedTuple):
    data: Observations
    batch: Batch
    fitter: Fitter
    #: The user's, in place of the strategy's own.
    options: SolverOptions | None
    rng: np.random.Generator


class Strategy(Protocol):
    def __call__(
        self, search: Search, size: int, region: TrustRegion | None
    ) -> tuple[Belief, TrustRegion | None]:
        """Add up to ``size`` picks to the batch. ``region`` passes from one batch to the next."""
