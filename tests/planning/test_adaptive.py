"""The default strategy, in whole runs."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from optuna_nsma import fit_model
from optuna_nsma._surrogates.feasibility import _fit_threshold
from optuna_nsma._surrogates.fitter import Fitter
from tests.helpers import best, bowl, coordinates, explored, feasible, new_study, optimised, unit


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


@pytest.mark.parametrize("seed", range(2))
def test_a_drop_beyond_a_diagonal_constraint_is_no_lure(seed):
    def objective(trial):
        x = unit(trial, 3)
        trial.set_constraint("sum", x[0] + x[1] - 1.2)
        return ((x - 0.4) ** 2).sum() - (x[0] + x[1] > 1.2)

    study = optimised(objective, 40, batch_size=6, seed=seed)
    assert best(study.trials) < 1e-3
    assert len(feasible(study.trials[22:])) > 14


def test_a_constraint_that_is_zero_where_met_is_believed_to_be_met_there():
    rng = np.random.default_rng(0)
    x, fitter = rng.random((30, 2)), Fitter(2, np.zeros(2, dtype=bool), rng)
    model, limit = _fit_threshold(fitter, "verdict", x, 1.0 * (x[:, 0] > 0.6))
    mean, variance, *_ = model.moments(x[x[:, 0] < 0.5])
    assert (mean + 2 * np.sqrt(variance) < limit).all()


def test_a_cap_on_one_objective_draws_the_trials_to_that_part_of_the_front():
    def objective(trial):
        x = unit(trial, 3)
        latency = 20 + 400 * x[0] + 100 * x[1]
        trial.set_constraint("latency", latency - 100)
        return (1 - x[0]) ** 2 + (x[2] - 0.3) ** 2, latency

    study = optimised(objective, 34, batch_size=4, directions=["minimize"] * 2)
    latencies = np.array([trial.values[1] for trial in study.trials[14:]])
    assert (latencies <= 100).mean() >= 0.75
    assert np.histogram(latencies, [0, 45, 75, 100])[0].min() >= 2


def test_an_equality_written_with_abs():
    def objective(trial):
        x = unit(trial, 5)
        trial.set_constraint("whole", abs(x.sum() - 1) - 0.01)
        return ((x - np.linspace(0.2, 0.4, 5)) ** 2).sum()

    assert best(optimised(objective, 50, batch_size=4).trials) < 0.49**2 / 5 + 0.003
