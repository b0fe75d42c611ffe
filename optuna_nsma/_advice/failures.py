"""Where trials fail or are infeasible, as a rule that a person can read."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from optuna.trial import TrialState
from scipy.stats import hypergeom

from optuna_nsma._advice.finding import Finding, about
from optuna_nsma._history.entry import Entry
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import external_value

#: A rule is told if chance would give one as good less often than this. Tuned.
_FALSE_ALARM = 0.06
#: And if this share of the trials that it covers were struck. Tuned.
_LEAST_PRECISION = 0.7
#: One ordering of the trials offers about this many independent tries. Tuned.
_TRIES_PER_ORDER = 4
#: More rules would not be read.
_MAX_RULES = 3
#: The thresholds tried for a parameter, which bounds the cost.
_MAX_CUTS = 200
#: Only the latest trials are searched, for the same reason.
_MAX_TRIALS = 1000


class _Condition(NamedTuple):
    name: str
    text: str
    holds: np.ndarray


def failures(entries: Sequence[Entry], domain: Domain) -> list[Finding]:
    """``entries`` are the ended trials that tell us something."""
    entries = entries[-_MAX_TRIALS:]
    infeasible = np.array([not entry.result.feasible for entry in entries], dtype=bool)
    has_value = [entry.result.has_finite_values for entry in entries]
    # A pruner stopped a trial on purpose, even one that had not yet reported.
    was_pruned = [e.trial.state == TrialState.PRUNED for e in entries]
    failed = ~np.logical_or(has_value, was_pruned) & ~infeasible
    findings = []
    for struck, judged, verb, remedy in (
        (failed, ~infeasible, "failed", "Fix the cause, or leave those settings out."),
        (
            infeasible,
            ~failed,
            "were infeasible",
            "Leave those settings out, or declare the limit in parameter_constraints.",
        ),
    ):
        if struck.any():
            points = [entries[row].point_in(domain) for row in np.flatnonzero(judged).tolist()]
            findings += _described(points, struck[judged], domain, verb, remedy)
    return findings


def _described(
    points: list[dict[str, float]], struck: np.ndarray, domain: Domain, verb: str, remedy: str
) -> list[Finding]:
    conditions = [
        each for name in domain.space for each in _conditions(name, points, struck, domain)
    ]
    rules: list[list[_Condition]] = []
    left = np.ones(len(points), dtype=bool)
    while len(rules) < _MAX_RULES and (
        rule := _best_rule(conditions, struck, left, len(domain.space))
    ):
        rules.append(rule)
        left &= ~np.all([each.holds for each in rule], axis=0)
    if not rules:
        if struck.mean() <= 0.5 or len(struck) < _MAX_RULES:
            return []
        count = f"{struck.sum()} of {len(struck)} trials {verb}"
        return [
            Finding(
                "failures",
                f"{count}, and no simple rule tells them from the rest. Look at one of them "
                "for the cause.",
            )
        ]
    where = ", or ".join(" and ".join(each.text for each in rule) for rule in rules)
    message = (
        f"Trials {verb} with {where}: {struck[~left].sum()} of {(~left).sum()} there, against "
        f"{struck[left].sum()} of {left.sum()} elsewhere. {remedy}"
    )
    return [
        Finding("failures", message, tuple(dict.fromkeys(c.name for rule in rules for c in rule)))
    ]


def _conditions(
    name: str, points: list[dict[str, float]], struck: np.ndarray, domain: Domain
) -> Iterator[_Condition]:
    values, distribution = (
        np.array([point.get(name, np.nan) for point in points]),
        domain.space[name],
    )
    levels = np.unique(values[np.isfinite(values)])
    if name in domain.categories:
        for level in levels[levels >= 0]:
            yield _Condition(
                name, f"{name!r} = {external_value(distribution, level)!r}", values == level
            )
        return
    # Only a cut beside a struck trial can be the best.
    has_struck = np.isin(levels, values[struck])
    beside = np.flatnonzero(has_struck[:-1] | has_struck[1:])
    for i in beside[:: 1 + len(beside) // _MAX_CUTS]:
        low, high = levels[i : i + 2]
        middle = np.sqrt(low * high) if getattr(distribution, "log", False) else low / 2 + high / 2
        cut = next(
            (t for digits in range(2, 16) if low < float(t := about(middle, digits)) < high),
            str(middle),
        )
        yield _Condition(name, f"{name!r} above about {cut}", values >= high)
        yield _Condition(name, f"{name!r} below about {cut}", values <= low)


def _best_rule(
    conditions: list[_Condition], struck: np.ndarray, left: np.ndarray, n_parameters: int
) -> list[_Condition]:
    """One condition, or two if the second clearly sharpens the first. Empty if none will do."""
    if not (conditions and struck[left].any()):
        return []
    holds, tries = (
        np.array([each.holds for each in conditions]),
        2 * n_parameters * _TRIES_PER_ORDER,
    )
    chances = _chances(holds, struck, left)
    first = chances.argmin()
    rule, covered, chance = [conditions[first]], holds[first] & left, chances[first] * tries
    within = _chances(holds, struck, covered)
    second = within.argmin()
    both = _chances(holds[[second]] & covered, struck, left)[0] * tries**2
    if within[second] * tries < 1 and both < chance:
        rule, covered, chance = [*rule, conditions[second]], covered & holds[second], both
    return rule if chance < _FALSE_ALARM and struck[covered].mean() >= _LEAST_PRECISION else []


def _chances(holds: np.ndarray, struck: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Fisher's exact test, one-sided, for each row of ``holds``."""
    holds, struck = holds[:, among], struck[among]
    counts = np.column_stack([holds[:, struck].sum(axis=1), holds.sum(axis=1)])
    (hits, sizes), places = (part.T for part in np.unique(counts, axis=0, return_inverse=True))
    return hypergeom.sf(hits - 1, len(struck), struck.sum(), sizes)[places.ravel()]
