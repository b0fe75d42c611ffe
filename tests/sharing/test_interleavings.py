"""Drives the claim protocol through seeded schedules, with a switch at every storage call.

Workers are greenlets on a simulated clock. A read sees each unfinished trial at a different
moment, which is weaker than what any real storage gives. A crash is a worker never resumed.
"""

import random
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace

import optuna
import pytest
from greenlet import GreenletExit, getcurrent, greenlet
from optuna.storages import InMemoryStorage
from optuna.trial import TrialState

from optuna_nsma import NSMABatchSampler
from optuna_nsma._adapters import batch_plan
from optuna_nsma._history.store import Store
from optuna_nsma._planning import planner
from optuna_nsma._sharing import queue
from tests.helpers import bowl, distinct, places, points

WORKERS, TRIALS_EACH, BATCH_SIZE = 5, 5, 4


class Simulation(InMemoryStorage):
    def __init__(self, seed, crash_rate, stall_rate):
        super().__init__()
        self.rng, self.crash_rate, self.stall_rate = random.Random(seed), crash_rate, stall_rate
        self.now, self.scheduler, self.crashed_at, self.over = 0.0, getcurrent(), [], False

    def pause(self, seconds, step=None):
        if getcurrent() is not self.scheduler:
            if self.over:
                raise GreenletExit
            self.scheduler.switch(seconds, step)

    def call(self, step=None):
        stalled = self.rng.random() < self.stall_rate
        self.pause(20 if stalled else self.rng.expovariate(500), step)

    def set_trial_system_attr(self, trial_id, key, value):
        self.call(f"before {key}")
        super().set_trial_system_attr(trial_id, key, value)
        self.call(f"after {key}")

    def set_trial_param(self, *arguments):
        self.call("suggesting")
        super().set_trial_param(*arguments)

    def get_all_trials(self, study_id, deepcopy=True, states=None):
        self.call()
        trials = list(super().get_all_trials(study_id, deepcopy, states))
        for index, trial in enumerate(trials):
            if not trial.state.is_finished():
                self.call()
                trials[index] = self.get_trial(trial._trial_id)
        return trials

    def run(self, work):
        wake = {greenlet(work): 0.0 for _ in range(WORKERS)}
        everyone = list(wake)
        while wake:
            worker = min(wake, key=wake.get)
            self.now = wake.pop(worker)
            assert self.now < 5000, "the workers hang"
            seconds, step = worker.switch() or (None, None)
            if step and self.rng.random() < self.crash_rate:
                self.crashed_at.append(step)
            elif not worker.dead:
                wake[worker] = self.now + seconds
        self.over = True
        for worker in everyone:
            worker.throw()


def small_grid(trial):
    return trial.suggest_int("i", 0, 7) + trial.suggest_int("j", 0, 7)


def simulate(
    monkeypatch,
    seed,
    objective,
    crash_rate=0.0,
    stall_rate=0.0,
    size=BATCH_SIZE,
    lengths=(0, 0.01, 0.2),
    planning=0.0,
):
    storage = Simulation(seed, crash_rate, stall_rate)
    clock = SimpleNamespace(
        monotonic=lambda: storage.now + id(getcurrent()) % 9973, sleep=storage.pause
    )
    monkeypatch.setattr(queue, "time", clock)
    # The model plays no part in the protocol; without it a batch is space-filling.
    monkeypatch.setattr(planner, "plan_adaptively", lambda *_: storage.pause(planning))
    monkeypatch.setattr(
        batch_plan, "own_settings", nullcontext
    )  # its lock and limits are per thread
    monkeypatch.setattr(planner, "_fill_with_best_untried", lambda *_: None)
    study, told = optuna.create_study(storage=storage), {}

    def work():
        sampler = NSMABatchSampler(seed=0, batch_size=size, n_startup_trials=3)
        own = optuna.load_study(study_name=None, storage=storage, sampler=sampler)
        for _ in range(TRIALS_EACH):
            trial = own.ask()
            value = objective(trial)
            storage.pause(storage.rng.choice(lengths), "evaluating")
            own.tell(trial, value)
            told[trial.number] = value

    storage.run(work)
    assert {t.number: t.value for t in study.get_trials(states=[TrialState.COMPLETE])} == told
    assert len(told) >= (WORKERS - len(storage.crashed_at)) * TRIALS_EACH
    assert distinct(places(study.trials))
    assert distinct(points([trial for trial in study.trials if len(trial.params) == 2]))
    return study, storage


@pytest.mark.parametrize("objective", [bowl, small_grid])
def test_workers_share_batches_under_any_schedule(monkeypatch, objective):
    plans = planned_trials = 0
    for seed in range(20):
        study, _ = simulate(monkeypatch, seed, objective)
        batches = Store(study).read().batches
        assert distinct([header.sequence for header, _ in batches]), seed
        plans, planned_trials = plans + len(batches), planned_trials + len(places(study.trials))
    assert plans / planned_trials < 1.4 / BATCH_SIZE


@pytest.mark.parametrize("objective", [bowl, small_grid])
def test_crashes_and_stalls_at_any_step_harm_nobody(monkeypatch, objective):
    crashes, planned_twice = Counter(), 0
    for seed in range(60):
        size = None if seed % 3 else BATCH_SIZE
        study, storage = simulate(monkeypatch, seed, objective, 0.012, 0.01 * (seed % 2), size)
        crashes.update(storage.crashed_at)
        planned_twice += not distinct(
            [header.sequence for header, _ in Store(study).read().batches]
        )
    steps = ["after nsma:lease", "after nsma:plan", "after nsma:header", "after nsma:claim"]
    assert all(crashes[step] for step in [*steps, "suggesting", "evaluating"])
    assert planned_twice


@pytest.mark.parametrize(("length", "low", "high"), [(100, 0.8, 1), (0.3, 0, 0.45)])
def test_batches_grow_only_when_planning_holds_workers_up(monkeypatch, length, low, high):
    plans = planned_trials = 0
    for seed in range(5):
        lengths = [length * (0.5 + step / 50) for step in range(50)]
        study, _ = simulate(monkeypatch, seed, bowl, size=None, lengths=lengths, planning=0.5)
        plans += len(Store(study).read().batches)
        planned_trials += len(places(study.trials))
    assert low < plans / planned_trials <= high


def test_the_simulation_catches_a_protocol_that_does_not_check_its_claim(monkeypatch):
    monkeypatch.setattr(queue.Queue, "_won", lambda *_: True)
    with pytest.raises(AssertionError, match="distinct"):
        [simulate(monkeypatch, seed, bowl) for seed in range(40)]


def test_waiting_for_a_slow_planner_costs_no_more_reads_of_the_whole_study(monkeypatch):
    reads, read = [], Store.read
    monkeypatch.setattr(Store, "read", lambda store: reads.append(0) or read(store))
    counts = []
    for planning in (0.1, 2.5):
        for seed in range(5):
            simulate(monkeypatch, seed, bowl, planning=planning)
        counts.append(len(reads) - sum(counts))
    assert counts[1] < 1.2 * counts[0]
