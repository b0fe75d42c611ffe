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
