"""Gives a seed to everything that has none, so that snippets and examples need not show one."""

import random
import sys
from contextlib import ExitStack, contextmanager
from functools import wraps
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from optuna.samplers._lazy_random_state import LazyRandomState

from optuna_nsma import NSMABatchSampler

_INIT = NSMABatchSampler.__init__


@wraps(_INIT)
def _seeded_init(self, *arguments, seed=None, **named):
    _INIT(self, *arguments, seed=0 if seed is None else seed, **named)


@contextmanager
def seeded():
    """Seeds the global generators, our sampler, Optuna's samplers, and the names of studies.

    Hyperband draws its brackets from a study's name.
    """
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002  (scikit-learn draws from it)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(0)
    numbers = count()

    def set_rng(state):
        state._rng = np.random.RandomState(next(numbers))

    with ExitStack() as stack:
        names = SimpleNamespace(uuid4=count().__next__)
        stack.enter_context(patch("optuna.storages._in_memory.uuid", names))
        stack.enter_context(patch.object(LazyRandomState, "_set_rng", set_rng))
        stack.enter_context(patch.object(NSMABatchSampler, "__init__", _seeded_init))
        yield
