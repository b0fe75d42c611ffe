import os

import optuna
import pytest

optuna.logging.set_verbosity(optuna.logging.ERROR)


@pytest.fixture
def unavailable():
    """Skips a test that lacks a server or a browser, except in CI, where all must run."""
    return pytest.fail if os.environ.get("CI") else pytest.skip
