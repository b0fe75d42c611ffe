"""The GPs behind a `StudyModel`."""

from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from botorch.models import ModelListGP
from botorch.models.model import Model
from optuna import Study

from optuna_nsma._bridge.observe import observe
from optuna_nsma._gp.priors import Shape
from optuna_nsma._history.evidence import Outcome, signs_of
from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.store import Store
from optuna_nsma._planning.process import own_settings
from optuna_nsma._space.box import Box
from optuna_nsma._space.constrained import make_box
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.encoder import Encoder
from optuna_nsma._surrogates.calibrated import best_fit
from optuna_nsma._surrogates.feasibility import Feasibility
from optuna_nsma._surrogates.objectives import Surrogate, training_rows
from optuna_nsma._surrogates.observations import non_dominated

_MAX_TRAINING_ROWS = 400


class TooFewTrialsError(ValueError):
    pass


class StudyFit:
    """It keeps neither the study nor the user's functions, so it can be pickled."""

    def __init__(self, study: Study, declared: Declaration | None) -> None:
        snapshot, rng = Store(study).read(), np.random.default_rng(0)
        domain = replace(infer_domain(snapshot, declared), pinned={})
        scored = sum(
            bool(e.result.values and np.isfinite(e.result.values).all()) for e in snapshot.entries
        )
        if scored < 2 or not domain.space:
            raise TooFewTrialsError(
                "A model needs two trials with finite values, and a parameter that varies. This "
                f"study has {scored} such trials and {len(domain.space)} such parameters."
            )
        self.signs, history = signs_of(study), snapshot.visits(domain)
        with own_settings():
            box = make_box(domain, history)
            data, entries = observe(snapshot, domain, box, self.signs, None)
            rows = training_rows(
                data, data.incumbents, _MAX_TRAINING_ROWS, _MAX_TRAINING_ROWS // 2, rng
            )
            rows = rows[data.scored[rows]]
            shape = Shape(len(rows), len(domain.space), box.categorical)
            fits = [best_fit(data.x[rows], column, shape) for column in data.values[rows].T]
        for fitted, sign in zip(fits, self.signs.tolist(), strict=True):
            fitted.model.outcome_transform.sign = sign
        self._surrogate = Surrogate(fits, Feasibility([], []), rows, True)
        plain_box = Box(domain, history) if domain.is_constrained else box
        self.encoder = Encoder(plain_box, history, [e.trial.params for e in snapshot.entries])
        complete = [e.outcome is Outcome.COMPLETE and e.result.feasible for e in entries]
        rivals = np.flatnonzero(data.scored & data.allowed & complete)
        self.recommended = [entries[row].trial for row in rivals[self._ranked(data.x[rivals])]]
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
        models = [fitted.model for fitted in self._surrogate.objectives]
        return (models[0] if len(models) == 1 else ModelListGP(*models)).eval()

    def _ranked(self, x: np.ndarray) -> np.ndarray:
        judged = self.predict(x)[0] * self.signs
        kept = non_dominated(judged) if len(x) and len(self.signs) > 1 else np.arange(len(x))
        return kept[np.argsort(judged[kept, 0], kind="stable")]
