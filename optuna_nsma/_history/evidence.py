"""What trials say together. Every guess about them is made here. See docs/method.md."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from optuna_nsma._history.casualties import blamed_deaths, in_an_outage, spans_of
from optuna_nsma._history.constraints import has_lapsed, with_absences
from optuna_nsma._history.curves import Curve, final_values
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.notes import Guess
from optuna_nsma._history.result import Outcome
from optuna_nsma._history.very_bad import very_bad

_LARGEST = 1e300  # leaves room to take differences


class Evidence(NamedTuple):
    """Of the N trials that tell us something.

    Args:
        rows: Which of the trials given they are (N,).
        values: Objectives (N, m) to minimise: finite, or a row of NaN.
        estimated: Its value is an estimate from its reports (N,).
        errors: The standard errors (N,) of those estimates.
        very_bad: Its value is far above the rest (N,).
        constraints: Those in force (N, k): NaN if unknown, -inf if met by an unknown margin.
        constraint_names: Their names (k,).
        feasible: It broke no constraint that it has (N,).
        guesses: What was assumed, in words for the user.
    """

    rows: np.ndarray
    values: np.ndarray
    estimated: np.ndarray
    errors: np.ndarray
    very_bad: np.ndarray
    constraints: np.ndarray
    constraint_names: list[str]
    feasible: np.ndarray
    guesses: list[str]


def weigh(entries: Sequence[Entry], x: np.ndarray, signs: np.ndarray, n_alive: int = 0) -> Evidence:
    """Judge trials at the points ``x``, oldest first.

    The last ``n_alive`` are running, and have reported. Any other running one is presumed dead.
    """
    guesses: list[str] = []
    n_ended = len(entries) - n_alive
    rows = np.append(
        _telling(entries[:n_ended], x[:n_ended], guesses), np.arange(n_ended, len(entries))
    )
    entries, x = [entries[row] for row in rows.tolist()], x[rows]
    values, errors = _measured(entries, signs), np.zeros(len(rows))
    values[rows >= n_ended] = 0  # their curves will give the estimates
    estimated = (_are(entries, Outcome.PRUNED) | (rows >= n_ended)) & ~np.isnan(values[:, 0])
    if len(signs) == 1 and estimated.any():
        _estimate(entries, estimated, values[:, 0], errors, float(signs[0]), guesses)
    scored, is_very_bad = ~np.isnan(values[:, 0]), np.zeros(len(rows), dtype=bool)
    is_very_bad[scored] = very_bad(x[scored], values[scored])
    _note(guesses, Guess.VERY_BAD, entries, is_very_bad)
    # A trial that gave up with a penalty may not have got as far as its constraints.
    whole = _are(entries, Outcome.COMPLETE) & scored & ~is_very_bad
    columns = _constraints(entries, x, whole, guesses)
    constraints = np.array([*columns.values()]).reshape(len(columns), len(rows)).T
    feasible = np.array([entry.result.feasible for entry in entries], dtype=bool)
    return Evidence(
        rows, values, estimated, errors, is_very_bad, constraints, [*columns], feasible, guesses
    )


def _are(entries: Sequence[Entry], *outcomes: Outcome) -> np.ndarray:
    return np.array([entry.outcome in outcomes for entry in entries], dtype=bool)


def _note(guesses: list[str], guess: Guess, entries: Sequence[Entry], which: np.ndarray) -> None:
    if which.any():
        guesses.append(guess.about("trial", (e.number for e in compress(entries, which))))


def _telling(entries: Sequence[Entry], x: np.ndarray, guesses: list[str]) -> np.ndarray:
    """All rows but those of deaths and failures that their points did not cause."""
    dead, failed = _are(entries, Outcome.DIED, Outcome.RUNNING), _are(entries, Outcome.FAILED)
    if not (dead | failed).any():
        return np.arange(len(entries))
    spans, excused = spans_of([entry.trial for entry in entries]), np.zeros_like(dead)
    blamed = blamed_deaths(x, dead, spans) if dead.any() else dead
    excused[~dead] = in_an_outage(x[~dead], failed[~dead], spans[~dead])
    _note(guesses, Guess.DEATHS, entries, blamed)
    _note(guesses, Guess.OUTAGE, entries, excused)
    return np.flatnonzero((~dead | blamed) & ~excused)


def _measured(entries: Sequence[Entry], signs: np.ndarray) -> np.ndarray:
    none, results = [math.nan] * len(signs), (entry.result.values for entry in entries)
    values = signs * np.array([each if len(each) == len(signs) else none for each in results])
    for column in values.T:
        finite = column[np.isfinite(column)]
        column[np.isneginf(column)] = finite.min() if len(finite) else math.nan
    values[~np.isfinite(values).all(axis=1)] = math.nan
    return values.clip(-_LARGEST, _LARGEST)


def _estimate(
    entries: Sequence[Entry],
    pruned: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    sign: float,
    guesses: list[str],
) -> None:
    """Fill in the ``values`` and ``errors`` of the trials that were ``pruned``, or still run."""
    scored = ~np.isnan(values)
    curves = {
        row: curve for row in np.flatnonzero(scored).tolist() if (curve := entries[row].curve)
    }
    rows = np.array([*curves], dtype=int)
    if pruned[rows].any():
        signed = [Curve(steps, sign * reports) for steps, reports in curves.values()]
        with np.errstate(over="ignore"):
            estimates = final_values(signed, values[rows], pruned[rows])
        values[rows], errors[rows] = (part.clip(-_LARGEST, _LARGEST) for part in estimates)
    if pruned[rows].all():
        guesses.append(Guess.REPORTS.value)
        if len(complete := values[scored & ~pruned]):
            errors[pruned] = np.abs(values[pruned] - np.median(complete))


def _constraints(
    entries: Sequence[Entry], x: np.ndarray, whole: np.ndarray, guesses: list[str]
) -> dict[str, np.ndarray]:
    """Only a ``whole`` trial can show that a constraint was left unset on purpose."""
    reported = [entry.result.constraints for entry in entries]
    columns, lapsed, patchy = {}, [], []
    for name in sorted({name for each in reported for name in each}):
        column = np.array([each.get(name, math.nan) for each in reported]).clip(-_LARGEST, _LARGEST)
        if not (is_set := ~np.isnan(column)).any():
            continue
        if not (unset := whole & ~is_set).any():
            columns[name] = column
        elif has_lapsed(x, is_set, unset):
            lapsed.append(name)
        else:
            columns[name] = with_absences(column, x, unset)
            patchy += [name] * bool(np.isnan(columns[name][unset]).any())
    for guess, names in ((Guess.LAPSED, lapsed), (Guess.UNSET, patchy)):
        guesses += [guess.about("constraint", names)] if names else []
    return columns
