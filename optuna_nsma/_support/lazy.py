"""Heavy imports, put off until needed."""

import importlib
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

# Warning filters and BLAS thread counts belong to the process. Threads that saved and restored
# them in overlap would leave each other's temporary values behind.
PROCESS_STATE = threading.RLock()


@contextmanager
def importing(name: str) -> Iterator[None]:
    """Wraps an import of ``name``, and drops the warning filters that SciPy and torch install.

    Their deprecation warnings are ignored: the user cannot act on them, and may have made
    warnings errors.
    """
    if name in sys.modules:
        yield
        return
    with PROCESS_STATE, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def importing_botorch(name: str) -> Iterator[None]:
    """As `importing`. Importing BoTorch also changes GPyTorch's defaults, which are put back."""
    with importing(name):
        defaults = [] if "botorch" in sys.modules else _gpytorch_defaults()
        try:
            yield
        finally:
            for setting, attribute, value in defaults:
                setattr(setting, attribute, value)


def _gpytorch_defaults() -> list[tuple[type, str, object]]:
    modules = [
        importlib.import_module(f"{name}.settings") for name in ("gpytorch", "linear_operator")
    ]
    return [
        (setting, attribute, getattr(setting, attribute))
        for module in modules
        for setting in vars(module).values()
        for attribute in ("_default", "_global_value")
        if isinstance(setting, type) and hasattr(setting, attribute)
    ]


def load_extra(name: str) -> ModuleType:
    """Import a module that comes with the ``dashboard`` extra."""
    try:
        with importing(name):
            return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This needs {name.partition('.')[0]}. Install optuna-nsma with its dashboard extra: "
            'pip install "optuna-nsma[dashboard]", or pip install ".[dashboard]" in a checkout.'
        ) from error
