"""Real processes on real storages, killed at chosen moments."""

import multiprocessing
import os
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import optuna
import pytest
import redis
from optuna.storages import (
    GrpcStorageProxy,
    JournalStorage,
    RDBStorage,
)
from optuna.storages.journal import JournalFileBackend, JournalRedisBackend
from optuna.trial import TrialState

from optuna_nsma import NSMABatchSampler, add_results, fit_model, withdraw
from optuna_nsma._history import store as store_module
from optuna_nsma._history.store import Store
from optuna_nsma.dashboard import DashboardCallback
from tests.helpers import (
    bowl,
    coordinates,
    distinct,
    explored,
    free_port,
    grid,
    label,
    new_study,
    optimised,
    places,
    points,
    published_figures,
)
from tests.results import cases

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["tests.integration.test_storages"])


def journal(backend, *arguments, **keywords):
    return JournalStorage(backend(*arguments, **keywords))


def serve_grpc(path, port):
    storage = journal(JournalFileBackend, path)
    optuna.storages.run_grpc_proxy_server(storage, host="127.0.0.1", port=port)


@pytest.fixture(params=["sqlite", "postgresql", "mysql", "journal", "redis", "grpc"])
def connect(request, tmp_path, unavailable):
    """A picklable function that opens the storage."""
    kind, path = request.param, str(tmp_path / "study")
    url = os.environ.get(variable := f"NSMA_TEST_{kind.upper()}_URL")
    if kind in ("postgresql", "mysql", "redis") and not url:
        unavailable(f"no server: {variable} is not set")
    if kind == "journal":
        yield partial(journal, JournalFileBackend, path)
    elif kind == "redis":
        yield partial(journal, JournalRedisBackend, url, prefix=(prefix := uuid.uuid4().hex))
        with redis.Redis.from_url(url) as client:
            client.delete(*client.scan_iter(f"{prefix}:*"))
    elif kind == "grpc":
        server = PROCESSES.Process(target=serve_grpc, args=(path, port := free_port()), daemon=True)
        server.start()
        connect = partial(GrpcStorageProxy, host="127.0.0.1", port=port)
        connect().wait_server_ready(60)
        yield connect
        server.kill()
    else:
        yield partial(RDBStorage, url or f"sqlite:///{path}?timeout=60")


def load(connect, name, **arguments):
    sampler = NSMABatchSampler(**{"seed": 0, "batch_size": 4, "n_startup_trials": 10} | arguments)
    return optuna.load_study(study_name=name, storage=connect(), sampler=sampler)


def slow(objective, trial):
    value = objective(trial)
    time.sleep(0.03 * (trial.number % 5))
    return value


def work(connect, name, objective, barrier):
    study = load(connect, name)
    barrier.wait(60)
    study.optimize(partial(slow, objective), n_trials=10)


def run_processes(count, target, *arguments):
    processes = [
        PROCESSES.Process(target=target, args=arguments, daemon=True) for _ in range(count)
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    return [process.exitcode for process in processes]


def assert_shared(study):
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 40
    assert distinct(points(study.trials))
    assert distinct(places(study.trials))
    assert len(places(study.trials)) >= 27
    assert len(Store(study).read().batches) <= len(places(study.trials)) / 2


def give(connect, name, rows, barrier):
    study = load(connect, name, search_space=cases.SPACE)
    barrier.wait(60)
    add_results(study, rows, values="loss")


def test_two_processes_that_give_one_numbered_table_both_succeed(connect):
    name = optuna.create_study(storage=connect()).study_name
    study = load(connect, name, search_space=cases.SPACE)
    rows = [row | {"well": "A", "water": 60.0} for row in cases.plate(study, 6)]
    for row in cases.past(6):
        study.enqueue_trial({key: row[key] for key in cases.SPACE})
        rows.append({"number": len(rows), "loss": row["loss"]})
    assert run_processes(2, give, connect, name, rows, PROCESSES.Barrier(2)) == [0, 0]
    assert [trial.value for trial in study.trials] == [row["loss"] for row in rows]
    assert study.user_attrs == {}


@pytest.mark.parametrize("connect", ["postgresql", "mysql"], indirect=True)
@pytest.mark.parametrize("cells", [{"x" * 513: 1}, {"note": "é" * 20_000}, {"T": 1, "t": 2}])
def test_a_column_is_stored_whole_or_the_table_is_refused(connect, cells):
    study = optuna.create_study(storage=connect())
    rows = [*cases.past(2), cases.past(3)[2] | cells]
    if Store(study).dialect == "postgresql" and len(next(iter(cells))) < 513:
        add_results(study, rows, values="loss", search_space=cases.SPACE)
        assert study.trials[2].user_attrs == cells
        return
    with pytest.raises(ValueError, match=r"MySQL|512 characters"):
        add_results(study, rows, values="loss", search_space=cases.SPACE)
    assert study.trials == []


def test_processes_with_one_seed_share_batches(connect):
    """On a grid, since there rivals also bid for the same point."""
    study = optuna.create_study(storage=connect())
    assert run_processes(4, work, connect, study.study_name, grid, PROCESSES.Barrier(4)) == [0] * 4
    assert_shared(study)
    DashboardCallback()(study, study.trials[-1])
    assert len(published_figures(study)) == 5


@pytest.mark.parametrize("objective", [bowl, grid])
def test_threads_share_batches_in_memory(objective):
    study = new_study(batch_size=4, n_startup_trials=10)
    study.optimize(partial(slow, objective), n_trials=40, n_jobs=4)
    assert_shared(study)


def test_a_table_a_correction_and_a_withdrawal_reach_another_worker(connect):
    name = optuna.create_study(storage=connect()).study_name
    study, other = (load(connect, name, search_space=cases.SPACE) for _ in range(2))
    rows = cases.plate(study, 4) + cases.past(3)
    rows[0] |= {"water": 61.5, "well": "Ä1"}
    for _ in range(2):
        add_results(study, rows, values="loss")
    assert len(fit_model(other).recommend()) == len(other.trials) == 7
    add_results(other, [{"number": 0, "loss": -1}], values="loss")
    withdraw(other, [5])
    add_results(study, rows, values="loss")
    first, *rest = fit_model(study).recommend()
    assert (first.value, first.params["water"], first.user_attrs["well"]) == (-1, 61.5, "Ä1")
    assert sorted(trial.number for trial in rest) == [1, 2, 3, 4, 6]


def test_one_workers_quick_failures_are_no_outage(connect, observations):
    """MySQL keeps whole seconds, so there they all seem to have run at once."""
    study = load(connect, optuna.create_study(storage=connect()).study_name, n_startup_trials=12)
    study.optimize(partial(bowl, dimensions=2), 8)
    time.sleep(1 - time.time() % 1)
    study.optimize(lambda trial: bowl(trial, 2) * np.nan, 4)
    assert observations(study, partial(bowl, dimensions=2)).failed.sum() == 4


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def work_and_die(connect, name, moment):
    """Dies just after writing the attribute whose key starts with ``moment``, or evaluating."""
    to_attributes = store_module.to_attributes

    def fatal(record, number):
        for key, value in to_attributes(record, number):
            yield key, value
            if key.startswith(moment) and getattr(record, "planning", True):
                die()

    store_module.to_attributes = fatal
    load(connect, name).optimize(lambda trial: die(bowl(trial, 12)), n_trials=1)


def test_a_killed_worker_blocks_nobody(connect, monkeypatch):
    def survive(moment):
        study = load(connect, names[moment])
        study.add_trials(first_trials)
        assert run_processes(1, work_and_die, connect, study.study_name, moment) == [
            -signal.SIGKILL
        ]
        study.optimize(partial(bowl, dimensions=12), n_trials=5)
        return study.trials

    monkeypatch.setattr("optuna_nsma._sharing.queue._FIRST_PATIENCE", 0.5)
    first_trials = explored(partial(bowl, dimensions=12), 10).trials
    published = {"nsma:lease": False, "nsma:claim": False, "nsma:plan:": False}
    published |= {"nsma:header": True, "evaluating": True}
    names = {moment: optuna.create_study(storage=connect()).study_name for moment in published}
    with ThreadPoolExecutor(len(names)) as pool:  # the waits for dead planners overlap
        for moment, trials in zip(names, pool.map(survive, names), strict=True):
            assert [trial.number for trial in trials if trial.value is None] == [10]
            assert places(trials[11:])[0] == ((10, 1) if published[moment] else (11, 0))
            assert distinct(places(trials))
            assert distinct(points(trials))


def test_heartbeats_fail_a_dead_trial_and_the_callback_retries_it(tmp_path):
    if callback := getattr(optuna.storages, "RetryHeartbeatStaleTrialCallback", None):
        retrying = {"heartbeat_stale_trial_callback": callback()}
    else:  # Optuna 4
        retrying = {"failed_trial_callback": optuna.storages.RetryFailedTrialCallback()}
    connect = partial(
        RDBStorage,
        f"sqlite:///{tmp_path}/study.db",
        heartbeat_interval=1,
        grace_period=2,
        **retrying,
    )
    study = load(connect, optuna.create_study(storage=connect()).study_name)
    study.optimize(partial(bowl, dimensions=12), n_trials=10)
    run_processes(1, work_and_die, connect, study.study_name, "evaluating")
    time.sleep(3.5)
    study.optimize(partial(bowl, dimensions=12), n_trials=3)
    dead, retry, *_ = trials = study.trials[10:]
    assert (dead.state, retry.state) == (TrialState.FAIL, TrialState.COMPLETE)
    assert retry.params == dead.params
    assert label(trials, "source")[1] == "retry"
    assert places(trials) == [(10, 0), (11, 0), (10, 1), (10, 2)]


def test_a_seed_gives_the_same_study_on_every_storage(connect):
    def objective(trial):
        x = [trial.suggest_float(name, 0, 1) for name in "qwertyu"]
        return sum((value - index / 7) ** 2 for index, value in enumerate(x))

    study = load(connect, optuna.create_study(storage=connect()).study_name)
    study.optimize(objective, n_trials=14)
    expected = coordinates(optimised(objective, 14, batch_size=4, n_startup_trials=10).trials)
    # MySQL rounds what it stores.
    np.testing.assert_allclose(coordinates(study.trials), expected, atol=1e-3)
