"""Small live studies in the shapes that tutorials teach. Each maximises an accuracy.

An objective here is a generator. It yields after each epoch, round or fold, so that several
workers can take turns in one process, and it returns the trial's value.
"""

from collections.abc import Callable, Generator
from functools import cache, partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
import optuna
from optuna import pruners
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from benchmarks.problems.data_sets import Split, with_classes
from benchmarks.problems.network import accuracies

Steps = Generator[None, None, float]

EPOCHS, _ROUNDS, _FOLDS, _PARTS = 10, 20, 4, 20
#: Own early stopping ends a run after this many epochs with no gain.
_PATIENCE = 2
#: The user attribute of a trial that is told as complete, though it did not run to its end.
UNFINISHED = "unfinished"
#: Breaks ties among scores, with which SciPy's Wilcoxon test is a hundred times slower.
_JITTER = 1e-9
#: Keeps a fit short where C is huge.
_SVM_ITERATIONS = 1000


def _epochs(trial: optuna.Trial, name: str, rng: np.random.Generator) -> islice:
    widths = [trial.suggest_int("units", 4, 128)] * trial.suggest_int("layers", 1, 3)
    dropout = trial.suggest_float("dropout", 0.2, 0.5)
    optimiser = trial.suggest_categorical("optimiser", ["Adam", "RMSprop", "SGD"])
    rate = trial.suggest_float("lr", 1e-5, 0.1, log=True)
    data = with_classes(name, 1000, 1000)
    return islice(accuracies(data, widths, dropout, optimiser, rate, rng), EPOCHS)


def _pruned_network(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    for epoch, accuracy in enumerate(_epochs(trial, name, rng)):
        yield
        trial.report(accuracy, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return accuracy


def _scheduled_network(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    """As under Ray's ASHA, a run that is stopped is told as complete, with its last report."""
    for epoch, accuracy in enumerate(_epochs(trial, name, rng), 1):
        yield
        trial.report(accuracy, epoch)
        if epoch < EPOCHS and trial.should_prune():
            trial.set_user_attr(UNFINISHED, True)
            break
    return accuracy


def _early_stopping_network(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    curve = []
    for epoch, accuracy in enumerate(_epochs(trial, name, rng)):
        yield
        trial.report(accuracy, epoch)
        curve.append(accuracy)
        if epoch - np.argmax(curve) >= _PATIENCE:
            break
    return max(curve)


def _boosting(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    """LightGBM tells odd classes from even ones, and reports every other round."""
    from lightgbm import Booster, Dataset

    settings = {
        "learning_rate": trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 256),
        "min_child_samples": trial.suggest_int("min_child_samples", 5, 100),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.4, 1),
        "lambda_l1": trial.suggest_float("lambda_l1", 1e-8, 10, log=True),
        "lambda_l2": trial.suggest_float("lambda_l2", 1e-8, 10, log=True),
    }
    settings |= {"objective": "binary", "metric": "binary_error", "verbosity": -1}
    settings |= {"num_threads": 1, "seed": 0, "max_bin": 31, "force_col_wise": True}
    data = with_classes(name, 600, 1000)
    rows = Dataset(data.x, data.y % 2)
    model = Booster(settings, rows).add_valid(rows.create_valid(data.x_test, data.y_test % 2), "")
    for step in range(2, _ROUNDS + 1, 2):
        model.update()
        model.update()
        yield
        accuracy = 1 - model.eval_valid()[0][2]
        trial.report(accuracy, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return accuracy


def _svm(trial: optuna.Trial, c: tuple[float, float], gamma: tuple[float, float]) -> SVC:
    return SVC(
        C=trial.suggest_float("C", *c, log=True),
        gamma=trial.suggest_float("gamma", *gamma, log=True),
        max_iter=_SVM_ITERATIONS,
    )


def _small(name: str) -> Split:
    return with_classes(name, 250, 600)


def _folds(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    model, data, scores = _svm(trial, (1e-3, 1e3), (1e-5, 10)), _small(name), []
    for fold in range(_FOLDS):
        held = np.arange(len(data.x)) % _FOLDS == fold
        scores.append(model.fit(data.x[~held], data.y[~held]).score(data.x[held], data.y[held]))
        yield
        trial.report(scores[-1], fold)
        if trial.should_prune():
            raise optuna.TrialPruned
    return float(np.mean(scores))


def _examples(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    """A tree is scored on shuffled parts of the held-out rows, and returns a rounded mean."""
    model = DecisionTreeClassifier(
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        max_depth=trial.suggest_int("max_depth", 2, 32),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 50),
        max_features=trial.suggest_float("max_features", 0.1, 1),
        random_state=0,
    )
    data, scores = with_classes(name, 600, 1000), []
    is_right = model.fit(data.x, data.y).predict(data.x_test) == data.y_test
    for part in rng.permutation(_PARTS).tolist():
        yield
        scores.append(float(is_right[part::_PARTS].mean()))
        trial.report(scores[-1] + _JITTER * rng.random(), part)
        if len(scores) < _PARTS and trial.should_prune():
            trial.set_user_attr(UNFINISHED, True)
            break
    return round(float(np.mean(scores)), 3)


def _fitted(
    suggest: Callable[[optuna.Trial], SVC], trial: optuna.Trial, name: str, rng: np.random.Generator
) -> Steps:
    """It reports nothing, and takes one to three turns, so that workers fall out of step."""
    model, data = suggest(trial), _small(name)
    yield from [None] * rng.integers(1, 4)
    return float(model.fit(data.x, data.y).score(data.x_test, data.y_test))


def _svm_or_forest(trial: optuna.Trial) -> SVC | RandomForestClassifier:
    if trial.suggest_categorical("model", ["svm", "forest"]) == "svm":
        c = trial.suggest_float("C", 1e-10, 1e10, log=True)
        return SVC(C=c, gamma="auto", max_iter=_SVM_ITERATIONS)
    depth = trial.suggest_int("max_depth", 2, 32, log=True)
    return RandomForestClassifier(5, max_depth=depth, random_state=0)


def _three_models(trial: optuna.Trial) -> SVC | DecisionTreeClassifier | KNeighborsClassifier:
    kind = trial.suggest_categorical("model", ["svm", "tree", "neighbours"])
    if kind == "tree":
        depth = trial.suggest_int("max_depth", 2, 32, log=True)
        return DecisionTreeClassifier(max_depth=depth, random_state=0)
    if kind == "neighbours":
        return KNeighborsClassifier(trial.suggest_int("n_neighbors", 1, 50))
    return _svm(trial, (1e-10, 1e10), (1e-5, 1e3))


def _twenty_decades(trial: optuna.Trial) -> SVC:
    return _svm(trial, (1e-10, 1e10), (1e-10, 1e10))


@cache
def _votes(name: str) -> np.ndarray:
    """Four models' chances (4, rows, classes) for the held-out rows."""
    data = _small(name)
    models = [KNeighborsClassifier(), GaussianNB(), DecisionTreeClassifier(random_state=0)]
    chances = [model.fit(data.x, data.y).predict_proba(data.x_test) for model in models]
    linear = RidgeClassifier().fit(data.x, data.y).decision_function(data.x_test)
    return np.array([*chances, (linear + 1) / 2])


def _blend(trial: optuna.Trial, name: str, rng: np.random.Generator) -> Steps:
    weights = [trial.suggest_float(f"weight{index}", 0, 1) for index in range(4)]
    yield from [None] * rng.integers(1, 4)
    chances = np.tensordot([weight / sum(weights) for weight in weights], _votes(name), 1)
    return float(np.mean(chances.argmax(axis=1) == _small(name).y_test))


class Tutorial(NamedTuple):
    words: str
    objective: Callable[[optuna.Trial, str, np.random.Generator], Steps]
    pruner: Callable[[], pruners.BasePruner] = pruners.MedianPruner


TUTORIALS = {
    "median": Tutorial("Network, median pruner", _pruned_network),
    "percentile": Tutorial(
        "Network, percentile pruner", _pruned_network, lambda: pruners.PercentilePruner(25.0)
    ),
    "halving": Tutorial(
        "Network, successive halving", _pruned_network, pruners.SuccessiveHalvingPruner
    ),
    "hyperband": Tutorial(
        "Network, Hyperband", _pruned_network, lambda: pruners.HyperbandPruner(1, EPOCHS)
    ),
    "patient": Tutorial(
        "Network, patient pruner",
        _pruned_network,
        lambda: pruners.PatientPruner(pruners.MedianPruner(), patience=1),
    ),
    "threshold": Tutorial(
        "Network, threshold pruner",
        _pruned_network,
        lambda: pruners.ThresholdPruner(lower=0.5, n_warmup_steps=2),
    ),
    "early-stopping": Tutorial(
        "Network, its own early stopping", _early_stopping_network, pruners.NopPruner
    ),
    "scheduler": Tutorial(
        "Network, stopped by a scheduler",
        _scheduled_network,
        lambda: pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=2),
    ),
    "rounds": Tutorial("Boosting, median pruner", _boosting),
    "folds": Tutorial("Folds, median pruner", _folds),
    "examples": Tutorial("Examples, Wilcoxon pruner", _examples, pruners.WilcoxonPruner),
    "two-models": Tutorial("A choice of two models", partial(_fitted, _svm_or_forest)),
    "three-models": Tutorial("A choice of three models", partial(_fitted, _three_models)),
    "decades": Tutorial("Two ranges of 20 decades", partial(_fitted, _twenty_decades)),
    "blend": Tutorial("Weights that are normalised", _blend),
}
PRUNED_NETWORKS = [name for name, each in TUTORIALS.items() if each.objective is _pruned_network]


def _on(*data_sets: str) -> list[str]:
    """Each study on one of the data sets, which take turns."""
    return [f"{study}:{name}" for study, name in zip(TUTORIALS, cycle(data_sets))]


TUNING, REPORTING = _on("segment", "satimage"), _on("penbased", "texture", "optdigits")
