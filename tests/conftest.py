import gc
import os

import optuna
import pytest

optuna.logging.set_verbosity(optuna.logging.ERROR)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all of torch, Ray and Dask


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

    from optuna_nsma._bridge import observe

    class Seen(Exception):
        pass

    def stop(**fields):
        raise Seen(original(**fields))

    def read(study, objective):
        with monkeypatch.context() as patch:
            patch.setattr(observe, "Observations", stop)
            with pytest.raises(Seen) as caught:
                objective(study.ask())
        return caught.value.args[0]

    original = observe.Observations
    return read
