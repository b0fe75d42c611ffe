"""Mentions a shipped prior if the study's names fit one."""

from optuna_nsma._advice.finding import Finding, listed
from optuna_nsma._knowledge.library import LIBRARIES, load_prior
from optuna_nsma._space.parameter import SearchSpace

#: Fewer matching names could be chance.
_FEWEST_NAMES = 3


def fitting_prior(space: SearchSpace) -> list[Finding]:
    counts = {name: load_prior(name).telling_matches(space) for name in LIBRARIES}
    if (most := max(counts.values())) < _FEWEST_NAMES:
        return []
    best = [name for name, count in counts.items() if count == most]
    names = tuple(sorted(load_prior(best[0]).known(space)))
    message = (
        f"{listed([*map(repr, names)])} look like parameters of {' or '.join(best)}. If they are, "
        f"give NSMABatchSampler {' or '.join(f'prior={name!r}' for name in best)}, and it will "
        "start from what worked on other data sets."
    )
    return [Finding("prior", message, names)]
