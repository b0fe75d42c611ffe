"""The default strategy chooses its model and its reach from the evidence."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from optuna_nsma._gp.kernel import LaplaceGram
from optuna_nsma._history.store import Store
from optuna_nsma._planning import adaptive
from tests.helpers import best, bowl, coordinates, label, optimised, unit


def terraces(trial):
    """Steps of uneven height, in two parameters of five."""
    heights = np.random.default_rng(0).normal(size=(2, 13)).cumsum(axis=1)
    levels = (12 * unit(trial, 5)[:2]).astype(int)
    return heights[0, levels[0]] + heights[1, levels[1]]


@pytest.mark.parametrize(
    ("objective", "is_rough"), [(lambda t: bowl(t, 5), False), (terraces, True)]
)
def test_the_local_model_follows_the_objective(objective, is_rough, monkeypatch):
    used, pick = [], adaptive._pick_about

    def spy(search, belief, *arguments):
        used.append(belief.surrogate.objectives[0].posterior._kernel is LaplaceGram)
        pick(search, belief, *arguments)

    study = optimised(objective, 26, batch_size=4)
    monkeypatch.setattr(adaptive, "_pick_about", spy)
    study.optimize(objective, n_trials=32)
    assert np.mean(used) > 0.5 if is_rough else not any(used)


def test_a_spent_basin_is_left_for_another():
    def objective(trial):
        x = unit(trial, 3)
        return min(((x - 0.25) ** 2).sum(), 0.1 + ((x - 0.8) ** 2).sum())

    study = optimised(objective, 130, batch_size=4)
    regions = [holder.plan().state["region"] for _, holder in Store(study).read().batches]
    moved = next(index for index, region in enumerate(regions) if region["spent"])
    assert study.trials[regions[moved]["spent"][0]].value < 1e-4
    later = study.trials[10 + 4 * moved :][:24]
    local = [
        t for t, source in zip(later, label(later, "source"), strict=True) if source == "local"
    ]
    assert np.median(np.linalg.norm(coordinates(local) - 0.25, axis=1)) > 0.15


@pytest.mark.parametrize("seed", range(3))
def test_picks_keep_apart_while_nothing_is_feasible(seed):
    def objective(trial):
        x = unit(trial, 6)
        trial.set_constraint("ball", ((x - 0.6) ** 2).sum() - 0.12 if trial.number else 1)
        trial.set_constraint("plane", 4.2 - x.sum())
        return x[0]

    study = optimised(objective, 14, batch_size=4, seed=seed)
    assert pdist(coordinates(study.trials[10:])).min() > 0.03


def test_many_dimensions_under_one_kinked_constraint():
    def objective(trial):
        x = 0.02 + 0.98 * unit(trial, 10)
        trial.set_constraint("overload", (np.linspace(0.05, 0.3, 10) / x).max() - 1)
        return x.sum()

    results = [best(optimised(objective, 70, batch_size=4, seed=seed).trials) for seed in range(3)]
    assert np.median(results) < 4.2  # the optimum is 1.75, and a random feasible point about 6


def test_an_equality_written_with_abs():
    def objective(trial):
        x = unit(trial, 5)
        trial.set_constraint("whole", abs(x.sum() - 1) - 0.01)
        return ((x - np.linspace(0.2, 0.4, 5)) ** 2).sum()

    assert best(optimised(objective, 50, batch_size=4).trials) < 0.49**2 / 5 + 0.003
