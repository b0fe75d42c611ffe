"""The queue's guarantees, within one process."""

import random
from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages import InMemoryStorage, RDBStorage
from optuna.trial import TrialState
from scipy.spatial.distance import cdist

from optuna_nsma import NSMABatchSampler, fit_model
from optuna_nsma._adapters import batch_plan
from optuna_nsma._gp import fit
from optuna_nsma._history.store import Store
from optuna_nsma._sharing import queue
from optuna_nsma._space.domain import Domain
from tests.helpers import (
    bowl,
    coordinates,
    distinct,
    grid,
    kill,
    label,
    new_study,
    optimised,
    places,
    points,
    retry,
    run_rounds,
    start,
    unit,
    warnings_logged,
)


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr(queue.time, "sleep", lambda _: pytest.fail("a worker waited"))


def resumed(study, **arguments):
    sampler = NSMABatchSampler(**{"seed": 0} | arguments)
    return optuna.load_study(study_name=study.study_name, storage=study._storage, sampler=sampler)


@pytest.mark.usefixtures("no_waiting")
@pytest.mark.parametrize("finished", [0, 10])
@pytest.mark.parametrize("batch_size", [None, 5])
def test_one_thread_asks_64_and_continues_in_any_order(finished, batch_size):
    study, rng = (
        optimised(bowl, finished, batch_size=batch_size, n_startup_trials=10),
        random.Random(0),
    )
    trials = [study.ask() for _ in range(64)]
    values = {trial: bowl(trial) for trial in rng.sample(trials, 64)}
    for trial in rng.sample(trials, 64):
        study.tell(trial, values[trial])
    assert distinct(points(study.trials))
    assert distinct(places(study.trials))
    assert len({batch for batch, _ in places(study.trials)}) == (
        finished and (13 if batch_size else 1)
    )


def test_startup_trials_fill_a_grid_that_nobody_has_seen_whole():
    study = new_study()
    trials = [study.ask() for _ in range(48)]
    for trial in trials:
        trial.suggest_int("i", 0, 3)
    for trial in reversed(trials):
        grid(trial)
    assert distinct(points(study.trials))


def test_equally_seeded_independent_samplers_do_not_repeat_each_other():
    study = new_study()
    workers = [
        resumed(study, independent_sampler=optuna.samplers.RandomSampler(0)) for _ in range(3)
    ]
    for worker in workers * 3:
        worker.optimize(bowl, n_trials=1)
    assert distinct(points(study.trials))


@pytest.mark.usefixtures("no_waiting")
@pytest.mark.parametrize("strategy", ["adaptive", "nsma-f"])
def test_a_batch_is_planned_around_running_points(strategy):
    def objective(trial):
        return np.sin(7 * unit(trial, 4)).sum()

    study = optimised(objective, 10, batch_size=3, strategy=strategy)
    start(study, objective, 6)
    first, second = np.split(coordinates(study.trials[10:]), 2)
    assert label(study.trials[10:], "batch") == [10] * 3 + [13] * 3
    assert cdist(first, second).min() > 0.05


def test_an_abandoned_trial_stops_shielding_its_region():
    study = optimised(bowl, 10)
    [(abandoned, _)] = start(study, bowl, 1)
    assert Store(study).read().pending(Domain(abandoned.distributions), None) == [abandoned.params]
    study.optimize(bowl, n_trials=24)
    assert Store(study).read().pending(Domain(abandoned.distributions), None) == []
    assert label(study.trials[-3:], "slot") == [0, 0, 0]


def test_the_batch_size_follows_the_workers():
    study = optimised(bowl, 10)
    for workers in (8, 2, 5):
        run_rounds(study, bowl, workers, 4)
        last = study.trials[-workers:]
        assert places(last) == [(last[0].number, slot) for slot in range(workers)]


def out_of_step(study, workers, n_trials):
    """Each worker reports its result and asks again, in a random order."""
    running, rng = start(study, bowl, workers), random.Random(0)
    for _ in range(n_trials):
        study.tell(*running.pop(rng.randrange(workers)))
        running += start(study, bowl, 1)
    return study.trials[-n_trials:]


@pytest.mark.parametrize("database", [False, True])
def test_a_worker_that_arrives_alone_gets_a_point_that_knows_the_news(database, tmp_path):
    study = optimised(bowl, 10, storage=f"sqlite:///{tmp_path}/study.db" if database else None)
    trials = out_of_step(study, 6, 8)
    assert places(trials) == [(trial.number, 0) for trial in trials]
    plans = [holder.plan() for _, holder in Store(study).read().batches[-8:]]
    assert [len(plan.candidates) for plan in plans] == [1] * 8


def test_an_explicit_batch_size_is_kept_by_workers_out_of_step():
    trials = out_of_step(optimised(bowl, 10, batch_size=4, n_startup_trials=10), 8, 8)
    assert places(trials) == [(batch, slot) for batch in (18, 22) for slot in range(4)]


def test_news_between_ask_and_suggest_is_not_missed_by_the_cache(tmp_path):
    study = optimised(bowl, 10, storage=f"sqlite:///{tmp_path}/study.db")
    run_rounds(study, bowl, 4, 2)
    [(first, value)], second = start(study, bowl, 1), study.ask()
    assert len(Store(study).read()[first.number].plan().candidates) == 4
    study.tell(first, value)
    bowl(second)
    assert places([second]) == [(second.number, 0)]


def test_taking_a_candidate_queries_a_database_once(tmp_path, monkeypatch):
    study = optimised(
        bowl, 11, storage=f"sqlite:///{tmp_path}/study.db", batch_size=4, n_startup_trials=10
    )
    trial, queries, query = study.ask(), [], RDBStorage._get_trials
    monkeypatch.setattr(
        RDBStorage, "_get_trials", lambda *a, **k: (queries.append(1), query(*a, **k))[1]
    )
    bowl(trial)
    assert len(queries) == 1
    assert places([trial]) == [(10, 1)]


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-x"])
def test_a_batch_of_256(strategy):
    study = optimised(
        lambda trial: bowl(trial, 6), 266, batch_size=256, strategy=strategy, n_startup_trials=10
    )
    assert places(study.trials) == [(10, slot) for slot in range(256)]
    assert distinct(points(study.trials))
    assert "fallback" not in label(study.trials, "source")


@pytest.mark.parametrize(
    "change", ["nothing", "copy", "strategy", "batch size", "range", "new results"]
)
def test_a_resumed_study_drops_candidates_only_if_out_of_date(change):
    study = optimised(bowl, 11, batch_size=8, n_startup_trials=10)
    arguments = {"strategy": {"strategy": "nsma-x"}, "batch size": {"batch_size": 2}}.get(
        change, {}
    )
    if change == "copy":
        storage = InMemoryStorage()
        optuna.copy_study(
            from_study_name=study.study_name, from_storage=study._storage, to_storage=storage
        )
        study = optuna.load_study(study_name=None, storage=storage)
    if change == "new results":
        study.add_trials(optimised(bowl, 8, seed=1, n_startup_trials=10).trials)
    study = resumed(study, **{"batch_size": 8} | arguments)
    high = 2 if change == "range" else 1
    study.optimize(
        lambda t: t.suggest_float("x0", -1, high) + t.suggest_float("x1", -1, 1), n_trials=2
    )
    assert (study.trials[-1].user_attrs["nsma:batch"] == 10) == (change in ("nothing", "copy"))
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


def test_enqueued_trials_go_first_and_take_no_candidate():
    study = optimised(bowl, 11, batch_size=4, n_startup_trials=10)
    study.enqueue_trial({"x0": 0.5, "x1": 0.25})
    study.optimize(bowl, n_trials=2)
    assert study.trials[11].params == {"x0": 0.5, "x1": 0.25}
    assert places(study.trials) == [(10, 0), (10, 1)]


@pytest.mark.usefixtures("no_waiting")
def test_a_retry_finishes_its_point_and_is_neither_a_claim_nor_a_planner():
    study = optimised(bowl, 10, batch_size=3, n_startup_trials=10)
    victim = study.ask()
    bowl(victim, 1)
    kill(study, victim)
    retry(study, 10)
    study.optimize(bowl, n_trials=2)
    assert study.trials[11].params == victim.relative_params
    assert study.trials[11].user_attrs["nsma:source"] == "retry"
    assert places(study.trials) == [(10, 0), (11, 0), (10, 1)]
    assert len(Store(study).read().batches) == 1


@pytest.mark.usefixtures("no_waiting")
def test_an_interrupted_planner_gives_up_its_lease(monkeypatch):
    study = optimised(bowl, 10, n_startup_trials=10)
    with monkeypatch.context() as patch:
        patch.setattr(batch_plan, "plan", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            start(study, bowl, 1)
    start(study, bowl, 1)
    assert places(study.trials) == [(11, 0)]


def test_taking_a_candidate_fits_nothing_and_makes_a_fixed_number_of_calls(monkeypatch):
    calls = Counter()

    class Counting(InMemoryStorage):
        def __getattribute__(self, name):
            if name.startswith(("get_", "set_", "create_")):
                calls[name] += 1
            return super().__getattribute__(name)

    counts = []
    for size in (12, 400):
        study = optimised(bowl, size + 1, storage=Counting(), n_startup_trials=size, batch_size=3)
        with monkeypatch.context() as patch:
            patch.setattr(batch_plan, "plan_batch", lambda *_, **__: pytest.fail("planned again"))
            calls.clear()
            start(study, bowl, 1)
            counts.append(dict(calls))
    assert counts[0] == counts[1]
    assert counts[0]["set_trial_system_attr"] == 1


def test_enqueue_batch_serves_workers_that_have_only_optuna():
    plain, sampler = optuna.create_study(), NSMABatchSampler(batch_size=4, seed=0)
    with pytest.raises(ValueError, match="search space"):
        sampler.enqueue_batch(plain)
    plain.optimize(bowl, n_trials=1)
    for _ in range(4):
        queued = sampler.enqueue_batch(plain) + sampler.enqueue_batch(plain)
        plain.optimize(bowl, n_trials=8)
        assert [trial.params for trial in plain.trials[-8:]] == queued
    assert places(plain.trials) == [(batch, slot) for batch in range(1, 33, 4) for slot in range(4)]
    assert distinct(points(plain.trials))
    assert plain.best_value < 1e-3


def test_plans_with_no_result_between_them_share_one_fit(monkeypatch):
    study, fits, maximised = optimised(bowl, 10), [], fit._maximised
    monkeypatch.setattr(fit, "_maximised", lambda *a: fits.append(0) or maximised(*a))
    started = start(study, bowl, 7)
    assert len(set(label(study.trials[10:], "batch"))) == 5
    assert len(fits) == 1
    study.tell(*started[0])
    start(study, bowl, 1)
    assert len(fits) == 2


def test_four_workers_out_of_step_run_what_a_plan_for_every_trial_would():
    def run(**arguments):
        study, rng = optimised(bowl, 10, **arguments), np.random.default_rng(0)
        running = start(study, bowl, 4)
        for _ in range(10):
            study.tell(*running.pop(rng.integers(4)))
            running += start(study, bowl, 1)
        return [trial.params for trial in study.trials]

    assert run() == run(batch_size=1)


@pytest.mark.parametrize("told_by", ["the sampler", "plain Optuna"])
def test_a_queued_point_that_is_told_unasked_is_the_point_that_ran(told_by, caplog):
    space = {name: FloatDistribution(-1, 1) for name in ("x0", "x1")}
    study, wells = new_study(search_space=space, batch_size=6), []
    teller = (
        study
        if told_by == "the sampler"
        else optuna.load_study(study_name=None, storage=study._storage)
    )
    for _ in range(4):
        for well in study.sampler.enqueue_batch(study):
            teller.tell(teller.ask(), sum((x - 0.3) ** 2 for x in well.values()))
            wells.append(well)
    assert study.best_value < 1e-3
    assert fit_model(study).recommend()[0].params == wells[study.best_trial.number]
    assert told_by != "the sampler" or [trial.params for trial in study.trials] == wells
    assert warnings_logged(caplog) == []
