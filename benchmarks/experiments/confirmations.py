"""How often does the interval of `confirm` hold the true gain? ``<kind>:<name>``.

After a study of 30 trials, `confirm` is called many times, each on repeats of its own. The baseline
is poor ("gain"), or else it is the study's best setting with luck of its own ("no gain").
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import optuna
from optuna.distributions import FloatDistribution, IntDistribution
from sklearn.tree import ExtraTreeClassifier

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.data_sets import with_classes
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import confirm

_CHECKS, _REPEATS = 20, 10
#: The true gain of a live model is its mean over so many further repeats.
_TRUTH_REPEATS = 400
_SPACE = {"max_features": FloatDistribution(0.1, 1), "min_samples_leaf": IntDistribution(1, 20)}
_POOR = {"max_features": 0.3, "min_samples_leaf": 6}
_NOISES: dict[str, Callable[[np.random.Generator], float]] = {
    "normal": lambda rng: rng.normal(),
    "heavy": lambda rng: rng.standard_t(3),
    "skewed": lambda rng: rng.lognormal(0, 0.8),
}


def _loss(problem: str, share: float, leaf: int, own_luck: int, repeat: int) -> float:
    """A repeat draws the rows, which all settings share. Each setting has its own luck too."""
    kind, name = problem.split(":")
    shared = np.random.default_rng(repeat)
    own = np.random.default_rng([repeat, own_luck, leaf, int(1e9 * share)])
    if kind == "simulated":
        return (share - 0.8) ** 2 + np.log(leaf) / 10 + shared.normal() + _NOISES[name](own) / 10
    data = with_classes(name, 5000, 0)
    train, test = shared.permutation(len(data.x))[:800].reshape(2, -1)
    model = ExtraTreeClassifier(
        max_features=share, min_samples_leaf=leaf, random_state=int(own.integers(2**31))
    )
    return 1 - model.fit(data.x[train], data.y[train]).score(data.x[test], data.y[test])


def execute(run: Run) -> Row:
    """``held`` counts the intervals that held the truth, and ``clear`` those wholly above 0."""
    loss = cache(_loss)

    def score(params: Params, repeat: int) -> float:
        settings = params["max_features"], params["min_samples_leaf"], params.get("own_luck", 0)
        return loss(run.problem, *settings, 10_000 * run.seed + repeat)

    def truth(params: Params) -> float:
        return np.mean([score(params, 5000 + repeat) for repeat in range(_TRUTH_REPEATS)])

    with make_sampler(run.method, None, run.seed) as sampler:
        study = optuna.create_study(sampler=sampler)
        study.optimize(lambda t: score({k: t._suggest(k, d) for k, d in _SPACE.items()}, 0), 30)
    row = run._asdict() | {"checks": _CHECKS}
    for name, baseline in (("gain", _POOR), ("no gain", study.best_params | {"own_luck": 1})):
        held = clear = 0
        for first in range(1, _CHECKS * _REPEATS, _REPEATS):
            result = confirm(
                study,
                lambda p, r, first=first: score(p, first + r),
                baseline,
                show_progress_bar=False,
            )
            low, high = result.interval
            held += low <= truth(baseline) - truth(result.params) <= high
            clear += low > 0
        row[name] = {"held": int(held), "clear": int(clear)}
    return row
