"""What a strategy works with while it plans one batch."""

from typing import NamedTuple

import numpy as np

from optuna_nsma._gp.basis import Basis
from optuna_nsma._nsma.options import SolverOptions
from optuna_nsma._observations import Observations
from optuna_nsma._planning.batch import Batch
from optuna_nsma._surrogates.cost import CostModel
from optuna_nsma._surrogates.fitter import Fitter


class PlanContext(NamedTuple):
    """The inputs of one plan, and the ``batch`` that it fills."""

    data: Observations
    batch: Batch
    fitter: Fitter
    #: What earlier tasks say of each objective; empty if there are none.
    bases: list[Basis]
    #: The user's, in place of the strategy's own.
    options: SolverOptions | None
    rng: np.random.Generator
    #: What points cost, if improvement is sought for each unit of that.
    cost: CostModel | None = None
