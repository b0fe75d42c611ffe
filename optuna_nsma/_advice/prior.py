"""Names the shipped prior that the study uses, or one that its names fit."""

from optuna_nsma._advice.finding import Finding, listed
from optuna_nsma._history.inference import fixed_parameters
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._knowledge.notices import last_prior
from optuna_nsma._knowledge.recognition import recognised
from optuna_nsma._space.parameter import SearchSpace


def prior_findings(snapshot: Snapshot, space: SearchSpace, has_prior: bool) -> list[Finding]:
    """``has_prior`` says whether the study's sampler has one that it may have yet to plan with."""
    if used := last_prior(snapshot):
        message = (
            f"The search uses the prior {used[0]!r}: what worked on other data sets. It counts "
            "only as far as this study's results agree."
        )
        return [Finding("prior", message)]
    prior = None if has_prior else recognised(space, fixed_parameters(snapshot, None))
    if not prior:
        return []
    names = tuple(sorted(prior.known(space)))
    message = (
        f"{listed([*map(repr, names)])} look like parameters that the prior {prior.library!r} "
        f"knows. If they are, give NSMABatchSampler prior={prior.library!r}, and it will start "
        "from what worked on other data sets."
    )
    return [Finding("prior", message, names)]
