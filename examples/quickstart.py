"""Tune a support vector machine on scikit-learn's digits. Run it again to add more trials."""

import argparse
import shutil
import sys
from pathlib import Path
from typing import Any

import optuna
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from optuna_nsma import NSMABatchSampler, confirm, explain
from optuna_nsma.dashboard import DashboardCallback

STORAGE = "sqlite:///quickstart.db"
IMAGES, DIGITS = load_digits(return_X_y=True)


def accuracy(params: dict[str, Any], seed: int) -> float:
    """A setting that ``params`` lacks keeps scikit-learn's default. ``seed`` draws the folds."""
    reduction = PCA(params.get("components"), whiten=params.get("whiten", False))
    machine = SVC(C=params.get("C", 1.0), gamma=params.get("gamma", "scale"))
    folds = KFold(3, shuffle=True, random_state=seed)
    return cross_val_score(make_pipeline(reduction, machine), IMAGES / 16, DIGITS, cv=folds).mean()


def objective(trial: optuna.Trial) -> float:
    trial.suggest_int("components", 4, 60)
    trial.suggest_categorical("whiten", [False, True])
    trial.suggest_float("C", 0.1, 1000, log=True)
    trial.suggest_float("gamma", 1e-3, 3, log=True)
    return accuracy(trial.params, seed=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        study_name="digits",
        storage=STORAGE,
        load_if_exists=True,
        direction="maximize",
        sampler=NSMABatchSampler(batch_size=4),
    )
    study.optimize(objective, trials, show_progress_bar=True, callbacks=[DashboardCallback()])

    print(f"Best accuracy in {len(study.trials)} trials: {study.best_value:.4f}")
    confirm(study, lambda params, repeat: accuracy(params, seed=1 + repeat), baseline={}, repeats=5)
    print(explain(study))
    dashboard = shutil.which("optuna-dashboard", path=Path(sys.executable).parent)
    print(f"See the study with: {dashboard or 'optuna-dashboard'} {STORAGE}")


if __name__ == "__main__":
    main()
