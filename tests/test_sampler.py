import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from optuna_nsma import NSMABatchSampler, SolverOptions
from optuna_nsma._arguments import STRATEGIES
from optuna_nsma._planning import front
from tests.helpers import (
    bowl,
    coordinates,
    distinct,
    label,
    new_study,
    optimised,
    places,
    points,
    start,
)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("batch_size", 0, ValueError),
        ("batch_size", 1025, ValueError),
        ("batch_size", 2.0, TypeError),
        ("batch_size", True, TypeError),
        ("strategy", "nsma", ValueError),
        ("strategy", None, TypeError),
        ("n_startup_trials", -1, ValueError),
        ("seed", "1", TypeError),
        ("seed", -1, ValueError),
        ("independent_sampler", optuna.samplers.RandomSampler, TypeError),
        ("solver_options", {"size": 9}, TypeError),
        ("model_factory", 3, TypeError),
        ("constraints_func", [0.0], TypeError),
    ],
)
def test_bad_arguments_are_named(name, value, error):
    with pytest.raises(error, match=f"{name} must be"):
        NSMABatchSampler(**{name: value})


@pytest.mark.parametrize("name", ["population_size", "generations", "local_search_interval"])
def test_bad_solver_options_are_named(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        SolverOptions(**{name: 0})


@pytest.mark.parametrize(
    ("strategy", "sign"), [("adaptive", -1), *zip(STRATEGIES, [1, -1, 1, 1, -1], strict=True)]
)
def test_optimises_and_predicts_in_the_objectives_units(strategy, sign):
    directions = ["minimize" if sign == 1 else "maximize"]
    study = optimised(
        lambda t: 500 + sign * 100 * bowl(t),
        34,
        strategy=strategy,
        directions=directions,
        batch_size=3,
        n_startup_trials=10,
    )
    assert abs(study.best_value - 500) < (0.01 if strategy == "adaptive" else 8)
    assert label(study.trials[:10], "source") == ["startup"] * 10
    assert places(study.trials) == [
        (batch, slot) for batch in range(10, 34, 3) for slot in range(3)
    ]
    late = study.trials[19:]
    errors = np.abs(np.array(label(late, "mean")) - [trial.value for trial in late])
    assert np.median(errors) < 15
    assert 0 < min(label(late, "std")) <= max(label(late, "std")) < 150


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-f"])
def test_the_seed_decides_a_sequential_study(strategy):
    first, again, other = (
        points(optimised(bowl, 16, seed=s, strategy=strategy).trials) for s in (1, 1, 2)
    )
    assert first == again
    assert not set(first[1:]) & set(other[1:])  # the first may be the middle of the ranges


@pytest.mark.unseeded
@pytest.mark.parametrize("seed", [0, None])
def test_startup_is_stratified_in_every_dimension(seed):
    study = optimised(
        lambda t: sum(t.suggest_float(n, 0, 1) for n in "zyx"), 16, n_startup_trials=16, seed=seed
    )
    for column in coordinates(study.trials).T:
        assert sorted((column * 16).astype(int)) == list(range(16))


def test_added_and_enqueued_trials_count_as_data():
    study = new_study()
    space = {"x0": FloatDistribution(-1, 1)}
    for x in np.linspace(-1, 1, 9).tolist():
        study.add_trial(
            optuna.create_trial(params={"x0": x}, distributions=space, value=(x - 0.3) ** 2)
        )
    study.enqueue_trial({"x0": 0.9})
    study.optimize(lambda trial: bowl(trial, 1), n_trials=3)
    assert "startup" not in label(study.trials, "source")
    assert study.best_value < 1e-4


def test_the_objective_sees_its_labels():
    [(trial, _)] = start(optimised(bowl, 10), bowl, 1)
    assert {"nsma:batch", "nsma:slot", "nsma:mean", "nsma:std"} <= trial.user_attrs.keys()


@pytest.mark.parametrize("enqueued", [False, True])
@pytest.mark.parametrize(
    "make",
    [lambda: optuna.samplers.QMCSampler(seed=5), lambda: optuna.samplers.RandomSampler(seed=5)],
    ids=["qmc", "random"],
)
def test_the_independent_sampler_gives_its_own_sequence(make, enqueued):
    reference = optuna.create_study(sampler=make())
    reference.optimize(bowl, n_trials=9)
    study = optimised(bowl, 1, independent_sampler=make(), batch_size=4, n_startup_trials=10)
    for _ in range(2 * enqueued):
        study.sampler.enqueue_batch(study)
    study.optimize(bowl, n_trials=8)
    assert points(study.trials) == points(reference.trials)


def test_constraints_func_is_stored_as_optunas_samplers_store_it():
    def limits(trial):
        return [np.float32(trial.params["x0"] + trial.params["x1"]), -1]

    study = optimised(bowl, 36, constraints_func=limits)
    assert list(study.trials[3].system_attrs["constraints"]) == limits(study.trials[3])
    assert study.best_value == pytest.approx(0.18, abs=2e-3)


@pytest.mark.parametrize("result", [[float("nan")], 1.0, ["1"]])
def test_a_bad_constraints_func_is_named_and_the_result_is_kept(result):
    study = new_study(constraints_func=lambda trial: result)
    with pytest.raises((TypeError, ValueError), match="constraints_func must return"):
        study.optimize(bowl, n_trials=1)
    assert study.trials[0].value is not None


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_batch_larger_than_the_front_is_full_and_distinct(strategy, monkeypatch):
    options, used, solve = SolverOptions(population_size=4, generations=2), set(), front.solve

    def spy(objectives, jacobian, start, options, *rest):
        used.add((options, jacobian is None))
        return solve(objectives, jacobian, start, options, *rest)

    monkeypatch.setattr(front, "solve", spy)
    study = optimised(
        bowl, 22, strategy=strategy, batch_size=12, solver_options=options, n_startup_trials=10
    )
    assert places(study.trials) == [(10, slot) for slot in range(12)]
    assert distinct(points(study.trials))
    assert {each for each, _ in used} == {options}
    assert all(is_plain for _, is_plain in used) == strategy.startswith("nsga2")


def test_one_pickled_instance_serves_two_studies():
    sampler = pickle.loads(pickle.dumps(optimised(bowl, 12).sampler))
    studies = [optuna.create_study(sampler=sampler) for _ in range(2)]
    for _ in range(14):
        for dimensions, study in enumerate(studies, 2):
            study.optimize(lambda trial, n=dimensions: bowl(trial, n), n_trials=1)
    assert points(studies[0].trials) == points(optimised(bowl, 14).trials)
