"""Chooses a shipped prior by a study's names, if they leave no doubt."""

from collections.abc import Mapping
from typing import Any

from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.names import matched
from optuna_nsma._knowledge.network import LIBRARIES, load_network
from optuna_nsma._space.parameter import SearchSpace
from optuna_nsma._tables.cells import number_or_nan

#: Fewer matching names could be chance.
_FEWEST_NAMES = 3


def recognised(space: SearchSpace, fixed: Mapping[str, Any]) -> LibraryPrior | None:
    """The prior of the one model that has these parameters, and the ``fixed`` ones; or None.

    Every name that any prior knows must be that model's, and so must half of all the names.
    """
    names = tuple(sorted({*space, *fixed}))
    meanings = {library: matched(library, names) for library in LIBRARIES}
    familiar = {name for each in meanings.values() for name in each}
    if len(familiar) < _FEWEST_NAMES or 2 * len(familiar & space.keys()) < len(space):
        return None
    fitting = []
    for library, found in meanings.items():
        aliases = {match.alias for match in found.values()}
        has_signs = all(aliases.intersection(group) for group in load_network(library).signs)
        is_tagged = any(match.is_tagged for match in found.values())
        if found.keys() == familiar and (has_signs or is_tagged):
            fitting.append(LibraryPrior(library, None, fixed))
    fitting = [each for each in fitting if len(each.known(space)) >= _FEWEST_NAMES]
    fitting = [each for each in fitting if _reaches_usual_values(each, space)]
    return max(fitting, key=lambda prior: len(prior.known(space)), default=None)


def _reaches_usual_values(prior: LibraryPrior, space: SearchSpace) -> bool:
    """A range far below the values that were good shows another job, such as fine-tuning."""
    reaches = load_network(prior.library).reaches
    for name, place in prior.matches(space).items():
        if name in space and prior.names[place] in reaches:
            written: Any = space[name]
            values = getattr(written, "choices", None) or [written.high]
            if not any(number_or_nan(each) >= reaches[prior.names[place]] for each in values):
                return False
    return True
