"""Start-up points that worked in the source studies."""

from typing import Any

from optuna_nsma._history.records import SOURCE
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.sources import Source, leads_in_turn
from optuna_nsma._space.parameter import Parameter, Point, SearchSpace, to_point

#: The least share of ``n_startup_trials`` that tries the sources' good points. Chosen.
_LEAD_SHARE = 0.3
#: The share after those that fills the space, to find out whether the sources are right. Chosen.
_CHECK_SHARE = 0.3


class WarmStart:
    def __init__(self, sources: list[Source], n_startup_trials: int) -> None:
        count = min(max(len(sources), round(_LEAD_SHARE * n_startup_trials)), n_startup_trials)
        self._leads = leads_in_turn(sources, max(1, count))
        self.n_trials = min(count + round(_CHECK_SHARE * n_startup_trials), n_startup_trials)

    def lead(self, snapshot: Snapshot, number: int, space: SearchSpace) -> Point:
        """What trial ``number`` should try, as far as it fits ``space``; empty if nothing."""
        place = _place(snapshot, number)
        return _moved_into(self._leads[place], space) if place < len(self._leads) else {}


def _place(snapshot: Snapshot, number: int) -> int:
    """How many earlier trials the user did not add or enqueue. Workers agree on it untold."""
    return number - sum(
        entry.number < number
        and SOURCE not in entry.trial.user_attrs
        and (entry.finished or "fixed_params" in entry.trial.system_attrs)
        for entry in snapshot.entries
    )


def _moved_into(params: dict[str, Any], space: SearchSpace) -> Point:
    return {k: Parameter(space[k]).nearest(v) for k, v in to_point(params, space).items()}
