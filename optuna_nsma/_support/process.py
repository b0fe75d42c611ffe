"""The process-wide settings that planning needs, put back afterwards."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from optuna_nsma._support.lazy import PROCESS_STATE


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
