"""Objectives, and ways to drive and inspect a study."""

import importlib
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna

from optuna_nsma import NSMABatchSampler

ROOT = Path(__file__).parent.parent


def bowl(trial, dimensions=2):
    """0 at x = 0.3, off the centre of [-1, 1]."""
    return sum((trial.suggest_float(f"x{i}", -1, 1) - 0.3) ** 2 for i in range(dimensions))


def unit(trial, dimensions):
    return np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(dimensions)])


def suggest_all(trial, space):
    return {name: trial._suggest(name, each) for name, each in space.items()}


def grid(trial):
    """48 configurations; 0 at (1, 3, "b")."""
    i, j = trial.suggest_int("i", 0, 3), trial.suggest_int("j", 0, 3)
    return (i - 1) ** 2 + (j - 3) ** 2 + (trial.suggest_categorical("c", list("abc")) != "b")


def new_study(storage=None, directions=None, pruner=None, **arguments):
    sampler = NSMABatchSampler(**{"seed": 0} | arguments)
    return optuna.create_study(
        study_name="test", storage=storage, sampler=sampler, directions=directions, pruner=pruner
    )


def optimised(objective, n_trials, **arguments):
    study = new_study(**arguments)
    study.optimize(objective, n_trials=n_trials, catch=ArithmeticError)
    return study


def explored(objective, n_trials, seed=0, catch=(), **arguments):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed), **arguments)
    study.optimize(objective, n_trials, catch=catch)
    return study


def start(study, objective, count):
    """Ask for ``count`` trials and evaluate them, but leave them running."""
    trials = (study.ask() for _ in range(count))
    return [(trial, objective(trial)) for trial in trials]


def run_rounds(study, objective, size, rounds):
    for _ in range(rounds):
        for trial, value in start(study, objective, size):
            study.tell(trial, value)


def kill(study, trial):
    """Fail it as a heartbeat or the dashboard does, unknown to the sampler."""
    study._storage.set_trial_state_values(trial._trial_id, optuna.trial.TrialState.FAIL)


def retry(study, number):
    storages = optuna.storages
    callback = getattr(storages, "RetryHeartbeatStaleTrialCallback", None)
    (callback or storages.RetryFailedTrialCallback)()(study, study.trials[number])


def feasible(trials):
    def is_feasible(trial):
        return all(v <= 0 for k, v in trial.system_attrs.items() if k.startswith("constraints:"))

    return [trial for trial in trials if trial.state.name == "COMPLETE" and is_feasible(trial)]


def best(trials):
    return min(trial.value for trial in feasible(trials))


def label(trials, name):
    return [trial.user_attrs.get(f"nsma:{name}") for trial in trials]


def places(trials):
    pairs = zip(label(trials, "batch"), label(trials, "slot"), strict=True)
    return [pair for pair in pairs if pair[0] is not None]


def points(trials):
    return [tuple(sorted(trial.params.items())) for trial in trials]


def coordinates(trials):
    return np.array([[value for _, value in point] for point in points(trials)])


def distinct(items):
    return len(set(items)) == len(items)


def warnings_logged(caplog):
    return [
        r.getMessage()
        for r in caplog.records
        if r.name == "optuna_nsma" and r.levelname == "WARNING"
    ]


def published_figures(study):
    """The figures as optuna-dashboard reads them."""
    attributes = study._storage.get_study_system_attrs(study._study_id)
    plots = importlib.import_module("optuna_dashboard._custom_plot_data")
    return {
        name: json.loads(text) for name, text in plots.get_plotly_graph_objects(attributes).items()
    }


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_python(*arguments, cwd=ROOT, python=sys.executable, env=None):
    command = [python, *map(str, arguments)]
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def run_seeded(*arguments, **named):
    """`run_python`, with a seed for everything that has none."""
    env = os.environ | {"PYTHONPATH": str(ROOT / "tests/seeded")}
    return run_python(*arguments, **named, env=env)
