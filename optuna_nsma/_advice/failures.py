"""Where trials fail or are infeasible, as a rule that a person can read."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from optuna.trial import TrialState
from scipy.stats import hypergeom

from optuna_nsma._advice.finding import Finding, about
from optuna_nsma._advice.vetting import Vetting
from optuna_nsma._history.entry import Entry
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, external_value

#: A rule is told if chance would give one as good less often than this. Tuned.
_FALSE_ALARM = 0.06
#: And if this share of the trials that it covers were bad. Tuned.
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
    #: Whether it holds, for each of the parameter's values. NaN is a branch not taken.
    test: Callable[[np.ndarray], np.ndarray]

    def holds(self, points: Sequence[Point]) -> np.ndarray:
        return self.test(np.array([point.get(self.name, np.nan) for point in points]))


def failures(entries: Sequence[Entry], domain: Domain, vetting: Vetting) -> None:
    """``entries`` are the ended trials that tell us something."""
    entries = entries[-_MAX_TRIALS:]
    infeasible = np.array([not entry.result.feasible for entry in entries], dtype=bool)
    has_value = np.array([entry.result.has_finite_values for entry in entries], dtype=bool)
    # A pruner stopped a trial on purpose, even one that had not yet reported.
    was_pruned = [e.trial.state == TrialState.PRUNED for e in entries]
    failed = ~np.logical_or(has_value, was_pruned) & ~infeasible
    declare = "If you know the limit beforehand, declare it in parameter_constraints."
    for is_bad, judged, verb, remedy in (
        (failed, ~infeasible | has_value, "failed", "Fix the cause, or leave those settings out."),
        (infeasible, ~failed, "were infeasible", declare),
    ):
        if is_bad.any():
            points = [entries[row].point_in(domain) for row in np.flatnonzero(judged).tolist()]
            _describe(points, is_bad[judged], domain, verb, remedy, vetting)


def _describe(
    points: list[Point],
    is_bad: np.ndarray,
    domain: Domain,
    verb: str,
    remedy: str,
    vetting: Vetting,
) -> None:
    conditions = [c for name in domain.space for c in _conditions(name, points, is_bad, domain)]
    # The last columns are the recommended trials, which no rule may cover.
    every = [*points, *vetting.recommended]
    columns = {k: np.array([point.get(k, np.nan) for point in every]) for k in domain.space}
    holds = np.array([each.test(columns[each.name]) for each in conditions], dtype=bool)
    rules: list[list[_Condition]] = []
    left = np.ones(len(points), dtype=bool)
    while len(rules) < _MAX_RULES and (rows := _best_rule(holds, is_bad, left, len(domain.space))):
        rules.append([conditions[row] for row in rows])
        left &= ~holds[rows, : len(points)].all(axis=0)
    if not rules:
        if is_bad.mean() > 0.5 and len(is_bad) >= _MAX_RULES:
            count = f"{is_bad.sum()} of {len(is_bad)} trials {verb}"
            vetting.tell(Finding("failures", f"{count}. Look at one of them for the cause."))
        return
    where = ", or ".join(" and ".join(each.text for each in rule) for rule in rules)
    message = (
        f"Trials {verb} with {where}: {is_bad[~left].sum()} of {(~left).sum()} there, against "
        f"{is_bad[left].sum()} of {left.sum()} elsewhere. {remedy}"
    )
    names = tuple(dict.fromkeys(each.name for rule in rules for each in rule))
    vetting.advise(
        Finding("failures", message, names),
        lambda point: not any(all(each.holds([point])[0] for each in rule) for rule in rules),
    )


def _conditions(
    name: str, points: list[Point], is_bad: np.ndarray, domain: Domain
) -> Iterator[_Condition]:
    values = np.array([point.get(name, np.nan) for point in points])
    levels, distribution = np.unique(values[np.isfinite(values)]), domain.space[name]
    if name in domain.categories:
        for level in levels[levels >= 0]:
            text = f"{name!r} = {external_value(distribution, level)!r}"
            yield _Condition(name, text, partial(np.equal, level))
        return
    # Only a cut beside a bad trial can be the best.
    has_bad = np.isin(levels, values[is_bad])
    beside = np.flatnonzero(has_bad[:-1] | has_bad[1:])
    for i in beside[:: 1 + len(beside) // _MAX_CUTS]:
        low, high = levels[i : i + 2]
        middle = np.sqrt(low * high) if getattr(distribution, "log", False) else low / 2 + high / 2
        shortest = (about(middle, digits) for digits in range(2, 16))
        cut = next((text for text in shortest if low < float(text) < high), str(middle))
        yield _Condition(name, f"{name!r} above about {cut}", partial(np.less, float(cut)))
        yield _Condition(name, f"{name!r} below about {cut}", partial(np.greater, float(cut)))


def _best_rule(
    holds: np.ndarray, is_bad: np.ndarray, left: np.ndarray, n_parameters: int
) -> list[int]:
    """The row of one condition, or of two if the second clearly sharpens the first, or none."""
    if not (len(holds) and is_bad[left].any()):
        return []
    holds, at_best = np.hsplit(holds, [len(left)])
    tries, chances = 2 * n_parameters * _TRIES_PER_ORDER, _chances(holds, is_bad, left)
    single, first = (chances + at_best.any(axis=1)).argmin(), chances.argmin()
    rule, chance = [single], chances[single] * tries + at_best[single].any()
    within = _chances(holds, is_bad, holds[first] & left) + (at_best & at_best[first]).any(axis=1)
    second = within.argmin()
    both = _chances(holds[[second]] & holds[first], is_bad, left)[0] * tries**2
    if within[second] * tries < 1 and both < chance:
        rule, chance = [first, second], both
    covered = holds[rule].all(axis=0) & left
    is_sound = chance < _FALSE_ALARM and is_bad[covered].mean() >= _LEAST_PRECISION
    return [*map(int, rule)] if is_sound else []


def _chances(holds: np.ndarray, is_bad: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Fisher's exact test, one-sided, for each row of ``holds``."""
    holds, is_bad = holds[:, among], is_bad[among]
    counts = np.column_stack([holds[:, is_bad].sum(axis=1), holds.sum(axis=1)])
    (hits, sizes), places = (part.T for part in np.unique(counts, axis=0, return_inverse=True))
    return hypergeom.sf(hits - 1, len(is_bad), is_bad.sum(), sizes)[places.ravel()]
