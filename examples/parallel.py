"""Several processes share one study. On other machines, start the same script with the same URL."""

import argparse
import multiprocessing
import random
import time
from concurrent.futures import ProcessPoolExecutor

import optuna

from optuna_nsma import NSMABatchSampler
from optuna_nsma.dashboard import DashboardCallback

STUDY = "parallel"


def objective(trial: optuna.Trial) -> float:
    x = [trial.suggest_float(f"x{i}", -2, 2) for i in range(4)]
    time.sleep(random.uniform(0.1, 0.5))  # stands for an expensive evaluation
    return sum(abs(value - 0.3 * i) ** 1.5 for i, value in enumerate(x)) + (x[0] * x[1]) ** 2


def work(storage: str, trials: int) -> None:
    study = optuna.load_study(study_name=STUDY, storage=storage, sampler=NSMABatchSampler())
    study.optimize(objective, n_trials=trials, callbacks=[DashboardCallback()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--storage", default="sqlite:///parallel.db", help="or a PostgreSQL URL")
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--trials", type=int, default=15, help="for each worker")
    arguments = parser.parse_args()

    study = optuna.create_study(study_name=STUDY, storage=arguments.storage, load_if_exists=True)
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        jobs = [
            pool.submit(work, arguments.storage, arguments.trials) for _ in range(arguments.workers)
        ]
        for job in jobs:
            job.result()
    print(f"Best value in {len(study.trials)} trials: {study.best_value:.3g}")
    print(f"See the study with: optuna-dashboard {arguments.storage}")


if __name__ == "__main__":
    main()
