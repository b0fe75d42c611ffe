"""`search_space` and `parameter_constraints`."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.spatial.distance import pdist

from optuna_nsma import NSMABatchSampler, fit_model
from optuna_nsma._gp.posterior import FitError
from optuna_nsma._planning import planner
from tests.helpers import (
    coordinates,
    distinct,
    grid,
    label,
    new_study,
    optimised,
    points,
    start,
    unit,
)

GRID = {"i": Int(0, 3), "j": Int(0, 3), "c": Choice(list("abc"))}
NETWORK = {
    "width": Int(32, 512),
    "heads": Int(2, 12),
    "norm": Choice(["batch", "layer", None]),
    "solver": Choice(["sgd", "adam"]),
    "low": Float(0, 1, step=0.1),
    "high": Float(1e-3, 1, log=True),
}


def cube(dimensions):
    return {f"x{i}": Float(0, 1) for i in range(dimensions)}


def shares(params):
    return [sum(params.values()) - 1]


def network_limits(params):
    forbidden = params["norm"] == "batch" and params["solver"] == "adam"
    return [params["width"] % params["heads"], float(forbidden), params["low"] - params["high"]]


def network(trial):
    params = {name: trial._suggest(name, each) for name, each in NETWORK.items()}
    choices = (params["norm"] != "batch") + 0.5 * (params["solver"] != "adam")
    size = abs(np.log(params["width"] / 211)) + abs(params["heads"] - 7) / 5
    return size + choices + params["high"] - 2 * params["low"]


def meet(trials, constraints):
    return all(max(constraints(trial.params)) <= 0 for trial in trials)


def test_a_first_wave_has_whole_points_and_no_repeats():
    study = new_study(search_space=GRID)
    trials = [study.ask() for _ in range(48)]
    for name in ("j", "c", "i"):  # in lockstep, one parameter at a time
        for trial in trials:
            trial._suggest(name, GRID[name])
    assert distinct(points(study.trials))
    assert set(label(study.trials, "note")) == {None}


def test_a_first_plate_is_enqueued_on_an_empty_study():
    space = cube(3) | {"buffer": Choice(["tris"])}
    study = new_study(search_space=space, batch_size=24)
    for plate in range(2):
        wells = study.sampler.enqueue_batch(study)
        assert len({tuple(well.items()) for well in wells}) == 24
        for well in wells:
            trial = study.ask(space)
            assert trial.params == well
            study.tell(trial, (well["x0"] - 0.3) ** 2)
        assert ("startup" in label(study.trials[-24:], "source")) == (plate == 0)
    assert study.best_value < 1e-5


def test_the_declared_range_stands_and_a_narrower_objective_is_learnt():
    def objective(trial):
        x, y = trial.suggest_float("x", -9, 9), trial.suggest_float("y", 0, 0.5)
        return x - y + trial.suggest_int("fixed", 1, 9) + trial.suggest_float("undeclared", 0, 1)

    study = optimised(
        objective, 24, search_space={"x": Float(1, 2), "y": Float(0, 1), "fixed": Int(4, 4)}
    )
    assert all(1 <= t.params["x"] <= 2 and t.params["fixed"] == 4 for t in study.trials)
    assert set(label(study.trials[10:], "note")) == {None}
    assert study.best_value == pytest.approx(4.5, abs=0.01)


def test_an_optimum_on_the_edge_of_a_tiny_region():
    """Eight shares fill a forty-thousandth of the box."""
    ideal = np.linspace(0.1, 0.3, 8)
    study = optimised(
        lambda trial: ((unit(trial, 8) - ideal) ** 2).sum(),
        50,
        search_space=cube(8),
        parameter_constraints=shares,
        batch_size=4,
    )
    assert meet(study.trials, shares)
    assert "fallback" not in label(study.trials, "source")
    assert pdist(coordinates(study.trials[:10])).min() > 0.05
    assert study.best_value < 0.6**2 / 8 + 1e-3


@pytest.mark.parametrize(
    "constraints",
    [
        lambda p: [float(max(abs(value - 0.7) for value in p.values()) > 0.05)],
        lambda p: np.array([abs(sum(p.values()) - 2) - 7e-5]),
    ],
    ids=["yes or no", "thin slab"],
)
def test_a_region_of_a_ten_thousandth(constraints):
    study = optimised(
        lambda trial: unit(trial, 4) @ [1, 2, 3, 4],
        26,
        search_space=cube(4),
        parameter_constraints=constraints,
        batch_size=4,
    )
    assert meet(study.trials, constraints)
    assert distinct(points(study.trials))
    assert study.best_value < (6.6 if constraints({"a": 0.7})[0] == 0 else 3.01)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"strategy": "nsma-x"},
        {"strategy": "nsga2-f"},
        {"independent_sampler": optuna.samplers.RandomSampler(0)},
    ],
    ids=["adaptive", "nsma-x", "nsga2-f", "independent sampler"],
)
def test_divisibility_order_and_forbidden_pairs(arguments):
    study = optimised(
        network,
        30,
        search_space=NETWORK,
        parameter_constraints=network_limits,
        batch_size=5,
        **arguments,
    )
    assert meet(study.trials, network_limits)
    assert distinct(points(study.trials))
    assert study.best_value < min(trial.value for trial in study.trials[:10])


def test_threads_enqueued_batches_and_pickles_keep_to_the_constraints():
    study = new_study(search_space=NETWORK, parameter_constraints=network_limits)
    study.sampler.enqueue_batch(study)
    study.optimize(network, n_trials=14, n_jobs=3)
    study = pickle.loads(pickle.dumps(study))
    study.sampler.enqueue_batch(study)
    study.enqueue_trial({"heads": 11, "low": 0.9})
    study.optimize(network, n_trials=6)
    assert meet(study.trials, network_limits)
    assert distinct(points(study.trials))


def test_fallbacks_and_repeats_keep_to_the_constraints(monkeypatch):
    def diagonal(params):
        return [abs(params["i"] - params["j"])]

    study = optimised(grid, 16, search_space=GRID, parameter_constraints=diagonal, batch_size=4)
    assert meet(study.trials, diagonal)
    assert distinct(points(study.trials[:12]))

    def broken(*arguments):
        raise FitError("on purpose")

    monkeypatch.setattr(planner, "plan_adaptively", broken)
    study = optimised(
        lambda t: unit(t, 6).sum(),
        40,
        search_space=cube(6),
        parameter_constraints=shares,
        batch_size=30,
    )
    assert set(label(study.trials[10:], "source")) == {"fallback"}
    assert meet(study.trials, shares)
    assert distinct(points(study.trials))


def test_a_skipped_parameter_rules_out_no_branch():
    space = {"kind": Choice(["tree", "net"]), "depth": Float(0, 1)} | {
        name: NETWORK[name] for name in ("width", "heads")
    }

    def objective(trial):
        if trial._suggest("kind", space["kind"]) == "tree":
            return (trial._suggest("depth", space["depth"]) - 0.3) ** 2
        return 1 + trial._suggest("width", space["width"]) % trial._suggest("heads", space["heads"])

    study = optimised(
        objective,
        30,
        search_space=space,
        parameter_constraints=lambda p: [p["width"] % p["heads"], 100 - p["width"]],
    )
    assert {t.value for t in study.trials if "width" in t.params} == {1}
    assert study.best_value < 1e-4


def test_a_value_that_the_objective_refuses_is_replaced_by_an_allowed_one():
    def objective(trial):
        return trial.suggest_int("width", 32, 64) % trial.suggest_int("heads", 2, 12)

    space = {name: NETWORK[name] for name in ("width", "heads")}
    study = optimised(
        objective, 14, search_space=space, parameter_constraints=lambda p: [p["width"] % p["heads"]]
    )
    assert {trial.value for trial in study.trials} == {0}


def test_a_batch_planned_under_other_constraints_is_not_used():
    def objective(trial):
        return -unit(trial, 2).sum()

    study = optimised(
        objective, 11, search_space=cube(2), parameter_constraints=lambda p: [0], batch_size=8
    )
    study.sampler = NSMABatchSampler(
        search_space=cube(2), parameter_constraints=shares, batch_size=8
    )
    for trial, value in start(study, objective, 7):
        study.tell(trial, value)
    assert meet(study.trials[11:], shares)
    assert fit_model(study).recommend()[0].value == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("space", [cube(5), GRID], ids=["continuous", "grid"])
def test_no_allowed_point_is_an_error_after_a_bounded_search(space):
    calls = []
    study = new_study(search_space=space, parameter_constraints=lambda p: [calls.append(0) or 1])
    with pytest.raises(ValueError, match="No point that meets parameter_constraints"):
        study.ask(space)
    assert len(calls) < 150_000


def test_given_values_that_leave_no_allowed_point_are_named():
    study = new_study(search_space=GRID, parameter_constraints=lambda p: [p["i"] + p["j"] - 2])
    study.enqueue_trial({"i": 3})
    with pytest.raises(ValueError, match=r"with these values given: \{'i': 3\}"):
        study.optimize(grid, n_trials=1)


@pytest.mark.parametrize(
    ("result", "error", "message"),
    [
        ([True], TypeError, "A bool could mean either"),
        (False, TypeError, "A bool could mean either"),
        ([0.0, np.False_], TypeError, "A bool could mean either"),
        (np.array([False]), TypeError, "A bool could mean either"),
        (-1.0, TypeError, "Return a list"),
        (None, TypeError, "not None"),
        ({"a": 0}, TypeError, "sequence of numbers"),
        (["0"], TypeError, "sequence of numbers"),
        ([float("nan")], ValueError, "gave .nan. for"),
    ],
    ids=str,
)
def test_a_bad_constraint_is_named(result, error, message):
    with pytest.raises(error, match=message):
        optimised(grid, 1, search_space=GRID, parameter_constraints=lambda p: result)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"parameter_constraints": shares}, ValueError, "needs search_space"),
        ({"search_space": GRID, "parameter_constraints": [shares]}, TypeError, "callable"),
        ({"search_space": {"x": (0, 1)}}, TypeError, "has 'x'"),
        ({"search_space": [Float(0, 1)]}, TypeError, "must be a dict"),
        ({"search_space": {}}, ValueError, "no parameter"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        NSMABatchSampler(**arguments)


@pytest.mark.parametrize("constraints", [None, lambda p: [p["width"] % 8]], ids=["free", "limited"])
def test_the_declared_range_stands_in_a_branch_that_was_not_foreseen(constraints):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x + (trial.suggest_int("width", 1, 9999) / 64 if trial.number % 3 == 2 else 0)

    space = {"x": Float(0, 1), "width": Int(32, 64)}
    study = optimised(objective, 15, search_space=space, parameter_constraints=constraints)
    widths = {trial.params["width"] for trial in study.trials[2::3]}
    assert widths <= set(range(32, 65, 8 if constraints else 1))
