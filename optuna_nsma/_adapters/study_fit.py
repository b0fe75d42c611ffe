"""The GPs behind a `StudyModel`."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._adapters.encoder import Encoder
from optuna_nsma._adapters.reading import read_study
from optuna_nsma._evidence.outliers import find_outliers
from optuna_nsma._gp.priors import default_prior
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.result import Outcome, signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._observations import Observations, non_dominated
from optuna_nsma._planning.acquisition import Acquisition
from optuna_nsma._planning.best_point import best_point
from optuna_nsma._space.box import Box
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Declaration, Domain
from optuna_nsma._space.parameter import to_point
from optuna_nsma._support.process import load, own_settings
from optuna_nsma._surrogates.calibrated import (
    Calibrated,
    calibrated_fit,
    evident_noise,
    resolution_of,
)
from optuna_nsma._surrogates.feasibility import Feasibility, fit_feasibility
from optuna_nsma._surrogates.fitter import Fitted, Fitter
from optuna_nsma._surrogates.objectives import Surrogate, sample_of, training_rows

if TYPE_CHECKING:
    from botorch.models.model import Model

#: How many trials the hyperparameters are fitted to. It bounds the time.
_MAX_FITTED = 400
#: How many trials the predictions use, and how many points are predicted at once. They bound the
#: memory.
_MAX_KNOWN = 1500
_BLOCK = 256


class TooFewTrialsError(ValueError):
    pass


class StudyFit:
    """A GP of each of a study's objectives, and the trials ranked by them.

    It does not keep the study, and a pickle of it has none of the user's functions.
    """

    def __init__(self, study: Study, snapshot: Snapshot, declared: Declaration | None) -> None:
        inferred = infer_domain(snapshot, declared)
        domain = replace(inferred, pinned={})
        results = [e.result for e in snapshot.entries if e.observed and e.result.has_finite_values]
        n_scored = np.isfinite([each.values for each in results] or [[np.nan]]).sum(axis=0).min()
        if n_scored < 2 or not domain.space:
            raise TooFewTrialsError(
                "A model needs two trials with finite values, and a parameter that varies. This "
                f"study has {n_scored} such trials and {len(domain.space)} such parameters."
            )
        self.signs = signs_of(study)
        history = snapshot.visits(domain)
        with own_settings():
            box = make_box(domain, history)
            #: The first trial of today's objective, if it changed. Earlier ones are ignored.
            data, entries, self.changed_at, _ = read_study(study, snapshot, domain, box)
            fitted, known = _fitted_and_known_rows(data)
            #: The rows of ``data`` behind each GP's sample.
            self.rows = [known[measured] for measured in data.measured[known].T]
            calibrated = _fit_each(data, self.rows, fitted, box)
            self.gps = [each.gp for each in calibrated]
            #: Each objective's evident noise, on its warped scale.
            self.noises = [evident_noise(*each) for each in calibrated]
            fits = [Fitted(gp.posterior, gp.warp) for gp in self.gps]
        self._surrogate = Surrogate(fits, Feasibility([], [], []), np.arange(0), True)
        self.encoder = Encoder(
            domain, history, [e.params for e in snapshot.entries], _constants(entries, domain)
        )
        self.data = data
        self._history = history
        self._today = inferred.pinning(to_point(Store(study).fixed_params(), domain.space))
        covers = partial(declared.covers, is_rounded=True) if declared else bool
        rows = [
            row
            for row, entry in enumerate(entries)
            if entry.outcome is Outcome.COMPLETE
            and entry.result.surely_feasible
            and not data.estimated[row]
        ]
        #: The complete and feasible trials that the sampler's limits do not allow.
        self.left_out = [
            entries[row].number
            for row in rows
            if not (data.allowed[row] and covers(entries[row].params))
        ]
        barred = set(self.left_out)
        rows = [row for row in rows if entries[row].number not in barred]
        usable = [entries[row] for row in rows]
        judged = self._judged(rows, usable)
        #: What each trial that could be the best is judged by, to be minimised, by number.
        self.judged = {entry.number: row for entry, row in zip(usable, judged, strict=True)}
        self.recommended = [as_it_ran(e, domain) for e in ranked(usable, judged, self.signs)]
        self.has_constraints = domain.is_constrained or data.constraints.size > 0
        #: The results of each trial that ran to its end, as it stated them, by number.
        self.results = {e.number: e.result.values for e in compress(entries, ~data.estimated)}
        #: The point of each trial that has a value, by number.
        self.points = {e.number: e.point_in(domain) for e in compress(entries, data.scored)}

    def limited_box(self) -> Box:
        """The box under the limits that the sampler was given, with no parameter pinned."""
        return make_box(replace(self._today, pinned={}), self._history)

    @property
    def recommended_with_values(self) -> list[FrozenTrial]:
        """The recommended trials, less those whose results are infinitely bad."""
        return [trial for trial in self.recommended if trial.number in self.points]

    def __getstate__(self) -> dict[str, Any]:
        """Drop the user's functions for a pickle, after using them to find the best point."""
        if len(self.signs) == 1 and self._today.declared and self._today.declared.constraints:
            _ = self.best_params
        return vars(self) | {"_today": replace(self._today, declared=self.encoder.domain.declared)}

    @cached_property
    def best_params(self) -> dict[str, Any] | None:
        data = self.data
        rng = np.random.default_rng(0)
        with own_settings():
            box = make_box(self._today, self._history)
            rows = training_rows(data, _MAX_FITTED, _MAX_FITTED // 2, rng)
            fitter = Fitter(len(box.space), box.categorical, rng)
            constraints, failures, _ = fit_feasibility(data, rows, fitter)
            models = Acquisition([self.gps[0].posterior], constraints, np.empty((0, 1)), failures)
            is_recommended = np.isin(data.numbers, [t.number for t in self.recommended_with_values])
            tried = data.x[is_recommended & (data.violation == 0)]
            if len(tried):  # only those that could still be run as they were
                tried = tried[(np.abs(box.snap(tried.clip(0, 1))[0] - tried) < 1e-9).all(axis=1)]
            x = best_point(models, box, tried, rng)
            if x is None:
                return None
            return self.encoder.params_at(x, box.off_open_ends(next(box.decode(x[None]))))

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and deviations (M, m), in the objectives' own units and directions."""
        if not len(x):
            return np.empty((0, len(self.signs))), np.empty((0, len(self.signs)))
        blocks = [self._surrogate.predict(x[i : i + _BLOCK]) for i in range(0, len(x), _BLOCK)]
        mean, std, _ = map(np.vstack, zip(*blocks, strict=True))
        return mean * self.signs, std

    @cached_property
    def botorch_model(self) -> "Model":
        form = load("optuna_nsma._gp.botorch_form")
        models = [
            form.WarpedGP(gp, sign) for gp, sign in zip(self.gps, self.signs.tolist(), strict=True)
        ]
        return (models[0] if len(models) == 1 else form.WarpedGPList(*models)).eval()

    def _judged(self, rows: list[int], entries: list[Entry]) -> np.ndarray:
        """What was measured (M, m), or the model's value where that has noise in it."""
        measured = np.reshape([entry.result.values for entry in entries], (-1, len(self.signs)))
        x = self.data.x[rows]
        has_error = self.data.errors > 0
        for objective, gp in enumerate(self.gps):  # less those that the results refute
            has_error[self.rows[objective], objective] = gp.warped.is_stated
        is_noisy = np.isfinite(measured) & ((np.array(self.noises) > 0) | has_error[rows])
        return np.where(is_noisy, self.predict(x)[0], measured) * self.signs


def ranked(entries: list[Entry], judged: np.ndarray, signs: np.ndarray) -> list[Entry]:
    """Sort ``entries`` by ``judged`` (M, m). With several objectives, keep only the unbeaten."""
    kept = non_dominated(judged) if len(signs) > 1 and entries else range(len(entries))
    order = sorted(kept, key=lambda row: (judged[row, 0], signs[0] * entries[row].result.values[0]))
    return [entries[row] for row in order]


def _fitted_and_known_rows(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    fitted, known = (training_rows(data, n, n // 2, rng) for n in (_MAX_FITTED, _MAX_KNOWN))
    return fitted, np.union1d(fitted, known)


def _fit_each(
    data: Observations, each: list[np.ndarray], fitted: np.ndarray, box: Box
) -> list[Calibrated]:
    gps = []
    for objective, known in enumerate(each):
        sample = sample_of(data, known, objective)
        rows = np.flatnonzero(np.isin(known, fitted))
        rows = rows if len(rows) > 1 else np.arange(min(len(known), _MAX_FITTED))
        stated = np.where(sample.is_stated, data.errors[known, objective], 0)[:, None]
        resolved = np.maximum(sample.values, sample.values.min() + resolution_of(sample))
        outliers = find_outliers(sample.x, resolved[:, None], stated)
        prior = default_prior(len(rows), len(box.space), box.categorical)
        gps.append(calibrated_fit(sample, outliers, rows, prior))
    return gps


def _constants(entries: list[Entry], domain: Domain) -> dict[str, Any]:
    """The parameters with one value that are declared, or that every whole trial has."""
    whole = [entry.params for entry in entries if entry.outcome.ran_to_end]
    names = [k for k in whole[-1] if k not in domain.space and all(k in each for each in whole)]
    return {k: whole[-1][k] for k in names} | (domain.declared.constants if domain.declared else {})


def as_it_ran(entry: Entry, domain: Domain) -> FrozenTrial:
    """The entry's trial, with its queued parameters if Optuna stored none."""
    trial = entry.trial
    if trial.params:
        return trial
    trial = copy(trial)
    space = (domain.declared.space if domain.declared else {}) | domain.space
    trial.params = {name: value for name, value in entry.params.items() if name in space}
    trial.distributions = {name: space[name] for name in trial.params}
    return trial
