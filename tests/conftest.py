import gc
import os

import optuna
import pytest

from tests.seeded.defaults import seeded

optuna.logging.set_verbosity(optuna.logging.ERROR)


# These start processes, servers or a browser, or make many runs.
_SLOW_FILES = {"benchmarks", "browser", "documentation", "integrations", "process", "storages"}
_SLOW_TESTS = ("worker_of_a_release", "any_schedule", "crashes_and_stalls")
_QUICK_ANYWAY = ("in_memory", "snippets_run[README", "known_numbers")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is not slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("quick"):
        return
    first = {}
    for item in items:
        is_slow = item.path.stem.removeprefix("test_") in _SLOW_FILES
        is_slow |= any(part in item.name for part in _SLOW_TESTS)
        if not is_slow or any(part in item.name for part in _QUICK_ANYWAY):
            first.setdefault((item.path, item.originalname), item)
    kept = set(first.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = first.values()


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all of torch, Ray and Dask


@pytest.fixture(autouse=True)
def seeded_defaults(request):
    if request.node.get_closest_marker("unseeded"):
        yield
        return
    with seeded():
        yield


@pytest.fixture
def unavailable():
    """Skips a test that lacks a server or a browser, except in CI, where all must run."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


def _set_constraint(trial, name, value):
    trial.storage.set_trial_system_attr(trial._trial_id, f"constraints:{name}", value)


# Optuna 4 lacks the method. Writing what Optuna 5 writes lets the same tests run on both.
if not hasattr(optuna.Trial, "set_constraint"):
    optuna.Trial.set_constraint = _set_constraint


@pytest.fixture
def observations(monkeypatch):
    """What the planner is given for a study's next trial."""

    class Seen(Exception):
        pass

    def stop(context, *_):
        raise Seen(context.data)

    def read(study, objective):
        with monkeypatch.context() as patch:
            patch.setattr("optuna_nsma._adapters.batch_plan.plan", stop)
            with pytest.raises(Seen) as caught:
                objective(study.ask())
        return caught.value.args[0]

    return read
