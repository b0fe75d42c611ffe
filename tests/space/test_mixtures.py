"""Recipes that sum to a total."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import PartialFixedSampler
from scipy.optimize import minimize
from scipy.stats import beta, kstest

from optuna_nsma import Mixture, NSMABatchSampler, fit_model
from optuna_nsma._arguments import STRATEGIES
from optuna_nsma._planning.seeding import scattered
from optuna_nsma._space.box import Region
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Declaration, Domain
from optuna_nsma._space.mixture import Recipes
from optuna_nsma.visualization import plot_effects, plot_front
from tests.helpers import (
    coordinates,
    distinct,
    label,
    new_study,
    optimised,
    points,
    run_rounds,
    suggest_all,
)


def shares(count, total=1.0):
    return {f"x{i:02}": FloatDistribution(0, total) for i in range(count)}


def distance_from(ideal, space):
    return lambda trial: ((np.array([*suggest_all(trial, space).values()]) - ideal) ** 2).sum()


def assert_recipes(rows, mixture, space):
    assert rows
    for params in rows:
        amounts = [params[name] for name in mixture.names]
        assert sum(amounts) == pytest.approx(mixture.total, rel=1e-9)
        assert np.count_nonzero(amounts) <= (mixture.max_ingredients or len(amounts))
        assert all(space[name]._contains(params[name]) for name in mixture.names)


def params_of(study):
    return [trial.params for trial in study.trials]


def any_mixture(rng, prefix):
    """Bounds, steps and a limit are drawn about one recipe, so that it is possible."""
    count = int(rng.integers(3, 9))
    used = int(rng.integers(2, count + 1))
    recipe = np.pad(5 * (1 + rng.multinomial(20 - used, np.ones(used) / used)), (0, count - used))
    space = {}
    for i, amount in enumerate(recipe.tolist()):
        low, high = (
            5 * int(rng.integers(2)) * (amount > 5),
            min(100, amount + 5 * rng.integers(2, 20)),
        )
        space[f"{prefix}{i}"] = [
            FloatDistribution(low, high),
            FloatDistribution(low, high, step=0.5),
            IntDistribution(low, int(high)),
            IntDistribution(low, int(high), step=5),
            FloatDistribution(low, high, log=low > 0),
        ][rng.integers(5)]
    mixture = Mixture([*space], 100, used if rng.random() < 0.5 else None)
    return mixture, space, dict(zip(space, recipe.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_every_point_is_a_recipe_under_pins_threads_and_restarts(seed):
    rng = np.random.default_rng(seed)
    (first, space, recipe), (second, other, _) = any_mixture(rng, "a"), any_mixture(rng, "b")
    space |= other | {"heat": FloatDistribution(0, 1), "pan": CategoricalDistribution(["x", "y"])}

    def objective(trial):
        params = suggest_all(trial, space)
        return sum((params[k] - amount) ** 2 for k, amount in recipe.items()) + params["heat"]

    arguments = {"search_space": space, "mixtures": [first, second], "n_startup_trials": None}
    study = new_study(seed=seed, batch_size=3, strategy=STRATEGIES[seed % 8 % 5], **arguments)
    study.enqueue_trial({"a0": recipe["a0"]})
    study.optimize(objective, 10, n_jobs=3)
    study = pickle.loads(pickle.dumps(study))
    study.enqueue_trial({"a1": recipe["a1"], "pan": "y"})
    study.sampler.enqueue_batch(study)
    study.optimize(objective, 4)
    study.sampler = PartialFixedSampler({"a0": recipe["a0"]}, NSMABatchSampler(**arguments))
    study.optimize(objective, 2)
    model = fit_model(study)
    decoded = model.decode(rng.random((5, model.encode(study.best_params).shape[1])))
    for mixture in (first, second):
        assert_recipes([*params_of(study), model.best_params(), *decoded], mixture, space)
    assert distinct(points(study.trials))
    assert {"local", "global"} & set(label(study.trials, "source"))


def test_the_nearest_recipe_agrees_with_a_quadratic_programme():
    rng = np.random.default_rng(0)
    space = {f"x{i}": FloatDistribution(0.05 * (i % 2), 0.2 + 0.1 * i) for i in range(6)}
    recipes, wanted = Recipes(Mixture([*space]), space, {}), rng.normal(0.2, 0.3, (20, 6))
    for row, found in zip(wanted, recipes.nearest(wanted), strict=True):
        result = minimize(
            lambda x, row=row: ((x - row) ** 2).sum(),
            np.full(6, 1 / 6),
            bounds=[(each.low, each.high) for each in space.values()],
            constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
            tol=1e-12,
        )
        assert found == pytest.approx(result.x, abs=1e-5)


@pytest.mark.parametrize(("count", "most"), [(4, None), (10, 3)])
def test_start_up_is_a_flat_dirichlet_over_the_ingredients_used(count, most):
    space = shares(count)
    sampler = NSMABatchSampler(
        search_space=space, mixtures=[Mixture([*space], 1, most)], batch_size=300, seed=0
    )
    x = np.array([[*row.values()] for row in sampler.enqueue_batch(optuna.create_study())])
    used = most or count
    assert (x > 0).mean(axis=0) == pytest.approx(used / count, abs=0.08)
    assert kstest(x[x > 0], beta(1, used - 1).cdf).pvalue > 0.01


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-x"])
def test_an_optimum_that_leaves_an_ingredient_out_is_reached(strategy):
    space = shares(4, 100)
    arguments = {"search_space": space, "mixtures": [Mixture([*space], 100)], "strategy": strategy}
    study = optimised(distance_from([60, 30, 10, -10], space), 32, batch_size=4, **arguments)
    assert study.best_value < 100.5 or strategy != "adaptive"  # a cluster's centre is on no edge
    assert fit_model(study).best_params()["x03"] == 0
    assert plot_front(study).data
    assert plot_effects(study).data


def test_the_best_three_of_ten_are_found():
    space, ideal = shares(10), np.array([0, 0.5, 0, 0, 0.3, 0, 0, 0.2, 0, 0])
    mixture = Mixture([*space], max_ingredients=3)
    study = optimised(distance_from(ideal, space), 40, search_space=space, mixtures=[mixture])
    assert_recipes(params_of(study), mixture, space)
    assert study.best_value < 1e-3


def test_fifty_ingredients():
    space = shares(50)
    mixture = Mixture([*space], max_ingredients=5)
    objective = distance_from(np.eye(50)[7], space)
    study = optimised(objective, 14, batch_size=4, search_space=space, mixtures=[mixture])
    assert_recipes(params_of(study), mixture, space)


def test_with_objectives_constraints_and_sources(tmp_path):
    space = shares(4)
    mixture = Mixture([*space])

    def objective(trial):
        a, b, c, _ = suggest_all(trial, space).values()
        trial.set_constraint("smell", c - 0.5)
        return (a - 0.6) ** 2 + c, (b - 0.6) ** 2 + c

    earlier = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(0)
    )
    earlier.optimize(objective, 20)
    study = new_study(
        f"sqlite:///{tmp_path}/study.db",
        ["minimize"] * 2,
        search_space=space,
        mixtures=[mixture],
        parameter_constraints=lambda params: [params["x00"] + params["x01"] - 0.8],
        source_studies=[earlier],
    )
    run_rounds(study, objective, 4, 4)
    assert_recipes(params_of(study), mixture, space)
    assert 0.79 < coordinates(study.trials)[:, :2].sum(axis=1).max() <= 0.8


def test_a_small_grid_of_recipes_is_used_up_before_any_repeats():
    space = dict.fromkeys("abc", IntDistribution(0, 4))
    objective = distance_from([1, 1, 2], space)
    study = optimised(objective, 16, search_space=space, mixtures=[Mixture([*space], 4)])
    assert len(set(points(study.trials[:15]))) == len(set(points(study.trials))) == 15


@pytest.mark.parametrize(
    ("each", "mixtures", "message"),
    [
        (FloatDistribution(0.4, 1), [Mixture([*"abc"])], "lower bounds sum to 1.2"),
        (FloatDistribution(0, 0.3), [Mixture([*"abc"])], "upper bounds sum to 0.9"),
        (FloatDistribution(0.1, 1), [Mixture([*"abc"], 1, 2)], "3 have lower bounds above 0"),
        (FloatDistribution(0, 0.4), [Mixture([*"abc"], 1, 2)], "reach 0.8"),
        (IntDistribution(0, 10, step=2), [Mixture([*"abc"], 9)], "on its steps"),
        (FloatDistribution(0, 1), [Mixture([*"ab"]), Mixture([*"bc"])], r"overlap, but \['b'\]"),
        (FloatDistribution(0, 1), [Mixture([*"az"])], "'z' is not in search_space"),
        (FloatDistribution(-1, 1), [Mixture([*"ab"])], "'a' must be a number from 0 up"),
        (CategoricalDistribution([0, 1]), [Mixture([*"ab"])], "'a' must be a number"),
    ],
)
def test_an_impossible_mixture_is_refused_with_its_cause(each, mixtures, message):
    with pytest.raises(ValueError, match=message):
        NSMABatchSampler(search_space=dict.fromkeys("abc", each), mixtures=mixtures)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (["ab"], TypeError, "list of strings"),
        ([["a"]], ValueError, "2 to 50"),
        ([[*"aab"]], ValueError, "more than once"),
        ([[*"ab"], 0], ValueError, "above 0"),
        ([[*"ab"], 1, 0], ValueError, "max_ingredients"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        Mixture(*arguments)


def test_given_values_that_leave_no_recipe_are_named():
    space = shares(3)
    study = new_study(search_space=space, mixtures=[Mixture([*space])])
    study.enqueue_trial({"x00": 0.7, "x01": 0.6})
    with pytest.raises(ValueError, match=r"meets mixtures .* 'x01': 0\.6"):
        study.optimize(distance_from(0, space), 1)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-9])
def test_an_equality_in_parameter_constraints_points_to_mixtures(tolerance):
    space = shares(4, 100)
    study = new_study(
        search_space=space, parameter_constraints=lambda p: [abs(sum(p.values()) - 100) - tolerance]
    )
    study.optimize(distance_from(25, space), 1)
    assert "use mixtures=" in label(study.trials, "note")[0]


def test_an_inequality_that_leaves_little_room_is_not_taken_for_an_equality():
    space = shares(12)

    def in_order(params):
        return [*-np.diff([*params.values()]), sum(params.values()) - 1]

    study = optimised(
        distance_from(0, space), 6, search_space=space, parameter_constraints=in_order
    )
    assert label(study.trials, "note") == [None] * 6


def test_a_swap_exchanges_one_optional_ingredient_for_an_unused_one():
    space = shares(6) | {"x00": FloatDistribution(0.1, 1)}
    recipes = Recipes(Mixture(list(space), max_ingredients=3), space, {"x05": 0.0})
    recipe, alone = [0.2, 0.5, 0.3, 0, 0, 0], [1.0, 0, 0, 0, 0, 0]
    swapped = recipes.swapped(np.array([recipe, alone] * 50), np.random.default_rng(0))
    assert (swapped[1::2] == alone).all()
    assert {tuple(row[1:5]) for row in swapped[::2].tolist()} == {
        (0, 0.3, 0.5, 0),
        (0, 0.3, 0, 0.5),
        (0.5, 0, 0.3, 0),
        (0.5, 0, 0, 0.3),
    }


@pytest.mark.parametrize("most", [2, None])
def test_a_small_trust_region_still_holds_every_swap_of_a_sparse_recipe(most):
    space, rng = shares(4), np.random.default_rng(0)
    declared = Declaration(space, None, [Mixture(list(space), max_ingredients=most)])
    box, centre = make_box(Domain(space, declared=declared)), np.array([0.7, 0.3, 0, 0])
    region = Region.about(centre, 0.05, 1.0, box.reach(centre))
    drawn = box.snap(scattered(box, region, centre[None], 40, rng))[0]
    assert np.isclose(drawn, [0, 0.3, 0, 0.7]).all(axis=1).any() == bool(most)
