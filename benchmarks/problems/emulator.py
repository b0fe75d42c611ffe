"""A cheap stand-in for a live task, for screening changes. Decisions are confirmed on live fits.

It is learnt from a few hundred real fits. It averages a GP and boosted trees of their log gap, and
adds noise as large as their errors on left-out fits. The noise is fixed for each cell of a grid, so
a point gives the same value each time, as a seeded fit does.
"""

import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import distribution_to_json, json_to_distribution

from benchmarks.problems.problem import Params, Problem
from optuna_nsma._gp.fit import fit
from optuna_nsma._gp.kernel import Gram, Scaled
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.priors import Normal, NormalPrior
from optuna_nsma._gp.warp import Warp
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import to_params, to_point

#: Fits spread over the space, and then rounds of fits near the best so far.
_SPREAD, _ROUNDS, _PER_ROUND = 160, 8, 20
#: The chance that a spread fit has a parameter on a bound, since a GP often looks there.
_ON_A_BOUND = 0.15
#: A fit near the best moves one of this many best fits, by about this share of each range.
_PARENTS, _MOVE = 12, 0.15
#: A cell's side, in lengthscales: parameters that do not matter do not redraw the noise.
_CELL = 0.03
#: The noise's size is measured in this many groups of fits with similar predictions.
_NOISE_GROUPS = 5
_FOLDS = 4
#: A plain Matern GP, so that the emulator does not favour the sampler's own kernel.
_TERMS = {
    "matern": Normal(0, 2, -8, 6),
    "noise": Normal(-3, 3, -12, 1),
    "mean": Normal(0, 3, -30, 30),
}


def _box_of(problem: Problem) -> Box:
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for _ in range(_SPREAD):
        problem.suggest(study.ask())
    return Box(Domain({k: each for t in study.trials for k, each in t.distributions.items()}))


def _real_fits(problem: Problem, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The encoded points (N, d) and the losses (N,)."""
    rng, points, losses = np.random.default_rng(0), [], []

    def run(x: np.ndarray) -> None:
        for point in box.decode(x.clip(0, 1)):
            trial = optuna.trial.FixedTrial(to_params(point, box.space))
            losses.extend(problem.evaluate(problem.suggest(trial)))
            points.append(to_point(trial.params, box.space))

    x = rng.random((_SPREAD, box.dimensions))
    run(np.where((rng.random(x.shape) < _ON_A_BOUND) & ~box.categorical, x.round(), x))
    for _ in range(_ROUNDS):
        parents = box.encode(points)[rng.choice(np.argsort(losses)[:_PARENTS], _PER_ROUND)]
        run(parents + rng.normal(size=parents.shape) * np.where(box.categorical, 0.5, _MOVE))
    return box.encode(points), np.array(losses)


def _trees(x: np.ndarray, y: np.ndarray) -> Any:
    from lightgbm import Dataset, train

    settings = {"verbosity": -1, "num_threads": 1, "num_leaves": 12, "min_data_in_leaf": 3}
    return train(settings | {"learning_rate": 0.06}, Dataset(x, y), 150)


def learn(problem: Problem, path: Path) -> None:
    """Run the real fits, and write the emulator to ``path`` as JSON."""
    box = _box_of(problem)
    x, losses = _real_fits(problem, box)
    # Below the best loss by a part of what a random search leaves, so that the logarithm is tame.
    origin = losses.min() - 0.3 * (np.quantile(losses[:_SPREAD], 0.1) - losses.min()) - 1e-4
    y = np.log(losses - origin)
    prior = NormalPrior(np.full(box.dimensions, 1.0), 1.5, _TERMS)
    gp = fit(Sample(x, y), prior, Warp.standardising(y), 60)
    left_out = gp.warp.backward(gp.posterior.leave_one_out_means()) / 2
    for fold in range(_FOLDS):
        is_out = np.arange(len(x)) % _FOLDS == fold
        left_out[is_out] += _trees(x[~is_out], y[~is_out]).predict(x[is_out]) / 2
    groups = np.array_split(np.argsort(left_out), _NOISE_GROUPS)
    lengthscales, weights, noise, *_ = gp.hyperparameters
    points = Scaled(x, lengthscales)
    covariance = Gram(points, points, weights).matrix + noise * np.eye(len(x))
    levels = np.unique(losses.round(9))
    learnt = {
        "space": {name: distribution_to_json(each) for name, each in box.space.items()},
        "x": x.tolist(),
        "lengthscales": lengthscales.tolist(),
        "coefficients": (weights[0] * np.linalg.solve(covariance, y - y.mean())).tolist(),
        "mean": y.mean(),
        "trees": _trees(x, y).model_to_string(),
        "origin": origin,
        "predictions": [left_out[rows].mean() for rows in groups],
        # A median, as a deviation: most errors that are large are the emulator's, and not noise.
        "deviations": [1.48 * np.median(np.abs(y - left_out)[rows]) for rows in groups],
        # An error rate moves in steps.
        "step": np.diff(levels).min() * (len(levels) < len(losses) / 2),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(learnt))


class Emulator:
    """The emulator that `learn` wrote to ``path``, as a function of a trial's parameters."""

    def __init__(self, path: Path) -> None:
        from lightgbm import Booster

        self._learnt = learnt = json.loads(path.read_text())
        self._box = Box(Domain({k: json_to_distribution(v) for k, v in learnt["space"].items()}))
        self._lengthscales = np.array(learnt["lengthscales"])
        self._points = Scaled(np.array(learnt["x"]), self._lengthscales)
        self._trees = Booster(model_str=learnt["trees"])

    def __call__(self, params: Params) -> list[float]:
        learnt, x = self._learnt, self._box.encode([to_point(params, self._box.space)])
        [across] = Gram(Scaled(x, self._lengthscales), self._points, np.ones(1)).matrix
        [by_trees] = self._trees.predict(x, num_threads=1)
        y = (learnt["mean"] + across @ learnt["coefficients"] + by_trees) / 2
        cell = np.floor(x / self._lengthscales / _CELL).astype(int)
        draw = np.random.default_rng(zlib.crc32(cell.tobytes())).normal()
        y += draw * np.interp(y, learnt["predictions"], learnt["deviations"])
        loss, step = learnt["origin"] + np.exp(y), learnt["step"]
        return [float(step * np.round(loss / step) if step else loss)]
