"""Turns a study's trials into `Observations`. Every guess about them is made here.

docs/trials.md lists the guesses.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from optuna_nsma._evidence.curves import final_values
from optuna_nsma._evidence.outliers import find_outliers
from optuna_nsma._evidence.places import (
    blamed_deaths,
    has_lapsed,
    in_an_outage,
    spans_of,
    with_absences,
)
from optuna_nsma._evidence.stops import stopped_short
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.result import Outcome, errors_of
from optuna_nsma._observations import Curve, Observations, in_unit_box
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point
from optuna_nsma._support.notes import Note, Remark

_LARGEST = 1e300  # leaves room to take differences


def observe(
    ended: Sequence[Entry],
    domain: Domain,
    box: Box,
    signs: np.ndarray,
    reporting: Sequence[Entry] = (),
    pending: Sequence[Point] = (),
    by_example: bool = False,
) -> tuple[Observations, list[Entry]]:
    """Read trials, and return what they tell with the trial behind each row.

    Args:
        ended: The trials that have finished or are presumed dead, oldest first.
        domain: The search space.
        box: Its encoding.
        signs: 1 for each minimised objective and -1 for each maximised one.
        reporting: Running trials whose reports so far give an estimate of their values.
        pending: The points whose results are on their way.
        by_example: Whether reports are the scores of examples, and not a learning curve.
    """
    guesses: list[Remark] = []
    entries = [*ended, *reporting]
    points = [entry.point_in(domain) for entry in entries]
    x = box.encode(points)
    rows = np.append(
        _informative_rows(ended, x[: len(ended)], guesses), np.arange(len(ended), len(x))
    )
    entries = [entries[row] for row in rows.tolist()]
    x = x[rows]
    is_running = rows >= len(ended)
    points = [points[row] for row in rows.tolist()]

    values = _measured(entries, signs)
    errors = _stated_errors(entries, len(signs), guesses)
    values[is_running] = 0  # their curves will give the estimates
    is_short = stopped_short(entries, signs, by_example)
    _note(guesses, Note.STOPPED, entries, is_short & _are(entries, Outcome.COMPLETE))
    estimated = (is_short | is_running) & ~np.isnan(values[:, 0])
    if len(signs) == 1 and estimated.any():
        sign = float(signs[0])
        _estimate(entries, estimated, values[:, 0], errors[:, 0], sign, by_example, guesses)
    scored = ~np.isnan(values).any(axis=1)
    outliers = np.zeros(len(x), dtype=bool)
    stated = np.where(estimated[:, None], 0, errors)
    outliers[scored] = find_outliers(x[scored], values[scored], stated[scored])
    _note(guesses, Note.VERY_BAD, entries, outliers)
    # A trial that gave up with a penalty may not have got as far as its constraints.
    is_whole = _are(entries, Outcome.COMPLETE) & scored & ~outliers & ~is_short
    is_whole &= [not entry.result.is_unchecked for entry in entries]
    columns = _constraints(entries, x, is_whole, guesses)
    outdated = box.predate(points)
    _note(guesses, Note.OUTDATED, entries, outdated & scored & ~outliers)
    allowed = np.ones(len(x), dtype=bool)
    if domain.is_constrained:  # the user's function need not cope with points outside the space
        for row in np.flatnonzero(in_unit_box(x)).tolist():
            allowed[row] = box.admits(box.within_bounds(points[row]))

    data = Observations(
        x=x,
        values=values,
        errors=errors,
        constraints=np.array([*columns.values()]).reshape(len(columns), len(x)).T,
        numbers=np.array([entry.number for entry in entries]),
        estimated=estimated,
        outliers=outliers,
        infeasible=np.array([not entry.result.feasible for entry in entries], dtype=bool),
        outdated=outdated,
        allowed=allowed,
        has_fixed=box.has_fixed(x),
        pending=box.encode_whole(pending),
        constraint_names=[*columns],
        guesses=guesses,
    )
    return data, entries


def _are(entries: Sequence[Entry], *outcomes: Outcome) -> np.ndarray:
    return np.array([entry.outcome in outcomes for entry in entries], dtype=bool)


def _note(guesses: list[Remark], guess: Note, entries: Sequence[Entry], which: np.ndarray) -> None:
    if which.any():
        guesses.append(guess.about("trial", (e.number for e in compress(entries, which))))


def _informative_rows(entries: Sequence[Entry], x: np.ndarray, guesses: list[Remark]) -> np.ndarray:
    """All rows but those of deaths and failures that their points did not cause."""
    dead = _are(entries, Outcome.DIED, Outcome.RUNNING)
    failed = _are(entries, Outcome.FAILED)
    if not (dead | failed).any():
        return np.arange(len(entries))
    spans = spans_of([entry.span for entry in entries])
    excused = np.zeros_like(dead)
    blamed = blamed_deaths(x, dead, spans) if dead.any() else dead
    alone = np.array([not entry.claim or entry.claim.workers == 1 for entry in entries])
    excused[~dead] = in_an_outage(x[~dead], failed[~dead], spans[~dead], alone[~dead])
    _note(guesses, Note.DEATHS, entries, blamed)
    _note(guesses, Note.OUTAGE, entries, excused)
    return np.flatnonzero((~dead | blamed) & ~excused)


def _measured(entries: Sequence[Entry], signs: np.ndarray) -> np.ndarray:
    none = [math.nan] * len(signs)
    results = (entry.result.values for entry in entries)
    values = signs * np.array([each if len(each) == len(signs) else none for each in results])
    for column in values.T:
        finite = column[np.isfinite(column)]
        column[np.isneginf(column)] = finite.min() if len(finite) else math.nan
    values[np.isinf(values).any(axis=1)] = math.nan
    return values.clip(-_LARGEST, _LARGEST)


def _stated_errors(
    entries: Sequence[Entry], n_objectives: int, guesses: list[Remark]
) -> np.ndarray:
    stated = [errors_of(entry.trial, n_objectives) for entry in entries]
    _note(guesses, Note.BAD_ERROR, entries, np.array([each is None for each in stated]))
    errors = np.array([each or [0.0] * n_objectives for each in stated]).reshape(-1, n_objectives)
    return np.nan_to_num(errors).clip(0, _LARGEST)


def _estimate(
    entries: Sequence[Entry],
    is_short: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    sign: float,
    by_example: bool,
    guesses: list[Remark],
) -> None:
    """Fill in the ``values`` and ``errors`` of the trials that stopped short, or still run."""
    scored = ~np.isnan(values)
    curves = {
        row: curve for row in np.flatnonzero(scored).tolist() if (curve := entries[row].curve)
    }
    rows = np.array([*curves], dtype=int)
    if is_short[rows].any():
        signed = [Curve(steps, sign * reports) for steps, reports in curves.values()]
        with np.errstate(over="ignore"):
            estimates = final_values(signed, values[rows], is_short[rows], by_example)
        values[rows], doubts = (part.clip(-_LARGEST, _LARGEST) for part in estimates)
        errors[rows] = np.hypot(errors[rows], doubts)
    if is_short[rows].all():
        guesses.append(Note.REPORTS.remark())
        complete = values[scored & ~is_short]
        if len(complete):
            errors[is_short] = np.abs(values[is_short] - np.median(complete))


def _constraints(
    entries: Sequence[Entry], x: np.ndarray, whole: np.ndarray, guesses: list[Remark]
) -> dict[str, np.ndarray]:
    """Read the constraints that still hold, as a column for each name.

    Only a ``whole`` trial can show that a constraint was left unset on purpose.
    """
    reported = [entry.result.constraints for entry in entries]
    columns = {}
    lapsed = []
    patchy = []
    for name in sorted({name for each in reported for name in each}):
        column = np.array([each.get(name, math.nan) for each in reported]).clip(-_LARGEST, _LARGEST)
        is_set = ~np.isnan(column)
        if not is_set.any():
            continue
        unset = whole & ~is_set
        if not unset.any():
            columns[name] = column
        elif has_lapsed(x, is_set, unset):
            lapsed.append(name)
        else:
            columns[name] = with_absences(column, x, unset)
            if np.isnan(columns[name][unset]).any():
                patchy.append(name)
    for guess, names in ((Note.LAPSED, lapsed), (Note.UNSET, patchy)):
        if names:
            guesses.append(guess.about("constraint", names))
    return columns
