"""Finds the trials that stopped short of their results, whatever state they were told in.

A pruned trial says so. But a scheduler, such as Ray's ASHA, tells the runs that it stops as
complete, and so do objectives that return when they should prune. Those must be told from runs
that are short and final: they stopped early by themselves, or a parameter set their length.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.result import Outcome
from optuna_nsma._observations import Curve

#: The fewest short runs that can show a scheduler. Chosen.
_FEWEST_STOPS = 3
#: A short run is compared with this many that went on, the nearest to it in time. Chosen.
_RIVALS = 3
#: A scheduler's short runs are behind in at least this share of those comparisons. Tuned.
_BEHIND_SHARE = 0.75
#: Beside runs that stalled, up to this share more may have stopped by the same rule. Chosen.
_UNEXPLAINED = 0.25
#: The longest patience of early stopping that is looked for. It bounds the time.
_MAX_PATIENCE = 100
#: The latest complete trials that are searched for it, for the same reason.
_MAX_SEARCHED = 200


def stopped_short(entries: Sequence[Entry], signs: np.ndarray, by_example: bool) -> np.ndarray:
    """Which ``entries``, oldest first, have only reports to show for a result.

    ``by_example`` says whether steps are examples, and not a learning curve.
    """
    is_short = np.array([entry.outcome is Outcome.PRUNED for entry in entries], dtype=bool)
    is_told = [entry.outcome is Outcome.COMPLETE and bool(entry.curve) for entry in entries]
    if len(signs) > 1 or not any(is_told):
        return is_short
    told = [*compress(entries, is_told)]
    if by_example:
        counts = np.array([len(entry.trial.intermediate_values) for entry in entries])
        is_short[is_told] = counts[is_told] < counts.max()
    else:
        curves = [Curve(e.curve.steps, signs[0] * e.curve.reports) for e in told if e.curve]
        is_short[is_told] = stopped_by_a_scheduler(curves, [entry.params for entry in told])
    return is_short


def stopped_by_a_scheduler(
    curves: Sequence[Curve], params: Sequence[Mapping[str, object]]
) -> np.ndarray:
    """Which complete runs were stopped for being behind. Reports are to be minimised."""
    counts = np.array([len(curve.steps) for curve in curves])
    last_steps = np.array([curve.steps[-1] for curve in curves])
    is_short = (counts < counts.max()) & (last_steps < last_steps.max())
    none = np.zeros(len(curves), dtype=bool)
    if is_short.sum() < _FEWEST_STOPS:
        return none
    bests = [np.minimum.accumulate(curve.reports.clip(-1e300, 1e300)) for curve in curves]
    is_stalled = is_short & _ended_by_stalling(bests)
    is_short &= ~is_stalled
    if is_short.sum() < max(_FEWEST_STOPS, _UNEXPLAINED * is_stalled.sum()):
        return none
    if _is_set_by_a_parameter(counts[~is_stalled], [*compress(params, ~is_stalled)]):
        return none
    shares = []
    for count in np.unique(counts[is_short]).tolist():
        further = np.flatnonzero(counts > count)
        theirs = np.array([curves[other].reports[count - 1] for other in further.tolist()])
        for row in np.flatnonzero(is_short & (counts == count)).tolist():
            own = curves[row].reports[-1]
            rivals = theirs[np.argsort(np.abs(further - row), kind="stable")[:_RIVALS]]
            shares.append(np.mean(own > rivals) + np.mean(own == rivals) / 2)
            is_short[row] = own >= theirs.min()  # no scheduler stops the leader
    return is_short if np.mean(shares) >= _BEHIND_SHARE else none


def _ended_by_stalling(bests: Sequence[np.ndarray]) -> np.ndarray:
    """Which runs ended on less progress than any run has gone on with, over some patience.

    ``bests`` has each run's best report so far.
    """
    is_stalled = np.zeros(len(bests), dtype=bool)
    longest = max(map(len, bests))
    table = np.full((len(bests), longest), np.nan)
    for row, each in enumerate(bests):
        table[row, longest - len(each) :] = each  # so that all runs end in the last column
    for patience in range(1, min(longest - 1, _MAX_PATIENCE + 1)):
        went_on = table[-_MAX_SEARCHED:, : -1 - patience] - table[-_MAX_SEARCHED:, patience:-1]
        least = np.fmin.reduce(went_on, axis=None)
        is_stalled |= table[:, -1 - patience] - table[:, -1] < least
    return is_stalled


def _is_set_by_a_parameter(counts: np.ndarray, params: Sequence[Mapping[str, object]]) -> bool:
    """Whether one parameter decides the ``counts`` of reports, as the number of epochs would."""
    for name in params[0]:
        pairs = [(each.get(name), count) for each, count in zip(params, counts, strict=True)]
        by_value = {repr(value): count for value, count in pairs}
        if any(by_value[repr(value)] != count for value, count in pairs):
            continue
        numbers = sorted(pair for pair in pairs if isinstance(pair[0], int | float))
        changes = np.diff([count for _, count in numbers])
        if (changes >= 0).all() or (changes <= 0).all():
            return True
    return False
