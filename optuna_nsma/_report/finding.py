"""One thing that a study shows, and the check that it passes before it is given."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from optuna_nsma._space.parameter import Point
from optuna_nsma._support.words import Terms


@dataclass(frozen=True)
class Finding:
    """One thing that a study shows, with advice on it: an entry of a `Report`.

    | ``kind`` | Says | ``figures`` |
    | --- | --- | --- |
    | "suspect" | A result looks like a slip. | trial, result, expected |
    | "changed-objective" | Later results disagree with earlier ones. | trial |
    | "left-out" | Some results are outside the sampler's limits. | trials |
    | "failures" | Where trials fail, or are infeasible. | state, n_bad, n_trials, rules |
    | "weak-model" | Why there is no advice on single parameters. | n_results |
    | "range-edge" | Results improve towards a bound. | side, bound, suggested_range |
    | "constraint-binds" | They improve towards a constraint. | side, value |
    | "noise" | The best result may be luck. | objective, deviation, trial |
    | "improving", "levelled-off" | What the latest trials gained. | n_trials, gain |
    | "slow-trials" | A few trials took most of the time. | n_trials, share |
    | "cheaper-trial" | One is nearly as good, for a third of the cost. | trial, cost, best_cost |
    | "no-effect" | Some parameters hardly matter near the best. | values |
    | "prior" | Which prior is in use, or would fit. | prior |
    | "assumption" | A guess of the sampler's that you can settle. | |

    Args:
        kind: One of those above.
        message: Plain sentences: the evidence, and what to do. Their wording may change.
        parameters: The names of the parameters that it is about.
        figures: Its numbers, by name. ``suggested_range`` is None at a natural bound. Each of the
            ``rules`` is a list of ``(name, "<" or ">" or "=", value)`` that all hold.

    Examples:
        >>> findings = explain(study).findings
        >>> [each.figures["suggested_range"] for each in findings if each.kind == "range-edge"]
        []
    """

    __module__ = "optuna_nsma.report"

    kind: str
    message: str
    parameters: tuple[str, ...] = ()
    figures: Mapping[str, Any] = field(default_factory=dict, hash=False)


class Vetting:
    """Collects findings, the most important first, and keeps them from contradicting each other.

    No advice may exclude a ``recommended`` point, or change a parameter that the user has
    ``given``, or that an earlier finding is about.
    """

    def __init__(self, terms: Terms, recommended: Sequence[Point], given: Collection[str]) -> None:
        self.terms = terms
        self.recommended = recommended
        self._settled = set(given)
        self.findings: list[Finding] = []

    def may_change(self, name: str) -> bool:
        return name not in self._settled

    def tell(self, kind: str, message: str, names: Sequence[str] = (), **figures: Any) -> None:
        """Add a finding about the parameters ``names``."""
        self.findings.append(Finding(kind, message, tuple(names), figures))
        self._settled.update(names)
