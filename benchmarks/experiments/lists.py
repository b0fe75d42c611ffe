"""Choosing among the rows of a list. Every method starts from the same batch of random rows."""

import time

import numpy as np
import optuna
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf_discrete
from gpytorch.mlls import ExactMarginalLogLikelihood

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.lists import Candidates, load
from benchmarks.samplers.variants import variant
from optuna_nsma import NSMABatchSampler
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import to_point

_TOP_SHARE = 0.05
#: The numbers of trials after which a run is scored.
MARKS = (28, 44, 60)


def _by_us(run: Run, table: Candidates, first: list[int]) -> list[int]:
    space, rows, values = table
    sampler = NSMABatchSampler(search_space=space, candidates=rows, seed=run.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for row in first:
        study.enqueue_trial(rows[row])
    with variant(run.method.partition("/")[2]):
        for _ in range(run.budget // run.q):
            for trial in [study.ask(space) for _ in range(run.q)]:
                study.tell(trial, values[rows.index(trial.params)])
    return [rows.index(trial.params) for trial in study.trials]


def _by_qlognei(run: Run, table: Candidates, first: list[int]) -> list[int]:
    torch.manual_seed(run.seed)
    space, rows, values = table
    unit = torch.tensor(Box(Domain(space)).encode([to_point(row, space) for row in rows]))
    tried = [*first]
    while len(tried) < run.budget:
        model = SingleTaskGP(unit[tried], torch.tensor(values[tried, None]))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        left = np.setdiff1d(np.arange(len(unit)), tried)
        acquisition = qLogNoisyExpectedImprovement(model, unit[tried], prune_baseline=True)
        picks, _ = optimize_acqf_discrete(acquisition, run.q, unit[left])
        tried += left[torch.cdist(picks, unit[left]).argmin(dim=1)].tolist()
    return tried


def execute(run: Run) -> Row:
    """``found`` is the share of the best rows that had been tried, at each of `MARKS`."""
    seed = own_seed(run.problem, run.seed)
    table = load(run.problem, seed)
    shuffled = np.random.default_rng([seed, 1]).permutation(len(table.rows)).tolist()
    choose, start = _by_qlognei if run.method == "qlognei" else _by_us, time.process_time()
    tried = shuffled if run.method == "random" else choose(run, table, shuffled[: run.q])
    best = np.argsort(-table.values)[: int(np.ceil(_TOP_SHARE * len(table.rows)))]
    found = [round(np.isin(best, tried[:mark]).mean(), 4) for mark in MARKS]
    return run._asdict() | {"found": found, "seconds": round(time.process_time() - start, 1)}
