"""What the rest of the package needs of earlier tasks, wherever they come from."""

from typing import Protocol

import numpy as np

from optuna_nsma._space.parameter import Columns, SearchSpace


class EarlierTasks(Protocol):
    """T tasks that are related to this study's, with a prediction of each one's results."""

    #: The same for equal tasks, and for no others.
    digest: str
    #: What they count for together, where one source study counts 1.
    weight: float

    def known(self, space: SearchSpace) -> set[str]:
        """The names in ``space`` that they say something of."""

    def good_points(self, space: SearchSpace) -> Columns | None:
        """Points that were run and did well, the best first, moved into ``space``; or None."""

    def scores(self, columns: Columns, space: SearchSpace, objective: int) -> np.ndarray:
        """Predicted results (P, T) at P points of ``space``. Lower is better, and 1 is large."""
