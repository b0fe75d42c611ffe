"""Mentions a shipped prior if the study's names fit one."""

from optuna_nsma._advice.finding import Finding, listed
from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.names import LIBRARIES, is_unmistakable
from optuna_nsma._space.parameter import SearchSpace

#: Fewer matching names could be chance.
_FEWEST_NAMES = 3


def fitting_prior(space: SearchSpace) -> list[Finding]:
    """Other boosting libraries share most names, so one must be of these two alone."""
    known = {
        prior.library: prior.known(space)
        for prior in map(LibraryPrior, LIBRARIES)
        if any(map(is_unmistakable, prior.meanings(space).values()))
    }
    if (most := max(map(len, known.values()), default=0)) < _FEWEST_NAMES:
        return []
    best = [library for library, names in known.items() if len(names) == most]
    names = tuple(sorted(known[best[0]]))
    message = (
        f"{listed([*map(repr, names)])} look like parameters of {' or '.join(best)}. If they are, "
        f"give NSMABatchSampler {' or '.join(f'prior={name!r}' for name in best)}, and it will "
        "start from what worked on other data sets."
    )
    return [Finding("prior", message, names)]
