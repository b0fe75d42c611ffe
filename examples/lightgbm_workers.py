"""Tune LightGBM with four workers, starting from what worked on other data sets.

It needs ``pip install lightgbm``.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import optuna
from lightgbm import LGBMRegressor
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score

from optuna_nsma import NSMABatchSampler, explain

STUDY, WORKERS = "lightgbm", 4


def objective(trial: optuna.Trial) -> float:
    model = LGBMRegressor(
        n_estimators=trial.suggest_int("n_estimators", 20, 300, log=True),
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 0.5, log=True),
        num_leaves=trial.suggest_int("num_leaves", 2, 128, log=True),
        min_child_samples=trial.suggest_int("min_child_samples", 2, 100, log=True),
        colsample_bytree=trial.suggest_float("colsample_bytree", 0.3, 1),
        reg_lambda=trial.suggest_float("reg_lambda", 1e-8, 10, log=True),
        n_jobs=1,
        verbosity=-1,
    )
    x, y = load_diabetes(return_X_y=True)
    return -cross_val_score(model, x, y, cv=3, scoring="neg_root_mean_squared_error").mean()


def work(storage: str, trials: int) -> None:
    sampler = NSMABatchSampler(prior="lightgbm")
    study = optuna.load_study(study_name=STUDY, storage=storage, sampler=sampler)
    study.optimize(objective, n_trials=trials)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--storage", default="sqlite:///lightgbm.db", help="or a PostgreSQL URL")
    parser.add_argument("--trials", type=int, default=8, help="for each worker")
    arguments = parser.parse_args()

    study = optuna.create_study(
        study_name=STUDY,
        storage=arguments.storage,
        sampler=NSMABatchSampler(prior="lightgbm"),
        load_if_exists=True,
    )
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        for job in [pool.submit(work, arguments.storage, arguments.trials) for _ in range(WORKERS)]:
            job.result()
    print(f"Least error in {len(study.trials)} trials: {study.best_value:.1f}, {study.best_params}")
    print(explain(study))


if __name__ == "__main__":
    main()
