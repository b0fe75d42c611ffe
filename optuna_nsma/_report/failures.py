"""Where trials fail or are infeasible, as a rule that a person can read."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import TrialState

from optuna_nsma._history.entry import Entry
from optuna_nsma._report.finding import Vetting
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, external_value
from optuna_nsma._support.process import load
from optuna_nsma._support.words import about, quoted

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
_RELATIONS = {
    "=": ("=", np.equal),
    ">": ("above about", np.greater),
    "<": ("below about", np.less),
}


class _Condition(NamedTuple):
    name: str
    relation: str
    #: As the user knows it, and as it stands in a point.
    value: Any
    level: float

    def __str__(self) -> str:
        return f"{quoted(self.name)} {_RELATIONS[self.relation][0]} {quoted(self.value, 15)}"

    def holds(self, values: np.ndarray) -> np.ndarray:
        """For each of the parameter's ``values``. NaN is a branch not taken."""
        return _RELATIONS[self.relation][1](values, self.level)


def failures(entries: Sequence[Entry], domain: Domain, vetting: Vetting) -> None:
    """Tell where the ended ``entries``, oldest first, failed or were infeasible."""
    entries = entries[-_MAX_TRIALS:]
    terms = vetting.terms
    infeasible = np.array([not entry.result.feasible for entry in entries], dtype=bool)
    has_value = np.array([entry.result.has_finite_values for entry in entries], dtype=bool)
    # A pruner stopped a trial on purpose, even one that had not yet reported.
    was_pruned = [e.trial.state == TrialState.PRUNED for e in entries]
    failed = ~np.logical_or(has_value, was_pruned) & ~infeasible
    for state, is_bad, judged in (
        ("failed", failed, ~infeasible | has_value),
        ("infeasible", infeasible, ~failed),
    ):
        if not is_bad.any():
            continue
        verb = "failed"
        remedy = "Fix the cause, or leave those settings out."
        if state == "infeasible":
            verb = terms.were_infeasible
            remedy = f"If you know the limit beforehand, declare it in {terms.known_limit}."
        points = [entries[row].point_in(domain) for row in np.flatnonzero(judged).tolist()]
        is_bad = is_bad[judged]
        rules, covered = _rules(points, is_bad, vetting.recommended, domain)
        if rules:
            where = ", or ".join(" and ".join(map(str, rule)) for rule in rules)
            message = (
                f"{terms.unit.title()}s {verb} with {where}: {is_bad[covered].sum()} of "
                f"{covered.sum()} there, against {is_bad[~covered].sum()} of {(~covered).sum()} "
                f"elsewhere. {remedy}"
            )
        elif is_bad.mean() > 0.5 and len(is_bad) >= _MAX_RULES:
            count = f"{is_bad.sum()} of {len(is_bad)} {terms.unit}s {verb}"
            message = f"{count}. Look at one of them for the cause."
        else:
            continue
        vetting.tell(
            "failures",
            message,
            [*dict.fromkeys(each.name for rule in rules for each in rule)],
            state=state,
            n_bad=int(is_bad.sum()),
            n_trials=len(is_bad),
            rules=[[each[:3] for each in rule] for rule in rules],
        )


def _rules(
    points: list[Point], is_bad: np.ndarray, best: Sequence[Point], domain: Domain
) -> tuple[list[list[_Condition]], np.ndarray]:
    """Rules that cover bad ``points`` and none of the ``best``, and the points that they cover."""
    every = [*points, *best]
    columns = {k: np.array([point.get(k, np.nan) for point in every]) for k in domain.space}
    conditions = [
        condition
        for name, column in columns.items()
        for condition in _conditions(name, column[: len(points)], is_bad, domain)
    ]
    table = np.array([each.holds(columns[each.name]) for each in conditions], dtype=bool)
    holds, at_best = np.hsplit(table.reshape(-1, len(every)), [len(points)])
    # After a bug is mended, the search moves on, and any parameter could seem to have done it. So
    # a rule must also tell bad trials from good ones in the time when both occurred.
    meanwhile = np.maximum.accumulate(is_bad) & np.maximum.accumulate(is_bad[::-1])[::-1]
    rules: list[list[_Condition]] = []
    covered = np.zeros(len(points), dtype=bool)
    while len(rules) < _MAX_RULES and conditions and is_bad[~covered].any():
        rows, chance = _best_rule(holds, at_best, is_bad, ~covered, len(domain.space))
        new = holds[rows].all(axis=0) & ~covered
        chance = max(chance, _chances(new[None], is_bad, meanwhile & ~covered)[0])
        if chance >= _FALSE_ALARM or is_bad[new].mean() < _LEAST_PRECISION:
            break
        rules.append([conditions[row] for row in rows])
        covered |= new
    return rules, covered


def _conditions(
    name: str, values: np.ndarray, is_bad: np.ndarray, domain: Domain
) -> Iterator[_Condition]:
    levels = np.unique(values[np.isfinite(values)])
    distribution = domain.space[name]
    if name in domain.categories:
        for level in levels[levels >= 0]:
            yield _Condition(name, "=", external_value(distribution, level), level)
        return
    # Only a cut beside a bad trial can be the best.
    has_bad = np.isin(levels, values[is_bad])
    beside = np.flatnonzero(has_bad[:-1] | has_bad[1:])
    for i in beside[:: 1 + len(beside) // _MAX_CUTS]:
        low, high = levels[i : i + 2]
        middle = np.sqrt(low * high) if getattr(distribution, "log", False) else low / 2 + high / 2
        roundings = (float(about(middle, digits)) for digits in range(2, 16))
        cut = next((each for each in roundings if low < each < high), float(middle))
        yield _Condition(name, ">", cut, cut)
        yield _Condition(name, "<", cut, cut)


def _best_rule(
    holds: np.ndarray, at_best: np.ndarray, is_bad: np.ndarray, among: np.ndarray, n_parameters: int
) -> tuple[list[int], float]:
    """Choose one condition, or two if the second clearly sharpens the first.

    Returns their rows in ``holds``, and how often chance would give a rule as good. A rule that
    holds at a best trial is given a chance of 1.
    """
    tries = 2 * n_parameters * _TRIES_PER_ORDER
    chances = _chances(holds, is_bad, among)
    alone = np.where(at_best.any(axis=1), 1.0, chances * tries)
    first = int(chances.argmin())
    within = _chances(holds, is_bad, holds[first] & among)
    within[(at_best & at_best[first]).any(axis=1)] = 1.0
    second = int(within.argmin())
    together = _chances(holds[[second]] & holds[first], is_bad, among)[0] * tries**2
    if within[second] * tries < 1 and together < alone.min():
        return [first, second], together
    return [int(alone.argmin())], alone.min()


def _chances(holds: np.ndarray, is_bad: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Fisher's exact test, one-sided, for each row of ``holds``."""
    holds, is_bad = holds[:, among], is_bad[among]
    counts = np.column_stack([holds[:, is_bad].sum(axis=1), holds.sum(axis=1)])
    (hits, sizes), places = (part.T for part in np.unique(counts, axis=0, return_inverse=True))
    chances = load("scipy.stats").hypergeom.sf(hits - 1, len(is_bad), is_bad.sum(), sizes)
    return np.nan_to_num(chances, nan=1.0)[places.ravel()]
