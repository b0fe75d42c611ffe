"""What a GP makes of a study: predictions, and the trials that it believes best."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._support.lazy import importing
from optuna_nsma.sampler import NSMABatchSampler

if TYPE_CHECKING:
    import torch
    from botorch.models.model import Model

    from optuna_nsma._bridge.study_fit import StudyFit

__all__ = ["StudyModel", "fit_model"]

_Params = Mapping[str, Any] | Sequence[Mapping[str, Any]] | Any  # or a pandas DataFrame


def fit_model(study: Study) -> "StudyModel":
    """Fit a GP to each objective of any study, whichever sampler ran it. Nothing is written.

    Raises:
        ValueError: Fewer than two trials have a finite value, or no parameter varies.
    """
    if not isinstance(study, Study):
        raise TypeError(f"fit_model takes an Optuna study, not {study!r}.")
    with importing("optuna_nsma._bridge.study_fit"):
        from optuna_nsma._bridge.study_fit import StudyFit
    ours = study.sampler if isinstance(study.sampler, NSMABatchSampler) else None
    return StudyModel(StudyFit(study, ours._settings.declared if ours else None))


class StudyModel:
    """A model of a study as it stood when `fit_model`, which makes these, was called."""

    def __init__(self, fit: "StudyFit") -> None:
        self._fit = fit

    def predict(self, params: _Params) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the objective, without noise, in its own units.

        Args:
            params: A dict of parameters, a list of n of them, or a DataFrame of n rows, such as
                ``study.trials_dataframe()``. A dict counts as a list of one.

        Returns:
            Two arrays of shape (n,), or (n, m) if the study has m > 1 objectives.
        """
        mean, std = self._fit.predict(self._fit.encoder.encode(params))
        return (mean[:, 0], std[:, 0]) if mean.shape[1] == 1 else (mean, std)

    def recommend(self) -> list[FrozenTrial]:
        """The feasible, allowed, complete trials, the one that the model believes best first.

        With several objectives it is only the model's Pareto set, ordered by the first objective.
        Under noise, ``study.best_trial`` is merely the luckiest.
        """
        return deepcopy(self._fit.recommended)

    def encode(self, params: _Params) -> "torch.Tensor":
        """``params``, as for `predict`, as the float64 inputs (n, d) of `botorch_model`."""
        import torch

        return torch.from_numpy(self._fit.encoder.encode(params))

    @property
    def botorch_model(self) -> "Model":
        """A ``SingleTaskGP`` on the unit box, or a ``ModelListGP`` of one for each objective.

        Its posterior is in the objective's own units and direction, as `predict` is.
        """
        return self._fit.botorch_model
