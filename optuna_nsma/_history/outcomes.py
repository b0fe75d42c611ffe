"""Decides what each finished trial says about its point."""

import math
from collections.abc import Sequence

import numpy as np
from optuna.trial import TrialState

from optuna_nsma._history.entry import Entry

_LARGEST = 1e300  # leaves room to take differences
_DIVERGED_ABOVE, _DIVERGED_JUMP = 1e15, 1e6


def objective_values(entries: Sequence[Entry], signs: np.ndarray) -> np.ndarray:
    """Finite values (N, m) to minimise. A row of NaN is a failure."""
    failure = [math.nan] * len(signs)
    values = signs * np.array([entry.values if entry.whole else failure for entry in entries])
    pruned = np.array([entry.trial.state == TrialState.PRUNED for entry in entries])
    if pruned.any() and len(signs) == 1:
        _extrapolate_pruned(entries, values[:, 0], pruned, signs[0])
    for column in values.T:
        column[np.isneginf(column)] = column[np.isfinite(column)].min()
        column[column >= _divergence_threshold(column[np.isfinite(column)])] = math.nan
    values[np.isnan(values).any(axis=1)] = math.nan
    return values.clip(-_LARGEST, _LARGEST)


def constraint_values(entries: Sequence[Entry]) -> np.ndarray:
    """Finite values (N, k), or NaN where a trial lacks the constraint."""
    names = sorted({name for entry in entries for name in entry.constraints})
    columns = [[entry.constraints.get(name, math.nan) for entry in entries] for name in names]
    return np.array(columns).reshape(len(names), len(entries)).T.clip(-_LARGEST, _LARGEST)


def _divergence_threshold(values: np.ndarray) -> float:
    """The first huge value that dwarfs all the better ones. From there on they are failures."""
    ordered = np.sort(values)
    dwarfs = ordered[1:] / _DIVERGED_JUMP > np.maximum.accumulate(np.abs(ordered))[:-1]
    return ordered[1:][dwarfs & (ordered[1:] > _DIVERGED_ABOVE)].min(initial=math.inf)


def _extrapolate_pruned(
    entries: Sequence[Entry], values: np.ndarray, pruned: np.ndarray, sign: float
) -> None:
    """Move each last report by what trials that went further gained from that step on."""
    finite = np.isfinite(values)
    complete = finite & ~pruned
    by_step: dict[int, list[int]] = {}
    for row in np.flatnonzero(pruned & finite).tolist():
        by_step.setdefault(max(entries[row].trial.intermediate_values, default=-1), []).append(row)
    guides = np.flatnonzero(complete).tolist()
    for step in sorted(by_step, reverse=True):
        gains = [
            values[row] - sign * report
            for row in guides[:100]
            if math.isfinite(report := entries[row].trial.intermediate_values.get(step, math.nan))
        ]
        values[by_step[step]] += np.median(gains) if gains else 0.0
        guides += by_step[step]
    if complete.any():
        # An estimate must not take the place of the best real result.
        values[pruned] = np.maximum(values[pruned], np.nextafter(values[complete].min(), math.inf))
