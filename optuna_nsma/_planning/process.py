"""The process-wide settings that planning needs, put back afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from optuna_nsma._support.lazy import PROCESS_STATE
from optuna_nsma._support.threads import is_only_worker


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def own_settings() -> Iterator[None]:
    """One thread on the CPU, with autograd on: pools fight when workers share cores.

    OpenMP's limit is the thread's own, but that of BLAS is the whole process's. An objective that
    set a limit in the middle of ours would save our value, and restore it for good.
    """
    torch.get_num_threads()  # torch reads the pool's size at first use, and must not read ours
    pools = _thread_pools() if is_only_worker() else _thread_pools().select(user_api="openmp")
    with (
        PROCESS_STATE,
        pools.limit(limits=1),
        # This context slows every call to torch.
        nullcontext() if torch.empty(0).is_cpu else torch.device("cpu"),
        torch.inference_mode(False),
        torch.enable_grad(),
        np.errstate(under="ignore"),
    ):
        yield
