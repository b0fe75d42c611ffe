"""Dask workers share one study. A real cluster needs a storage URL that all of them can reach."""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

import optuna
from distributed import Client, LocalCluster

from optuna_nsma import NSMABatchSampler

STUDY = "dask"


def objective(trial: optuna.Trial) -> float:
    x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -1, 3)
    time.sleep(0.2)  # stands for an expensive evaluation
    return (1 - x) ** 2 + 100 * (y - x**2) ** 2


def run_trial(storage: str) -> None:
    study = optuna.load_study(study_name=STUDY, storage=storage, sampler=NSMABatchSampler())
    study.optimize(objective, n_trials=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", help="such as tcp://host:8786; default: a local cluster")
    parser.add_argument("--storage", default=f"sqlite:///{Path('dask.db').resolve()}")
    parser.add_argument("--workers", type=int, default=3, help="of the local cluster")
    parser.add_argument("--trials", type=int, default=45)
    arguments = parser.parse_args()

    study = optuna.create_study(study_name=STUDY, storage=arguments.storage, load_if_exists=True)
    with ExitStack() as stack:
        cluster = arguments.scheduler or stack.enter_context(
            LocalCluster(
                n_workers=arguments.workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
            )
        )
        client = stack.enter_context(Client(cluster))
        client.gather(client.map(run_trial, [arguments.storage] * arguments.trials, pure=False))
    print(f"Best value in {len(study.trials)} trials: {study.best_value:.3g}")


if __name__ == "__main__":
    main()
