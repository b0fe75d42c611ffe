"""When start-up is over, if the user has not said."""

from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.scales import modelled

#: The paper's number, and the most that we ever wait for.
USUAL_TRIALS = 10
# Tuned on spaces of 7 to 9 numbers, where a model of four points already beats space filling.
_FEWEST_TRIALS = 4
#: Wider spaces get a start-up trial for this many parameters. Chosen.
_PARAMETERS_PER_TRIAL = 3
#: A model needs this many results. Chosen.
_FEWEST_RESULTS = 3


def results_needed(snapshot: Snapshot, domain: Domain) -> int:
    """Each unordered choice is to be tried, and twice if branches have their own parameters.

    The user's own trials count, and so do those under way: more of the same would add little.
    """
    whole = [entry for entry in snapshot.entries if entry.outcome.ran_to_end]
    has_branches = len({frozenset(entry.ranges) for entry in whole}) > 1
    parameters = [modelled(name, each) for name, each in domain.free.items()]
    choices = max((len(each.choices) for each in parameters if not each.is_ordered), default=0)
    wanted = max(
        _FEWEST_TRIALS,
        len(domain.free) // _PARAMETERS_PER_TRIAL,
        (max(choices, 2) + 1) * (1 + has_branches),
    )
    under_way = sum(entry.is_served for entry in snapshot.live)
    return max(_FEWEST_RESULTS - len(snapshot.reporting), min(wanted, USUAL_TRIALS) - under_way)
