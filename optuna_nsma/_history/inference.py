"""Works out the search space from the trials so far."""

from itertools import islice, pairwise
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.result import Outcome
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.domain import Declaration, Domain
from optuna_nsma._space.parameter import Parameter, SearchSpace, external_value, internal_value
from optuna_nsma._support.notes import Note, Remark

#: The trials whose ranges stand for today's search space. Chosen.
_RECENT_TRIALS = 48


def known_parameters(snapshot: Snapshot) -> SearchSpace:
    """Every parameter of a finished trial, at its latest range.

    Empty until a trial has run to its end or to a constraint: any other may have stopped half way.
    """
    space: SearchSpace = {}
    if any(e.outcome.ran_to_end or e.outcome is Outcome.INFEASIBLE for e in snapshot.entries):
        for ranges in _distinct_ranges(snapshot):
            space.update(ranges)
    return space


def latest_ranges(snapshot: Snapshot, but: FrozenTrial | None) -> SearchSpace:
    """The parameters that vary in the latest trials, running ones included, except for ``but``."""
    others = [e for e in snapshot.entries[-_RECENT_TRIALS:] if not but or e.number != but.number]
    return {name: each for name, each in _merged_ranges(others).items() if not each.single()}


def fixed_parameters(snapshot: Snapshot, trial: FrozenTrial | None) -> dict[str, Any]:
    """The parameters that have only one possible value, in the latest trials and in ``trial``."""
    recent = [entry for entry in snapshot.entries[-_RECENT_TRIALS:] if entry.finished]
    latest = _merged_ranges(recent) | (trial.distributions if trial else {})
    return {
        name: external_value(each, Parameter(each).at(0))
        for name, each in latest.items()
        if each.single()
    }


def _merged_ranges(entries: list[Entry]) -> SearchSpace:
    """Each parameter's range in the last of ``entries`` that has it."""
    merged: SearchSpace = {}
    for entry in entries:
        merged.update(entry.ranges)
    return merged


def _distinct_ranges(snapshot: Snapshot) -> list[SearchSpace]:
    """The distinct search spaces of the finished trials, the latest last."""
    newest_first = {id(e.ranges): e.ranges for e in reversed(snapshot.entries) if e.finished}
    return list(newest_first.values())[::-1]


def infer_domain(snapshot: Snapshot, declared: Declaration | None = None) -> Domain:
    domain = snapshot.inferred
    if not (domain and domain.declared is declared):
        domain = snapshot.inferred = _inferred(snapshot, declared)
    return domain


def _inferred(snapshot: Snapshot, declared: Declaration | None) -> Domain:
    """A range that was edited is the new range. One that keeps changing is the hull of all.

    A range narrowed to one value stays in the space, pinned, since earlier trials differ in it.
    A ``declared`` range stands, but what the objective will not accept of it is learnt.
    """
    # A retry carries the ranges of its day, which may be long gone.
    fresh = (e for e in reversed(snapshot.entries) if "retry_history" not in e.trial.system_attrs)
    recent = list(islice((entry.ranges for entry in fresh if entry.ranges), _RECENT_TRIALS))
    known = known_parameters(snapshot)
    space = {}
    pinned = {}
    dependent = set()
    for name in sorted(known):
        ranges = [each[name] for each in recent if name in each] or [known[name]]
        space[name] = latest = ranges[0]
        if isinstance(latest, FloatDistribution | IntDistribution):
            varies = _keeps_changing(ranges)
            if varies:
                dependent.add(name)
            elif latest.single():
                pinned[name] = internal_value(latest, latest.low)
            if varies or latest.single():
                earlier = [each[name] for each in _distinct_ranges(snapshot) if name in each]
                space[name] = _hull(earlier + ranges[::-1])
        if space[name].single():
            del space[name]
            pinned.pop(name, None)
    if declared:
        for name, wanted in declared.varied.items():
            asked = next((each[name] for each in recent if name in each), wanted)
            if (
                not isinstance(wanted, CategoricalDistribution)
                and declared.usable(name, asked) is not wanted
            ):
                dependent.add(name)
        space = {k: v for k, v in space.items() if k not in declared.space} | declared.varied
        pinned = {k: v for k, v in pinned.items() if k not in declared.space}
    results = (entry.result for entry in snapshot.entries[-_RECENT_TRIALS:])
    is_linear = any(each.constraints or len(each.values) > 1 for each in results)
    space = dict(sorted(space.items()))
    varying = frozenset(dependent & space.keys())
    return Domain(space, pinned, varying, declared, is_linear=is_linear)


def notes_on_declared_ranges(snapshot: Snapshot, declared: Declaration | None) -> list[Remark]:
    """A note, if the objective was edited to accept more than ``search_space`` has.

    One that always accepted more was narrowed on purpose.
    """
    if not declared:
        return []
    names = []
    distinct = _distinct_ranges(snapshot)
    for name, wanted in declared.space.items():
        if not any(_reaches_beyond(ranges.get(name), wanted) for ranges in distinct):
            continue
        asked = [entry.ranges[name] for entry in snapshot.entries if name in entry.ranges]
        is_wider = all(_reaches_beyond(asked[-1], each) for each in (wanted, asked[0]))
        if is_wider and not _keeps_changing(asked[-_RECENT_TRIALS:]):
            names.append(name)
    return [Note.WIDENED.about("parameter", names)] if names else []


def _reaches_beyond(first: Any, second: Any) -> bool:
    """Whether both are ranges, and the first has a bound outside the second."""
    are_ranges = hasattr(first, "low") and hasattr(second, "low")
    return are_ranges and (first.low < second.low or first.high > second.high)


def _keeps_changing(ranges: list[BaseDistribution]) -> bool:
    """Whether a range returns to an earlier one, or changes too often for that to be editing."""
    # Most trials share one object, and comparing by value is slow.
    runs = ranges[:1] + [new for old, new in pairwise(ranges) if new is not old and new != old]
    return len(runs) > 2 and (3 * len(runs) > len(ranges) or len(set(runs)) < len(runs))


def _hull(ranges: list[Any]) -> BaseDistribution:
    last = ranges[-1]
    ranges = [each for each in ranges if type(each) is type(last) and each.log == last.log]
    low, high = min(each.low for each in ranges), max(each.high for each in ranges)
    one_grid = last.step and all(
        (each.step == last.step or each.single()) and _is_whole((each.low - low) / last.step)
        for each in ranges
    )
    if isinstance(last, IntDistribution):
        return IntDistribution(low, high, log=last.log, step=last.step if one_grid else 1)
    return FloatDistribution(low, high, log=last.log, step=last.step if one_grid else None)


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-8
