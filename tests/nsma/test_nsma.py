import numpy as np
import pytest
import torch
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import linprog

from optuna_nsma import SolverOptions
from optuna_nsma._nsma.descent import front_armijo, steepest_direction
from optuna_nsma._nsma.genetic import survivors
from optuna_nsma._nsma.solver import solve
from optuna_nsma._planning.front import Front, in_objectives, in_variables


@pytest.mark.parametrize("objectives", [1, 2])
@pytest.mark.parametrize("n", [1, 2, 7, 40])
@pytest.mark.parametrize("degenerate", [False, True])
def test_direction_solves_the_linear_programme(objectives, n, degenerate):
    rng = np.random.default_rng(n)
    gradients, x = rng.normal(size=(30, objectives, n)), rng.uniform(-0.3, 1.3, (30, n)).clip(0, 1)
    if degenerate:
        gradients = gradients.round()
    directions, thetas = steepest_direction(gradients, x)
    assert np.all(np.abs(x + directions - 0.5) <= 0.5 + 1e-12)
    for gradient, point, theta in zip(gradients, x, thetas, strict=True):
        reference = linprog(
            [0] * n + [1],
            A_ub=np.column_stack([gradient, -np.ones(objectives)]),
            b_ub=np.zeros(objectives),
            bounds=[*zip(-point, 1 - point, strict=True), (None, None)],
        )
        assert theta == pytest.approx(reference.fun, abs=1e-8)


def test_armijo_takes_the_longest_step_that_no_rival_beats():
    def objectives(x):
        return np.column_stack([(x[:, 0] - 0.2) ** 2, x[:, 0]])

    def search(best_rival):
        rivals = np.array([[0.04, 0.0], [best_rival, 1.0]])
        return front_armijo(
            objectives, np.zeros((1, 1)), np.ones((1, 1)), np.array([-0.4]), rivals, [0]
        )[0]

    assert search(0.5).tolist() == [[0.25]]
    assert len(search(0.001)) == 0


@pytest.mark.parametrize("seed", range(5))
def test_crowding_distances_are_pymoos(seed):
    f = np.random.default_rng(seed).random((200, 2))
    population = survivors(f, f, len(f))
    for rank in range(8):
        front = population.rank == rank
        expected = calc_crowding_distance(population.f[front])
        assert population.crowding[front] == pytest.approx(expected)


def test_survival_is_by_rank_then_crowding_and_copies_come_last():
    f = np.array([[0, 10], [1, 9], [1.1, 8.9], [10, 0], [0, 10], [20, 20]])
    assert survivors(np.arange(6.0)[:, None], f, 6).x.ravel().tolist() == [0, 3, 2, 1, 5, 4]


def zdt(x, name):
    g = 1 + 9 * x[:, 1:].mean(dim=1)
    ratio = x[:, 0].clamp_min(1e-16) / g
    wave = ratio * torch.sin(10 * torch.pi * x[:, 0])
    shape = {"zdt1": ratio.sqrt(), "zdt2": ratio**2, "zdt3": ratio.sqrt() + wave}[name]
    return torch.stack([x[:, 0], g * (1 - shape)], dim=1)


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3"])
def test_beats_pymoo_nsga2_on_zdt_in_50_dimensions(name):
    problem, rng = get_problem(name, n_var=50), np.random.default_rng(0)

    def jacobian(x):
        summed = torch.autograd.functional.jacobian(lambda t: zdt(t, name).sum(0), torch.tensor(x))
        return summed.numpy().swapaxes(0, 1)

    start = rng.random((100, 50))
    assert np.allclose(zdt(torch.tensor(start), name), problem.evaluate(start))
    volume = HV(ref_point=np.array([1.1, 7.0]))
    theirs = volume(minimize(problem, NSGA2(pop_size=100), ("n_gen", 21), seed=0).F)
    memetic, genetic = (
        volume(solve(problem.evaluate, j, start, SolverOptions(), rng).f) for j in (jacobian, None)
    )
    assert memetic > 1.1 * theirs
    assert memetic > 0.95 * volume(problem.pareto_front())
    assert genetic == pytest.approx(theirs, rel=0.15)


def test_x_offers_cluster_centres_and_f_offers_front_points():
    x = np.array([[0.0], [0.01], [0.08], [0.9], [0.91], [0.98]])
    front, rng = Front(x, np.column_stack([x, -1e6 * x]), x), np.random.default_rng(0)
    assert sorted(o[0, 0] for o in in_variables(front, 2, rng).offers) == pytest.approx(
        [0.03, 0.93]
    )
    assert sorted(o[0, 0] for o in in_objectives(front, 2, rng).offers) == [0.01, 0.91]
    assert len(in_variables(front, 10, rng).offers) == 6
