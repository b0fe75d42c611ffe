"""A shipped prior on live fits: ``<library>:<data set>/<space>/<none or defaults>``."""

from functools import cache

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS, Run, run_batch
from benchmarks.problems import boosting
from benchmarks.problems.catalogue import load_problem, own_seed
from benchmarks.problems.data_sets import live_split
from benchmarks.problems.problem import Params
from benchmarks.samplers.methods import make_sampler
from benchmarks.samplers.variants import variant
from optuna_nsma import NSMABatchSampler
from optuna_nsma._knowledge import knowledge
from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.network import load_network
from optuna_nsma._space.parameter import Parameter, external_value

#: The trial counts at which a run's best is recorded.
MARKS = (4, 8, 12, 16, 20, 26, 32)
#: Random points for the gap's 1.
_YARDSTICK_DRAWS = 60


def _defaults(library: str, kind: str) -> Params:
    """The library's own, moved into the space. There are 100 trees."""
    prior, space = LibraryPrior(library), boosting.SPACES[library][kind]
    params = {}
    for name, index in prior.matches(space).items():
        default = load_network(library).inputs[index].default if index else 100
        if not hasattr(space[name], "choices"):
            default = external_value(space[name], Parameter(space[name]).nearest(default))
        params[name] = default
    return params


@cache
def _zero_shot(library: str, data_set: str) -> np.ndarray:
    """The predictions of the one model that FLAML suggests, which keeps to no search space."""
    from flaml import default

    data = live_split(data_set)
    prefix = {"lightgbm": "LGBM", "xgboost": "XGB"}[library]
    kind = getattr(default, prefix + ("Classifier" if data.is_binary else "Regressor"))
    model = kind(n_jobs=1, verbosity=-(library == "lightgbm")).fit(data.x, data.y)
    return model.predict_proba(data.x_test)[:, 1] if data.is_binary else model.predict(data.x_test)


def execute(run: Run) -> Row:
    """``curve`` has the gap's 1, from random search, and then the best value at each mark."""
    key, _, start = run.problem.rpartition("/")
    library, _, name = key.partition(":")
    data_set, kind = name.split("/")
    if run.method == "flaml":
        loss = boosting.loss_of(data_set, kind, _zero_shot(library, data_set))
        return run._asdict() | {"curve": [None, *[float(f"{loss:.6g}")] * len(MARKS)]}
    problem, seed = load_problem(key, run.seed), own_seed(key, run.seed)
    if run.method == "random":  # the second start has other draws, and no default among them
        seed = own_seed(run.problem, run.seed)
    study = optuna.create_study()
    if start == "defaults" and run.method != "random":
        study.enqueue_trial(_defaults(library, kind))
    method, _, changed = run.method.partition("/")
    budget = _YARDSTICK_DRAWS if method == "random" else run.budget
    knowledge._cache.clear()  # so that every run pays for its own fits
    with (
        variant(changed),
        make_sampler(method.replace("prior", "adaptive"), None, seed, run.q) as sampler,
    ):
        study.sampler = NSMABatchSampler(seed=seed, prior=library) if method == "prior" else sampler
        seconds = [run_batch(study, problem, run.q, None)[1] for _ in range(budget // run.q)]
    values = np.array([trial.value for trial in study.trials])
    yardstick = None
    if method == "random":
        draws = np.random.default_rng(0).choice(values, (1000, STARTING_POINTS))
        yardstick = float(draws.min(axis=1).mean())
    curve = [yardstick, *(float(f"{values[:mark].min():.6g}") for mark in MARKS)]
    times = {"seconds": round(sum(seconds), 3), "later_seconds": round(sum(seconds[2:]), 3)}
    return run._asdict() | {"curve": curve} | times
