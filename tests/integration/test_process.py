"""The user's process is left as it was found."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
import threadpoolctl
import torch
from botorch.models import SingleTaskGP

from optuna_nsma._gp import posterior
from tests.helpers import bowl, optimised, points, run_python

PROCESS_CHECK = """
import random, sys, warnings
import numpy as np
filters = list(warnings.filters)
import optuna, optuna_nsma
from tests.helpers import bowl, new_study, optimised
optimised(bowl, 5)
assert "torch" not in sys.modules
assert warnings.filters == filters

import threadpoolctl, torch
threadpoolctl.threadpool_limits(2)  # a pool that starts at one thread would hide a leaked limit
torch.set_num_threads(2)
torch.set_default_device("meta")

def state():
    pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return pools, [
        random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist(),
        torch.get_default_dtype(), torch.get_default_device(), torch.get_num_threads(),
        torch.is_grad_enabled(), np.geterr(), list(warnings.filters),
    ]

def factory(x, y):
    from botorch.models import SingleTaskGP
    torch.rand(1)
    return SingleTaskGP(x, y)

with torch.no_grad():
    pools, before = state()
    optimised(bowl, 13)
    optimised(bowl, 11, model_factory=factory)
    new_study().optimize(bowl, n_trials=20, n_jobs=3)
    assert pools.items() <= state()[0].items()
    for old, new in zip(before, state()[1]):
        assert old == new, (old, new)
print("as found")
"""


def test_torch_is_imported_late_and_the_process_is_left_as_found():
    assert run_python("-c", PROCESS_CHECK) == "as found\n"


LIGHT_CHECK = """
import sys
from optuna_nsma import explain, fit_model
from tests.helpers import bowl, explored, optimised

def objective(trial):
    value = bowl(trial)
    trial.storage.set_trial_system_attr(trial._trial_id, "constraints", [value - 1])
    return value

study = optimised(objective, 20, source_studies=[explored(bowl, 10)])
optimised(bowl, 12, strategy="nsma-x")
optimised(lambda trial: (bowl(trial), bowl(trial, 1)), 12, directions=["minimize"] * 2)
model = fit_model(study)
model.predict(model.best_params())
explain(study)
print(study.trials[-1].user_attrs["nsma:source"] in ("local", "global"))
print(sorted({"torch", "botorch", "gpytorch"} & set(sys.modules)))
model.botorch_model
print("torch" in sys.modules)
"""


def test_a_default_study_is_planned_and_explained_without_torch():
    assert run_python("-c", LIGHT_CHECK) == "True\n[]\nTrue\n"


STRICT_CHECK = """
import warnings
import optuna, optuna_nsma
from tests.helpers import bowl, optimised
warnings.simplefilter("error")
options = {"batch_size": 6, "n_startup_trials": 10}
study = optimised(lambda t: bowl(t, t.suggest_int("n", 1, 3)), 16, **options)
print(study.trials[-1].user_attrs["nsma:batch"])
"""


def test_warnings_may_be_errors():
    assert run_python("-c", STRICT_CHECK) == "10\n"


GPYTORCH_CHECK = """
import sys
from tests.helpers import bowl, optimised
if sys.argv[1] == "after us":
    optimised(bowl, 11)
import botorch
from gpytorch import settings
fast = settings.fast_computations
sizes = settings.cholesky_max_tries, settings.max_cholesky_size, settings.max_eager_kernel_size
flags = fast.solves, fast.log_prob, fast.covar_root_decomposition
print([flag.on() for flag in flags], [size.value() for size in sizes])
"""


def test_a_user_who_imports_botorch_after_us_gets_its_settings():
    assert run_python("-c", GPYTORCH_CHECK, "after us") == run_python("-c", GPYTORCH_CHECK, "alone")


def test_a_users_model_has_a_random_stream_of_its_own():
    def objective_draw():
        with ThreadPoolExecutor(1) as other_thread:
            drawn.append(other_thread.submit(torch.rand, 1).result().item())

    def factory(x, y):
        objective_draw()
        model = SingleTaskGP(x, y).eval()
        noise = torch.distributions.LogNormal(0.0, 1.0).sample() + torch.rand_like(x).mean()
        model.covar_module.lengthscale = noise + torch.nn.Linear(1, 1).weight.abs().item()
        return model

    runs = []
    for seed in (1, 2):
        drawn = []
        torch.manual_seed(seed)
        runs.append(points(optimised(bowl, 12, model_factory=factory).trials))
        objective_draw()
        torch.manual_seed(seed)
        assert drawn == [torch.rand(1).item() for _ in drawn]
    assert runs[0] == runs[1]


BLAS_CHECK = """
import threadpoolctl
from optuna_nsma._gp import posterior
from tests.helpers import bowl, optimised

def threads():
    return {p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"}

threadpoolctl.threadpool_limits(2)
seen, cholesky = set(), posterior.cholesky
posterior.cholesky = lambda *arguments: (seen.update(threads()), cholesky(*arguments))[1]
optimised(bowl, 11)
print(seen, threads())
"""


def test_blas_has_one_thread_while_we_plan():
    assert run_python("-c", BLAS_CHECK) == "{1} {2}\n"


@pytest.mark.parametrize("objective_is_first", [False, True])
def test_an_objective_that_limits_blas_in_another_thread(objective_is_first, monkeypatch):
    """Its limit begins or ends while we plan."""

    def step():
        if next(steps, None):
            stepped.set()

    def objective():
        with threadpoolctl.threadpool_limits(1, "blas"):
            yield True
        yield True

    def cholesky(*arguments):
        if not stepped.is_set():
            other_thread.submit(step).result()
        return original(*arguments)

    steps, stepped, original = objective(), threading.Event(), posterior.cholesky
    monkeypatch.setattr(posterior, "cholesky", cholesky)
    controller = threadpoolctl.ThreadpoolController().select(user_api="blas")
    limit = controller.limit(limits=2)
    getattr(type(controller.lib_controllers[0]), "clear_controlling_thread", bool)()
    with ThreadPoolExecutor(1) as other_thread:
        other_thread.submit(next, steps if objective_is_first else iter([0])).result()
        optimised(bowl, 11)
        other_thread.submit(step).result()
    threads = {pool.num_threads for pool in controller.lib_controllers}
    limit.restore_original_limits()
    assert stepped.is_set()
    assert threads == {2}


def test_a_deleted_study_is_forgotten():
    storage = optuna.storages.InMemoryStorage()
    study = optimised(bowl, 12, storage=storage)
    trial = weakref.ref(study.get_trials(deepcopy=False)[0])
    optuna.delete_study(study_name=study.study_name, storage=storage)
    del study
    gc.collect()
    assert trial() is None
