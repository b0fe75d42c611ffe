"""Leaves the user's process as it was found: its warning filters, and its thread pools."""

import importlib
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

# Warning filters and BLAS thread counts belong to the process. Threads that saved and restored
# them in overlap would leave each other's temporary values behind.
PROCESS_STATE = threading.RLock()


@contextmanager
def guarded_imports() -> Iterator[None]:
    """Drop the warning filters that SciPy and torch install as they are imported.

    Their deprecation warnings are ignored: the user cannot act on them, and may have made
    warnings errors.
    """
    with PROCESS_STATE, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def load(name: str) -> Any:
    """Import a module that is slow to load, and that many workers never need."""
    with nullcontext() if name in sys.modules else guarded_imports():
        return importlib.import_module(name)


def load_extra(name: str) -> Any:
    """Import a module that comes with the ``dashboard`` extra."""
    try:
        return load(name)
    except ImportError as error:
        raise ImportError(
            f"This needs {name.partition('.')[0]}. Install optuna-nsma with its dashboard extra: "
            'pip install "optuna-nsma[dashboard]", or pip install ".[dashboard]" in a checkout.'
        ) from error


@lru_cache(maxsize=1)
def _thread_pools(loaded: tuple[bool, ...]) -> ThreadpoolController:
    """Find the loaded libraries, which is slow. Torch and scikit-learn bring pools of their own."""
    return ThreadpoolController()


def is_only_worker() -> bool:
    """Whether no objective can be running in another thread. Optuna's heartbeat is no objective."""
    others = set(threading.enumerate()) - {threading.main_thread()}
    return threading.current_thread() is threading.main_thread() and all(
        thread.daemon or "_record_heartbeat" in thread.name for thread in others
    )


@contextmanager
def own_settings() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread, since pools fight when workers share cores.

    OpenMP's limit is the thread's own, but that of BLAS is the whole process's. An objective that
    set a limit in the middle of ours would save our value, and restore it for good.
    """
    get_torch_threads = getattr(sys.modules.get("torch"), "get_num_threads", None)
    if get_torch_threads:
        get_torch_threads()  # torch reads the pool's size at first use, and must not read ours
    pools = _thread_pools((get_torch_threads is not None, "sklearn" in sys.modules))
    pools = pools if is_only_worker() else pools.select(user_api="openmp")
    with PROCESS_STATE, pools.limit(limits=1), np.errstate(under="ignore"):
        yield
