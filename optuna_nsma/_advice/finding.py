"""One thing that a study shows, and the words that findings share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One thing that a study shows, with advice on it: an entry of a `Report`.

    Args:
        kind: "range-edge", "constraint-binds", "no-effect", "noise", "failures", "levelled-off",
            "improving", "changed-objective", "slow-trials", "cheaper-trial", "suspect", "left-out",
            "prior", "assumption" or "weak-model".
        message: Plain sentences: the evidence, and what to do.
        parameters: The names of the parameters that it is about.

    Examples:
        >>> findings = explain(study).findings
        >>> [finding.parameters for finding in findings if finding.kind == "range-edge"]
        []
    """

    __module__ = "optuna_nsma.report"

    kind: str
    message: str
    parameters: tuple[str, ...] = ()


def about(value: float, digits: int = 2) -> str:
    """Rounded, and without an exponent where a person would write none."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.15g}" if 1e-4 <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def exactly(value: float) -> str:
    """With all the digits that a person could have typed."""
    return about(value, 15)


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
