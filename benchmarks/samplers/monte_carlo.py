"""The paper's q-EI and q-LCB baselines: BoTorch's acquisitions on the paper's GP."""

from typing import Any

import numpy as np
import optuna
import torch
from botorch.acquisition import qExpectedImprovement, qUpperConfidenceBound
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler

from optuna_nsma._gp.botorch_form import WarpedGP
from optuna_nsma._gp.fit import Sample, fit
from optuna_nsma._gp.priors import PaperPrior
from optuna_nsma._gp.warp import Warp

# The paper starts from 100 uniform batches. Refining only the best 10 is several times faster.
_RAW_STARTS, _REFINED_STARTS = 100, 10


class MonteCarloSampler(optuna.samplers.RandomSampler):
    """For one process and a box of floats."""

    def __init__(self, method: str, q: int, seed: int) -> None:
        super().__init__(seed)
        self._method, self._q = method, q
        self._queue: list[np.ndarray] = []
        self._last_fit: np.ndarray | None = None
        torch.manual_seed(seed)

    def infer_relative_search_space(self, study: optuna.Study, trial: Any) -> dict[str, Any]:
        return study.get_trials(deepcopy=False)[0].distributions

    def sample_relative(
        self, study: optuna.Study, trial: Any, search_space: dict[str, Any]
    ) -> dict[str, float]:
        low, high = np.array([(d.low, d.high) for d in search_space.values()]).T
        if not self._queue:
            done = study.get_trials(states=[optuna.trial.TrialState.COMPLETE], deepcopy=False)
            x = (np.array([[t.params[name] for name in search_space] for t in done]) - low) / (
                high - low
            )
            self._queue = list(self._plan(x, -np.array([t.value for t in done])))
        point = (low + self._queue.pop() * (high - low)).clip(low, high)
        return dict(zip(search_space, point.tolist(), strict=True))

    def _plan(self, x: np.ndarray, negated: np.ndarray) -> np.ndarray:
        prior, warp = PaperPrior(x.shape[1]), Warp.min_max(negated)
        gp = fit(Sample(x, negated), prior, warp, self._last_fit)
        self._last_fit, model = gp.vector, WarpedGP(gp)
        model.requires_grad_(False)
        sampler = SobolQMCNormalSampler(torch.Size([512]))
        if self._method == "qei":
            acquisition = qExpectedImprovement(model, best_f=negated.max(), sampler=sampler)
        else:
            acquisition = qUpperConfidenceBound(model, beta=1.732, sampler=sampler)
        bounds = torch.tensor(np.outer([0.0, 1.0], np.ones(x.shape[1])))
        batch, _ = optimize_acqf(
            acquisition,
            bounds,
            q=self._q,
            num_restarts=_REFINED_STARTS,
            raw_samples=_RAW_STARTS,
            options={"maxiter": 100},
            retry_on_optimization_warning=False,
        )
        return batch.numpy()
