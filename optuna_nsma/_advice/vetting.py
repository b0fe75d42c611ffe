"""The one check that every finding passes before it is given."""

from collections.abc import Callable, Collection, Sequence

from optuna_nsma._advice.finding import Finding
from optuna_nsma._history.entry import Entry
from optuna_nsma._space.parameter import Point


class Vetting:
    """Collects findings, the most important first, and refuses those that would mislead.

    Advice is refused if following it would exclude a ``recommended`` point, or if it would change
    a parameter that the user has ``given``, or that an earlier finding is about.
    """

    def __init__(self, recommended: Sequence[Point], given: Collection[str]) -> None:
        self.recommended, self._settled = recommended, set(given)
        self.findings: list[Finding] = []

    def may_change(self, name: str) -> bool:
        return name not in self._settled

    def tell(self, *findings: Finding) -> None:
        """Add findings that advise no change to the search space."""
        self.findings += findings
        self._settled.update(name for finding in findings for name in finding.parameters)

    def advise(
        self, finding: Finding, keeps: Callable[[Point], bool], changes: Collection[str] = ()
    ) -> None:
        """Add advice that alters the ranges of ``changes``, and ``keeps`` only some points."""
        if all(map(self.may_change, changes)) and all(map(keeps, self.recommended)):
            self.tell(finding)


def given_parameters(entries: Sequence[Entry]) -> set[str]:
    """Those that the user enqueues for most trials, while leaving others to the sampler.

    Such a value is a circumstance, like the day's humidity, and cannot be chosen.
    """
    trials = [entry.trial for entry in entries if entry.observed]
    queued = [trial.system_attrs.get("fixed_params", {}).keys() for trial in trials]
    partly = [each for each, t in zip(queued, trials, strict=True) if t.params.keys() - each]
    names = {name for each in partly for name in each}
    return {name for name in names if 2 * sum(name in each for each in partly) > len(trials)}
