"""Random streams that workers arrive at without talking to each other."""

import numpy as np

from optuna_nsma._history.records import digest
from optuna_nsma._history.snapshot import Snapshot


def trial_rng(seed: int | None, trial_number: int) -> np.random.Generator:
    """Keyed by trial, so that workers and threads with one seed never share a stream."""
    return np.random.default_rng(None if seed is None else [seed, trial_number])


def sobol_seed(seed: int | None, study_name: str, snapshot: Snapshot) -> int:
    """Without a seed: one that is new for each study, and the same for all its workers."""
    if seed is not None:
        return seed
    start = snapshot.entries[0].trial.datetime_start if snapshot.entries else None
    return int(digest(f"{study_name} {start and start.strftime('%S%f')}"), 16)
