"""The GPs behind a `StudyModel`."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from botorch.models.model import Model
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._bridge.observe import observe
from optuna_nsma._gp.botorch_form import WarpedGP, WarpedGPList
from optuna_nsma._gp.fit import GP, Sample
from optuna_nsma._gp.priors import Shape
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.result import Outcome, signs_of
from optuna_nsma._history.store import Store
from optuna_nsma._history.very_bad import very_bad
from optuna_nsma._planning.process import own_settings
from optuna_nsma._space.box import Box
from optuna_nsma._space.constrained import make_box
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.encoder import Encoder
from optuna_nsma._surrogates.calibrated import calibrated_fit, noise_of
from optuna_nsma._surrogates.feasibility import Feasibility
from optuna_nsma._surrogates.kinds import Fitted
from optuna_nsma._surrogates.objectives import Surrogate, training_rows
from optuna_nsma._surrogates.observations import Observations, non_dominated

# They bound the time. Hyperparameters are fitted to the first many, and predictions use the second.
_MAX_FITTED, _MAX_KNOWN = 400, 2000
# Chosen. With less noise than this, as a share of the values' deviation, results rank themselves.
_NO_NOISE = 0.01


class TooFewTrialsError(ValueError):
    pass


class StudyFit:
    """It keeps neither the study nor the user's functions, so it can be pickled."""

    def __init__(self, study: Study, declared: Declaration | None) -> None:
        snapshot = Store(study).read()
        domain = replace(infer_domain(snapshot, declared), pinned={})
        n_scored = sum(
            bool(e.observed and e.result.values and np.isfinite(e.result.values).all())
            for e in snapshot.entries
        )
        if n_scored < 2 or not domain.space:
            raise TooFewTrialsError(
                "A model needs two trials with finite values, and a parameter that varies. This "
                f"study has {n_scored} such trials and {len(domain.space)} such parameters."
            )
        self.signs, history = signs_of(study), snapshot.visits(domain)
        with own_settings():
            box = make_box(domain, history)
            data, entries, evidence = observe(snapshot, domain, box, self.signs, None)
            data = replace(data, values=evidence.values, failed=data.failed & ~evidence.very_bad)
            self.gps = _fit_each(data, len(domain.space), box.categorical)
            fits = [Fitted(gp.posterior, gp.warp) for gp in self.gps]
        self._surrogate = Surrogate(fits, Feasibility([], []), np.arange(0), True)
        plain_box = Box(domain, history) if domain.is_constrained else box
        self.encoder = Encoder(plain_box, history, [entry.params for entry in snapshot.entries])
        rows = [
            row
            for row, entry in enumerate(entries)
            if data.allowed[row] and _competes(entry, domain)
        ]
        ranked = self._ranked(data.x[rows], [entries[row] for row in rows])
        self.recommended = [_as_it_ran(entry, domain) for entry in ranked]
        self.has_constraints = domain.is_constrained or data.constraints.size > 0
        #: The point of each trial that has a value, by number.
        self.points = {e.number: e.point_in(domain) for e in compress(entries, data.scored)}

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and deviations (M, m), in the objectives' own units and directions."""
        if not len(x):
            return np.empty((0, len(self.signs))), np.empty((0, len(self.signs)))
        mean, std = self._surrogate.predict(x)
        return mean * self.signs, std

    @cached_property
    def botorch_model(self) -> Model:
        models = [
            WarpedGP(gp, sign) for gp, sign in zip(self.gps, self.signs.tolist(), strict=True)
        ]
        return (models[0] if len(models) == 1 else WarpedGPList(*models)).eval()

    def _ranked(self, x: np.ndarray, entries: list[Entry]) -> list[Entry]:
        """By what was measured, unless that has noise in it."""
        if not entries:
            return []
        measured = np.array([entry.result.values for entry in entries])
        is_noisy = np.isfinite(measured) & [noise_of(gp) > _NO_NOISE for gp in self.gps]
        judged = np.where(is_noisy, self.predict(x)[0], measured) * self.signs
        kept = non_dominated(judged) if len(self.signs) > 1 else np.arange(len(x))
        order = np.lexsort(((measured * self.signs)[kept, 0], judged[kept, 0]))
        return [entries[row] for row in kept[order]]


def _fit_each(data: Observations, n_parameters: int, categorical: np.ndarray) -> list[GP]:
    rng = np.random.default_rng(0)
    fitted, known = (
        training_rows(data, data.incumbents, size, size // 2, rng)
        for size in (_MAX_FITTED, _MAX_KNOWN)
    )
    known = np.union1d(fitted, known)
    known = known[data.scored[known]]
    rows, gps = np.flatnonzero(np.isin(known, fitted)), []
    for column in data.values[known].T:
        sample = Sample(data.x[known], column, data.errors[known])
        shape = Shape(len(rows), n_parameters, categorical)
        gps.append(calibrated_fit(sample, very_bad(sample.x, column[:, None]), rows, shape))
    return gps


def _competes(entry: Entry, domain: Domain) -> bool:
    is_declared = not domain.declared or domain.declared.covers(entry.params)
    return entry.outcome is Outcome.COMPLETE and entry.result.feasible and is_declared


def _as_it_ran(entry: Entry, domain: Domain) -> FrozenTrial:
    """With its queued parameters, if Optuna stored none."""
    if (trial := entry.trial).params:
        return trial
    trial, space = copy(trial), (domain.declared.space if domain.declared else {}) | domain.space
    trial.params = {name: value for name, value in entry.params.items() if name in space}
    trial.distributions = {name: space[name] for name in trial.params}
    return trial
