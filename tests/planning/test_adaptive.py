"""The default strategy, in whole runs."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from optuna_nsma import fit_model
from tests.helpers import best, bowl, coordinates, explored, new_study, optimised, unit


def terraces(trial):
    """Steps of uneven height, in two parameters of five."""
    heights = np.random.default_rng(0).normal(size=(2, 13)).cumsum(axis=1)
    levels = (12 * unit(trial, 5)[:2]).astype(int)
    return heights[0, levels[0]] + heights[1, levels[1]]


def test_one_kernel_serves_a_smooth_objective_and_a_rough_one():
    def roughness(objective):
        [gp] = fit_model(explored(objective, 60))._fit.gps
        return gp.hyperparameters.weights[1]  # of the Laplace term

    assert roughness(lambda trial: bowl(trial, 5)) < 0.01 * roughness(terraces)


def test_a_poorer_basin_is_left_for_a_better_one():
    def objective(trial):
        x = unit(trial, 3)
        return min(((x - 0.25) ** 2).sum(), 0.1 + ((x - 0.8) ** 2).sum())

    study = new_study(batch_size=4, n_startup_trials=8)
    for x in np.random.default_rng(0).uniform(0.7, 0.9, (8, 3)).tolist():
        study.enqueue_trial({f"x{i}": value for i, value in enumerate(x)})
    study.optimize(objective, 72)
    assert study.best_value < 0.01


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
