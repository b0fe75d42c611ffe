"""Choosing among the measured rows of materials data: ``rows:<one of bocode's data sets>``.

Every method starts from the same batch of random rows.
"""

import time

import numpy as np
import optuna
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf_discrete
from gpytorch.mlls import ExactMarginalLogLikelihood
from optuna.distributions import FloatDistribution

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.real import bocode_problem
from optuna_nsma import NSMABatchSampler

_TOP_SHARE = 0.05


def _by_us(run: Run, x: np.ndarray, y: np.ndarray, first: list[int]) -> list[int]:
    space = {f"x{i}": FloatDistribution(min(each), max(each)) for i, each in enumerate(x.T)}
    rows = [dict(zip(space, row, strict=True)) for row in x.tolist()]
    sampler = NSMABatchSampler(search_space=space, candidates=rows, seed=run.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for row in first:
        study.enqueue_trial(rows[row])
    for _ in range(run.budget // run.q):
        for trial in [study.ask(space) for _ in range(run.q)]:
            study.tell(trial, y[rows.index(trial.params)])
    return [rows.index(trial.params) for trial in study.trials]


def _by_qlognei(run: Run, x: np.ndarray, y: np.ndarray, first: list[int]) -> list[int]:
    torch.manual_seed(run.seed)
    unit, tried = torch.tensor((x - x.min(axis=0)) / np.ptp(x, axis=0)), [*first]
    while len(tried) < run.budget:
        model = SingleTaskGP(unit[tried], torch.tensor(y[tried, None]))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        left = np.setdiff1d(np.arange(len(x)), tried)
        acquisition = qLogNoisyExpectedImprovement(model, unit[tried], prune_baseline=True)
        picks, _ = optimize_acqf_discrete(acquisition, run.q, unit[left])
        tried += left[torch.cdist(picks, unit[left]).argmin(dim=1)].tolist()
    return tried


def execute(run: Run) -> Row:
    """``found`` is the share of the best rows that were tried."""
    data = bocode_problem(run.problem.split(":")[1])
    x, y = data.candidates.numpy(), data.values.numpy()
    shuffled, start = (
        np.random.default_rng(run.seed).permutation(len(x)).tolist(),
        time.process_time(),
    )
    choose = {"adaptive": _by_us, "qlognei": _by_qlognei}.get(run.method)
    tried = choose(run, x, y, shuffled[: run.q]) if choose else shuffled[: run.budget]
    found = np.isin(np.argsort(-y)[: int(np.ceil(_TOP_SHARE * len(y)))], tried).mean()
    seconds = round(time.process_time() - start, 1)
    return run._asdict() | {"found": round(found, 4), "seconds": seconds}
