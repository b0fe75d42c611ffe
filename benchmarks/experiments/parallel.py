"""Many processes on one storage, with uneven trial lengths and random kills."""

import gc
import json
import multiprocessing
import os
import random
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna
from optuna.storages import BaseStorage, InMemoryStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend, JournalFileSymlinkLock
from optuna.trial import TrialState

from benchmarks.harness.results import Row
from benchmarks.problems.functions import off_centre
from benchmarks.samplers.methods import make_sampler
from optuna_nsma._history.store import Store

# By the number of processes: a trial's mean length, and the mean time between kills, in seconds.
_SCHEDULES = {8: (1, 5), 16: (2, 5), 64: (30, 15)}
_SECONDS_BETWEEN_STARTS = 0.3
# A worker hangs if it outlasts the longest trial, in mean lengths, by this many seconds.
_LONGEST, _HANG_SECONDS = 4, 60
# GPSampler would take far longer over 1,000 trials, and is at its quickest early on.
_TIME_LIMITS = {"adaptive": 1200, "gp": 60}


class Case(NamedTuple):
    method: str
    storage: str
    processes: int
    trials: int


def cases() -> list[Case]:
    sizes = {"postgresql": 16, "sqlite": 8, "journal": 8}
    grid = [Case(method, *size, 1000) for size in sizes.items() for method in ("adaptive", "gp")]
    return [Case("adaptive", "postgresql", 64, 640), *grid]


def open_storage(kind: str, directory: Path) -> BaseStorage:
    if kind == "memory":
        return InMemoryStorage()
    if kind == "postgresql":
        storage = RDBStorage(os.environ["NSMA_TEST_POSTGRESQL_URL"])
        # Optuna opens a second connection to check the schema, and a stock server allows 100.
        storage.engine.dispose()
        return storage
    if kind == "sqlite":
        return RDBStorage(f"sqlite:///{directory}/study.db", {"connect_args": {"timeout": 60}})
    path = str(directory / "study.log")
    # A worker killed while it holds Optuna's file lock stops all others for the grace period.
    return JournalStorage(JournalFileBackend(path, JournalFileSymlinkLock(path, grace_period=5)))


def _work(case: Case, directory: Path) -> None:
    """Each result goes in a ledger once told, to be checked against the storage."""
    problem, rng = off_centre("Rastrigin", 6, 0), np.random.default_rng()
    storage = open_storage(case.storage, directory)
    with make_sampler(case.method, None, 0) as sampler, (directory / "ledger").open("a") as ledger:
        study = optuna.load_study(study_name=directory.name, storage=storage, sampler=sampler)
        while not (directory / "stop").exists():
            start = time.monotonic()
            trial = study.ask()
            [value] = problem.evaluate(problem.suggest(trial))
            asking = time.monotonic() - start
            length = _SCHEDULES[case.processes][0] * min(rng.lognormal(-0.32, 0.8), _LONGEST)
            time.sleep(length)
            study.tell(trial, value)
            line = [trial.number, value, asking, length, time.monotonic() - start]
            print(json.dumps(line), file=ledger, flush=True)


def _supervise(case: Case, directory: Path) -> Row:
    def spawn() -> multiprocessing.process.BaseProcess:
        process = multiprocessing.get_context("fork").Process(target=_work, args=(case, directory))
        process.start()
        time.sleep(_SECONDS_BETWEEN_STARTS)
        return process

    rng, start, kills = random.Random(0), time.monotonic(), 0
    (directory / "ledger").touch()
    workers = [spawn() for _ in range(case.processes)]
    while (directory / "ledger").read_text().count(
        "\n"
    ) < case.trials and time.monotonic() - start < _TIME_LIMITS[case.method]:
        time.sleep(0.1)
        index = rng.randrange(case.processes)
        if rng.random() < 0.1 / _SCHEDULES[case.processes][1] and workers[index].is_alive():
            workers[index].kill()
            workers[index].join()
            workers[index], kills = spawn(), kills + 1
    (directory / "stop").touch()
    seconds, deadline = (
        time.monotonic() - start,
        time.monotonic() + _HANG_SECONDS + _LONGEST * _SCHEDULES[case.processes][0],
    )
    for worker in workers:
        worker.join(max(0, deadline - time.monotonic()))
    hangs, crashes = sum(w.is_alive() for w in workers), sum(bool(w.exitcode) for w in workers)
    for worker in workers:
        worker.kill()
    return {"seconds": round(seconds), "kills": kills, "hangs": hangs, "crashes": crashes}


def _load_before_forking(method: str) -> None:
    """On machines of their own, workers would not all import a sampler on the same two cores."""
    with make_sampler(method, None, 0) as sampler:
        study = optuna.create_study(sampler=sampler)
        study.optimize(lambda trial: trial.suggest_float("x", -1, 1) ** 2, n_trials=12)
    gc.freeze()  # or each worker's collector copies every page


def execute(case: Case) -> Row:
    _load_before_forking(case.method)
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        storage = open_storage(case.storage, directory)
        study = optuna.create_study(study_name=directory.name, storage=storage)
        if isinstance(storage, RDBStorage):
            storage.engine.dispose()  # connections must not cross a fork
        row = _supervise(case, directory)
        ledger = [json.loads(line) for line in (directory / "ledger").read_text().splitlines()]
        trials, batches = study.get_trials(deepcopy=False), Store(study).read().batches
        optuna.delete_study(study_name=directory.name, storage=storage)
    stored = {t.number: t.value for t in trials if t.state == TrialState.COMPLETE}
    points = [tuple(t.params.values()) for t in trials if len(t.params) == 6]
    labels = [t.user_attrs for t in trials if "nsma:slot" in t.user_attrs]
    places = [(each["nsma:batch"], each["nsma:slot"]) for each in labels]
    _, _, asking, working, total = np.array(ledger).T
    return (
        case._asdict()
        | row
        | {
            "trial_seconds": _SCHEDULES[case.processes][0],
            "finished": len(stored),
            "repeated_points": len(points) - len(set(points)),
            "claimed_twice": len(places) - len(set(places)),
            "lost_results": sum(stored.get(number) != value for number, value, *_ in ledger),
            "plans_per_trial": round(len(batches) / len(stored), 3) if batches else None,
            "median_plan": round(np.median([h.seconds for h, _ in batches]), 3)
            if batches
            else None,
            "median_ask": round(np.median(asking), 3),
            "longest_ask": round(asking.max(), 1),
            "idle": round(1 - working.sum() / total.sum(), 3),
        }
    )
