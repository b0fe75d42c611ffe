"""What a study's trials tell of today's objective. Plans and `fit_model` read it alike."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from optuna import Study

from optuna_nsma._evidence.observe import observe
from optuna_nsma._gp.posterior import FitError
from optuna_nsma._gp.priors import default_prior
from optuna_nsma._history.costs import unpriced
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import notes_on_declared_ranges
from optuna_nsma._history.result import signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._observations import Observations
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point
from optuna_nsma._support.notes import Note, Remark
from optuna_nsma._surrogates.change import is_progress, last_change
from optuna_nsma._surrogates.objectives import sample_of

#: The latest results that are searched for a change of the objective. It bounds the time.
_MAX_SEARCHED = 200
#: A change that a plan found stands once this many trials have followed it. Until then it is
#: looked for anew, so that later trials can undo it.
_SETTLED_AFTER = 100


class Reading(NamedTuple):
    data: Observations
    #: The trial behind each row of ``data``.
    entries: list[Entry]
    #: The number of the first trial of today's objective. It is 0 unless the objective changed.
    changed_at: int
    #: The trials from before that, which ``data`` leaves out.
    stale: list[Entry]


def read_study(
    study: Study,
    snapshot: Snapshot,
    domain: Domain,
    box: Box,
    number: int | None = None,
    reporting: Sequence[Entry] = (),
    pending: Sequence[Point] = (),
) -> Reading:
    """Observe the trials since the objective last changed, but for trial ``number``.

    ``reporting`` and ``pending`` are as for `observe`.
    """
    ended = snapshot.ended(domain, number)
    signs = signs_of(study)
    by_example = Store(study).reports_examples(snapshot)

    def since(first: int) -> tuple[Observations, list[Entry]]:
        current = [entry for entry in ended if entry.number >= first]
        return observe(current, domain, box, signs, reporting, pending, by_example)

    n_later = sum(entry.observed and entry.number >= snapshot.changed_at for entry in ended)
    changed_at = snapshot.changed_at if n_later >= _SETTLED_AFTER else 0
    data, entries = since(changed_at)
    row = _first_current_row(data, box, snapshot.last_state)
    # The rows of a table may be in any order.
    if row and not entries[row].is_listed:
        changed_at = entries[row].number
        data, entries = since(changed_at)
    if changed_at:
        note = Note.CHANGED.remark(f"before trial {changed_at}")
        data = replace(data, guesses=[note, *data.guesses])
    return Reading(data, entries, changed_at, [e for e in ended if e.number < changed_at])


def notes_on_study(
    snapshot: Snapshot, domain: Domain, cost_name: str | None, but: int | None = None
) -> list[Remark]:
    """Note what is amiss with a study's ranges, costs and running trials, whatever its results."""
    notes = notes_on_declared_ranges(snapshot, domain.declared)
    overdue = [e.number for e in snapshot.overdue(but) if e.point_in(domain) and not e.is_listed]
    if overdue:
        notes.append(Note.OVERDUE.about("trial", overdue))
    numbers = unpriced(snapshot.entries, cost_name)
    if numbers:
        notes.append(Note.BAD_COST.about("trial", numbers))
    return notes


def _first_current_row(data: Observations, box: Box, state: dict[str, Any]) -> int:
    """The row from which no objective has changed. ``state`` is that of the last plan."""
    first = 0
    for objective, measured in enumerate(data.measured.T):
        rows = np.flatnonzero(measured & ~data.estimated)[-_MAX_SEARCHED:]
        prior = default_prior(len(rows), len(box.space), box.categorical)
        start = state.get("fits", {}).get(f"default objective {objective}")
        sample = sample_of(data, rows, objective)
        with suppress(FitError):  # the objective's own fit will fail too, and say so
            place = last_change(sample, data.outliers[rows], prior, start)
            # Estimates count here, since under a pruner only the good trials are measured.
            if place and not is_progress(*np.split(data.values[:, objective], [rows[place]])):
                first = max(first, int(rows[place]))
    return first
