"""BoTorch's qLogNEHVI on its default GPs, as a sampler for one process."""

from typing import Any

import numpy as np
import optuna
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import SumMarginalLogLikelihood

from benchmarks.problems.problem import REFERENCE_POINT
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import to_params, to_point

# Less effort than in BoTorch's tutorials, with which a run of four objectives takes an hour.
_DRAWS, _RAW_STARTS, _REFINED_STARTS, _ITERATIONS = 32, 256, 4, 40


class QLogNEHVISampler(optuna.samplers.RandomSampler):
    """Unlike the other samplers, it is told the reference point."""

    def __init__(self, q: int, seed: int) -> None:
        super().__init__(seed)
        self._q = q
        self._queue: list[dict[str, Any]] = []
        torch.manual_seed(seed)

    def infer_relative_search_space(self, study: optuna.Study, trial: Any) -> dict[str, Any]:
        distributions = study.get_trials(deepcopy=False)[0].distributions
        return {name: each for name, each in distributions.items() if not each.single()}

    def sample_relative(
        self, study: optuna.Study, trial: Any, search_space: dict[str, Any]
    ) -> dict[str, Any]:
        if not self._queue:
            done = study.get_trials(states=[optuna.trial.TrialState.COMPLETE], deepcopy=False)
            box = Box(Domain(search_space))
            x = box.encode([to_point(each.params, search_space) for each in done])
            y = np.array([[*-np.array(each.values), *each.constraints.values()] for each in done])
            batch = self._plan(x, y, study.user_attrs[REFERENCE_POINT])
            self._queue = [to_params(point, search_space) for point in box.decode(batch)]
        return self._queue.pop()

    def _plan(self, x: np.ndarray, y: np.ndarray, reference: list[float]) -> np.ndarray:
        points, m = torch.tensor(x), len(reference)
        model = ModelListGP(*(SingleTaskGP(points, torch.tensor(each[:, None])) for each in y.T))
        fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
        constraints = [lambda drawn, k=k: drawn[..., k] for k in range(m, y.shape[1])]
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model,
            [-each for each in reference],
            points,
            SobolQMCNormalSampler(torch.Size([_DRAWS])),
            IdentityMCMultiOutputObjective(list(range(m))),
            constraints or None,
            prune_baseline=True,
        )
        batch, _ = optimize_acqf(
            acquisition,
            torch.tensor(np.outer([0.0, 1.0], np.ones(x.shape[1]))),
            q=self._q,
            num_restarts=_REFINED_STARTS,
            raw_samples=_RAW_STARTS,
            options={"maxiter": _ITERATIONS},
            sequential=True,
            retry_on_optimization_warning=False,
        )
        return batch.numpy()
