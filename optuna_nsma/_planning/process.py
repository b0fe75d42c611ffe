"""The process-wide settings that planning needs, put back afterwards."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from optuna_nsma._support.lazy import PROCESS_STATE


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _is_only_worker() -> bool:
    """No objective can be running in another thread. Optuna's heartbeat has a thread too."""
    others = set(threading.enumerate()) - {threading.main_thread()}
    return threading.current_thread() is threading.main_thread() and all(
        thread.daemon or "_record_heartbeat" in thread.name for thread in others
    )


@contextmanager
def own_settings() -> Iterator[None]:
    """One thread on the CPU, with autograd on: pools fight when workers share cores.

    OpenMP's limit is the thread's own, but that of BLAS is the whole process's. An objective that
    set a limit in the middle of ours would save our value, and restore it for good.
    """
    torch.get_num_threads()  # torch reads the pool's size at first use, and must not read ours
    pools = _thread_pools() if _is_only_worker() else _thread_pools().select(user_api="openmp")
    with (
        PROCESS_STATE,
        pools.limit(limits=1),
        torch.device("cpu"),
        torch.inference_mode(False),
        torch.enable_grad(),
        np.errstate(under="ignore"),
    ):
        yield
