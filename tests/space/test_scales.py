"""Lists of numbers, and linear ranges that are really scales."""

import math

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_nsma import Mixture, fit_model
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.scales import modelled
from tests.helpers import new_study, suggest_all

WIDE = FloatDistribution(0.001, 0.3)


def encoded_choices(name, choices):
    box = Box(Domain({name: CategoricalDistribution(choices)}))
    x = box.encode([{name: index} for index in range(len(choices))])
    assert [point[name] for point in box.decode(x)] == [*range(len(choices))]
    return x


def distance(x, first, second):
    return np.linalg.norm(x[first] - x[second])


def test_numbers_lie_along_an_axis_in_any_written_order_and_other_choices_apart():
    x = encoded_choices("batch", [64, None, 16, 128, "auto", 32])
    assert np.argsort(x[[0, 2, 3, 5], 0]).tolist() == [1, 3, 0, 2]
    assert distance(x, 2, 5) < distance(x, 2, 0) < distance(x, 2, 3)
    assert min(distance(x, 1, other) for other in (0, 2, 3, 4, 5)) > distance(x, 2, 0)


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("seed", [0, 1, 2, 42]),
        ("model__random_state", [0, 1, 2]),
        ("testFold", [1, 2, 3]),
        ("flag", [True, False, None]),
        ("size", [8, 16, "auto"]),
    ],
)
def test_seeds_folds_and_truth_values_have_no_order(name, choices):
    np.testing.assert_array_equal(encoded_choices(name, choices), np.eye(len(choices)))


def test_an_untried_number_is_predicted_from_its_neighbours():
    space = {"width": CategoricalDistribution([512, 8, 64, 16, 256, 32, 128])}
    study = new_study()
    for width in (8, 16, 64, 128, 512):
        study.enqueue_trial({"width": width})
    study.optimize(lambda trial: math.log2(suggest_all(trial, space)["width"]), 5)
    mean, _ = fit_model(study).predict([{"width": 32}, {"width": 256}])
    np.testing.assert_allclose(mean, [5, 8], atol=0.5)


def test_numbers_that_are_codes_are_still_learnt():
    costs = {1: 3.0, 2: 0.5, 3: 4.0, 4: 0.0, 5: 3.5, 6: 1.0}

    def objective(trial):
        return (
            costs[trial.suggest_categorical("kind", [*costs])]
            + trial.suggest_float("x", -1, 2) ** 2
        )

    (study := new_study()).optimize(objective, 25)
    assert study.best_value < 0.05


@pytest.mark.parametrize(
    ("name", "distribution", "is_scale"),
    [
        ("anything", WIDE, True),
        ("rate", FloatDistribution(0.01, 0.2), True),
        ("trees", IntDistribution(10, 1000, step=10), True),
        ("reg_lambda", FloatDistribution(0, 10), True),
        ("reg_alpha", FloatDistribution(0, 1), True),
        ("min_child_weight", IntDistribution(0, 300, step=100), True),
        ("learning_rate", FloatDistribution(0.001, 1), True),
        ("colsample_bytree", FloatDistribution(0.01, 1), False),
        ("momentum", FloatDistribution(0.01, 0.99), False),
        ("l1_ratio", FloatDistribution(0, 1), False),
        ("x", FloatDistribution(0, 10), False),
        ("x", FloatDistribution(1, 10), False),
        ("seed", IntDistribution(1, 1000), False),
        ("huge", FloatDistribution(1, 1.7e308), False),
    ],
)
def test_which_linear_ranges_are_scales_and_every_value_stays_within_reach(
    name, distribution, is_scale
):
    parameter, low, high = modelled(name, distribution), distribution.low, distribution.high
    assert (parameter.from_unit_exactly(0.5) < low + 0.4 * (high - low)) == is_scale
    assert (parameter.at(0), parameter.at(1)) == (low, high)
    for value in map(parameter.nearest, np.linspace(low, high, 50)):
        assert parameter.at(parameter.to_unit(value)) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("is_declared", [False, True])
def test_start_up_points_follow_the_scale(is_declared):
    study = new_study(n_startup_trials=16, search_space={"rate": WIDE} if is_declared else None)
    rates = [study.ask({"rate": WIDE}).params["rate"] for _ in range(16)]
    assert 0.04 < np.median(rates) < 0.08
    assert max(rates) > 0.2


@pytest.mark.parametrize("limit", ["declared", "mixture", "reported"])
def test_with_a_limit_ranges_stay_linear(limit):
    space = dict.fromkeys("ab", FloatDistribution(1, 99))
    arguments = {
        "declared": {"parameter_constraints": lambda params: [params["a"] - 90]},
        "mixture": {"mixtures": [Mixture(["a", "b"], 100)]},
        "reported": {"constraints_func": lambda trial: [trial.params["a"] - 90]},
    }
    study = new_study(search_space=space, **arguments[limit])
    study.optimize(lambda trial: suggest_all(trial, space)["a"], 5)
    np.testing.assert_allclose(fit_model(study).encode({"a": 50, "b": 50}), 0.5)


def test_with_several_objectives_ranges_stay_linear():
    """Trade-offs lie all along a range, and a scale would crowd those at its far end."""
    study = new_study(directions=["minimize", "maximize"])
    study.optimize(lambda trial: (trial.suggest_float("a", 1, 99),) * 2, 5)
    assert study.trials[0].params["a"] == pytest.approx(50)
    np.testing.assert_allclose(fit_model(study).encode({"a": 50}), 0.5)
