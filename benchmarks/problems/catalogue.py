"""Finds a problem by its key: ``<family>:<name>``, and ``:<dimensions>`` if the family needs them.

``emulated:<key>`` is the emulator of a live task. It is learnt at its first use, and then kept.
"""

import zlib
from functools import cache
from pathlib import Path

import optuna

from benchmarks.problems import (
    boosting,
    emulator,
    functions,
    learners,
    needles,
    real,
    tasks,
    trade_offs,
    yahpo,
)
from benchmarks.problems.problem import Params, Problem

#: For what can be made again, and is not published.
CACHE = Path(__file__).parents[2] / ".benchmark-cache"
EMULATED = "emulated:"
_FAMILIES = (learners, functions, real, tasks, yahpo, boosting, trade_offs, needles)


def own_seed(problem: str, seed: int) -> int:
    """A seed for this problem alone.

    Problems that share a space would otherwise share their starting points, and so their luck.
    """
    return zlib.crc32(f"{problem} {seed}".encode()) >> 2


def load_problem(key: str, seed: int) -> Problem:
    if key.startswith(EMULATED):
        return _emulated(key.removeprefix(EMULATED))
    family, name, *sizes = key.split(":")
    module = next(each for each in _FAMILIES if hasattr(each, family))
    return getattr(module, family)(name, *map(int, sizes), seed)


@cache
def _emulated(key: str) -> Problem:
    live = load_problem(key, 0)
    path = CACHE / "emulators" / f"{key.replace(':', '-').replace('/', '-')}.json"
    if not path.exists():
        emulator.learn(live, path)

    def suggest(trial: optuna.Trial) -> Params:
        live.suggest(trial)
        return trial.params

    return Problem(suggest, emulator.Emulator(path))
