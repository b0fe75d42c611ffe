"""From a snapshot of the study to the arrays that the models are fitted on."""

from collections.abc import Sequence

import numpy as np

from optuna_nsma._history.entry import Entry
from optuna_nsma._history.evidence import Evidence, weigh
from optuna_nsma._history.records import SOURCE
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._sharing.pace import MAX_BATCH_SIZE
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._surrogates.observations import Observations


def evidence_in(
    snapshot: Snapshot,
    domain: Domain,
    box: Box,
    signs: np.ndarray,
    but: int | None,
    alive: Sequence[Entry] = (),
) -> tuple[Evidence, list[Entry], np.ndarray]:
    """What the trials other than ``but`` tell, and the trial and the point behind each row."""
    ended = [*snapshot.ended(domain, but), *alive]
    x = box.encode([entry.point_in(domain) for entry in ended])
    evidence = weigh(ended, x, signs, len(alive))
    return evidence, [ended[row] for row in evidence.rows], x[evidence.rows]


def observe(
    snapshot: Snapshot,
    domain: Domain,
    box: Box,
    signs: np.ndarray,
    but: int | None,
    alive: Sequence[Entry] = (),
) -> tuple[Observations, list[Entry], Evidence]:
    """To a plan, a very bad value is a failure: its size would hide the shape of the rest."""
    evidence, entries, x = evidence_in(snapshot, domain, box, signs, but, alive)
    values = np.where(evidence.very_bad[:, None], np.nan, evidence.values)
    allowed = np.ones(len(x), dtype=bool)
    if domain.is_constrained:  # the user's function need not cope with points outside the space
        for row in np.flatnonzero(np.abs(x - 0.5).max(axis=1) <= 0.5 + 1e-9).tolist():
            allowed[row] = box.allows(entries[row].point_in(domain))
    data = Observations(
        x=x,
        values=values,
        estimated=evidence.estimated,
        errors=evidence.errors,
        constraints=evidence.constraints,
        failed=np.isnan(values[:, 0]) & evidence.feasible,
        has_pins=box.has_pins(x),
        outdated=box.predate([entry.point_in(domain) for entry in entries]),
        allowed=allowed,
        numbers=np.array([entry.number for entry in entries]),
        origins=[entry.trial.user_attrs.get(SOURCE) for entry in entries],
        pending=box.encode_whole(snapshot.pending(domain, but)[-MAX_BATCH_SIZE:]),
    )
    return data, entries, evidence
