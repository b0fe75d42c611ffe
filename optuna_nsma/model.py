"""What a GP makes of a study: predictions, and the trials that it believes best."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._history.store import Store
from optuna_nsma._space.domain import Declaration
from optuna_nsma._support.notes import logger
from optuna_nsma._support.process import load
from optuna_nsma._support.words import Terms, listed_items
from optuna_nsma.sampler import _settings_of

if TYPE_CHECKING:
    import torch
    from botorch.models.model import Model


__all__ = ["StudyModel", "fit_model"]

_Params = Mapping[str, Any] | Sequence[Mapping[str, Any]] | Any  # or a pandas DataFrame


def fit_model(study: Study) -> "StudyModel":
    """Fit a GP to each objective of any study, whichever sampler ran it. Nothing is written.

    It reads at most 1,500 trials, and fits its hyperparameters to 400 of them.

    Raises:
        ValueError: Fewer than two trials have a finite value, or no parameter varies.

    Examples:
        >>> study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
        >>> study.optimize(lambda t: (t.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
        >>> round(fit_model(study).best_params()["x"], 1)
        2.0
    """
    if not isinstance(study, Study):
        raise TypeError(f"fit_model takes an Optuna study, not {study!r}.")
    return StudyModel(StudyFit(study, Store(study).read(), _declaration_of(study)))


def _declaration_of(study: Study) -> Declaration | None:
    settings = _settings_of(study)
    return settings.declared if settings else None


class StudyModel:
    """Predicts a study's objective, and says which settings are best. `fit_model` makes one.

    It holds the study as it stood then. The examples here and elsewhere use the ``study`` of
    `fit_model`'s example, whose objective is ``(x - 2) ** 2``.

    Examples:
        >>> model = fit_model(study)
        >>> model.recommend()[0].number == study.best_trial.number
        True
    """

    def __init__(self, fit: StudyFit) -> None:
        self._fit = fit

    def predict(self, params: _Params) -> tuple[np.ndarray, np.ndarray]:
        """Predict the objective's mean and standard deviation, without noise, in its own units.

        Args:
            params: A dict of parameters, a list of n of them, or a DataFrame of n rows, such as
                ``study.trials_dataframe()``. A dict counts as a list of one. Parameters of a branch
                not taken may be left out, or be NaN.

        Returns:
            Two arrays of shape (n,), or (n, m) if the study has m > 1 objectives. As the values
            are warped, they are the centre and half the width of the one-sigma interval. A row of
            ``trials_dataframe`` whose trial has not asked for all its parameters gives NaN.

        Raises:
            ValueError: A parameter is unknown or missing, or has a value that is outside the space
                and that no trial had.

        Examples:
            >>> mean, std = fit_model(study).predict([{"x": 0}, {"x": 3}])
            >>> mean.round().tolist()
            [4.0, 1.0]
        """
        mean, std = self._fit.predict(self._fit.encoder.encode(params))
        return (mean[:, 0], std[:, 0]) if mean.shape[1] == 1 else (mean, std)

    def recommend(self) -> list[FrozenTrial]:
        """Rank the complete trials that are feasible and allowed, best first by the model.

        With several objectives it is only the model's Pareto set, ordered by the first objective.
        Under noise, ``study.best_trial`` is merely the luckiest. Corrections and withdrawals are
        applied. A result that the sampler's limits do not allow, to within 1%, is left out with a
        warning. So, with none, are trials that stopped short, or ran before the objective changed.

        Examples:
            >>> round(fit_model(study).recommend()[0].params["x"])
            2
        """
        if self._fit.left_out:
            trials = listed_items("trial", self._fit.left_out)
            logger.warning(
                "recommend() leaves out %s, which %s do not allow.", trials, Terms.limits
            )
        return deepcopy(self._fit.recommended)

    def best_params(self) -> dict[str, Any]:
        """Find the point with the best prediction, tried or not, of those 90% sure to be feasible.

        It keeps to the ``mixtures``, ``candidates`` and ``parameter_constraints`` of the study's
        sampler, and has no parameter of a branch not taken.

        Raises:
            ValueError: The study has several objectives, or no point is likely to be feasible.

        Examples:
            >>> next_to_try = fit_model(study).best_params()
            >>> list(next_to_try)
            ['x']
        """
        if len(self._fit.signs) > 1:
            raise ValueError(
                "With several objectives no one point is best. Use recommend() for the trials that "
                "are predicted to be the best trade-offs."
            )
        params = self._fit.best_params
        if params is None:
            raise ValueError("No allowed point is likely to be feasible yet. Run more trials.")
        return deepcopy(params)

    def decode(self, x: "torch.Tensor | np.ndarray") -> list[dict[str, Any]]:
        """Turn each row of ``x`` (n, d) or (d,) back into parameters: the inverse of `encode`.

        A row between points goes to the nearest that exists: on the steps, in the ranges, a recipe
        of the ``mixtures`` and one of the ``candidates``. ``parameter_constraints`` is not checked.

        Examples:
            >>> fit_model(study).decode(np.array([[0.0], [0.75]]))
            [{'x': -5.0}, {'x': 2.5}]
        """
        return self._fit.encoder.decode(x.detach().cpu().numpy() if hasattr(x, "detach") else x)

    def encode(self, params: _Params) -> "torch.Tensor":
        """Turn ``params``, given as for `predict`, into float64 inputs (n, d) of `botorch_model`.

        Examples:
            >>> fit_model(study).encode({"x": 2.5}).tolist()
            [[0.75]]
        """
        return load("torch").from_numpy(self._fit.encoder.encode(params))

    @property
    def botorch_model(self) -> "Model":
        """The GP as a BoTorch model, for its acquisition functions and its sample paths.

        It is a ``SingleTaskGP`` on the unit box, or a ``ModelListGP`` of one for each objective.
        Its posterior is in the objective's own units and direction, as `predict` is, so tell
        BoTorch if you minimise. It can be conditioned, and fantasized from.

        Examples:
            >>> model = fit_model(study)
            >>> round(model.botorch_model.posterior(model.encode({"x": 0})).mean.item())
            4
        """
        return self._fit.botorch_model
