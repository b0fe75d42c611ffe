"""A point at a bound is that bound exactly, but for an undeclared continuous one of 0 or 1."""

import numpy as np
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import FixedTrial

from optuna_nsma import Mixture, fit_model
from optuna_nsma._space.parameter import Parameter
from tests.helpers import optimised, suggest_all

RANGES = {
    "log": FloatDistribution(0.1, 1000, log=True),
    "small log": FloatDistribution(1e-5, 0.3, log=True),
    "linear": FloatDistribution(-0.3, 0.9),
    "stepped": FloatDistribution(0.1, 0.7, step=0.1),
    "integer log": IntDistribution(3, 1000, log=True),
}


@pytest.mark.parametrize("log", [False, True])
def test_the_ends_of_the_unit_interval_are_the_bounds(log):
    for low, high in np.sort(10 ** np.random.default_rng(0).uniform(-9, 9, (300, 2))).tolist():
        parameter = Parameter(FloatDistribution(low, high, log=log))
        assert [parameter.at(unit) for unit in (0, 1e-16, 1 - 2e-16, 1)] == [low, low, high, high]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limited", [False, True])
def test_trials_and_predictions_reach_the_bounds(sign, limited):
    def objective(trial):
        params = suggest_all(trial, RANGES)
        return sign * sum(Parameter(RANGES[name]).to_unit(params[name]) for name in RANGES)

    limits = {"search_space": RANGES, "parameter_constraints": lambda _: [-1]} if limited else {}
    study = optimised(objective, 30, batch_size=4, **limits)
    corner = {name: each.low if sign > 0 else each.high for name, each in RANGES.items()}
    model = fit_model(study)
    assert study.best_params == model.best_params() == corner
    assert model.decode(model.encode(corner)) == [corner]


def test_a_share_of_xgboosts_columns_can_mean_all_of_them():
    share = optimised(lambda trial: -trial.suggest_float("colsample_bytree", 0.2, 1), 8).best_value
    assert -share < 1
    assert np.float32(-share) == 1


def test_an_ingredient_reaches_its_bounds():
    space = {"a": FloatDistribution(0.1, 0.7), "b": FloatDistribution(0.07, 0.9)}
    space["c"] = FloatDistribution(0, 1)

    def objective(trial):
        params = suggest_all(trial, space)
        return params["b"] - params["a"]

    study = optimised(objective, 22, search_space=space, mixtures=[Mixture([*space])])
    for name, bound in (("a", 0.7), ("b", 0.07)):
        amounts = {trial.params[name] for trial in study.trials}
        assert {amount for amount in amounts if abs(amount - bound) < 1e-9} == {bound}


def test_the_constant_bound_of_a_dependent_range_is_reached():
    def objective(trial):
        high = trial.suggest_float("high", 1, 2)
        return trial.suggest_float("x", 0.1, high) + (high - 1.5) ** 2

    assert optimised(objective, 26).best_params["x"] == 0.1


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-f"])
def test_a_continuous_range_stays_just_inside_a_bound_of_0_or_1(strategy):
    def objective(trial):
        weight, decay = trial.suggest_float("weight", 0, 5), trial.suggest_float("decay", 0.99, 1)
        share = trial.suggest_float("share", 1e-3, 1, log=True)
        assert np.isfinite([np.log(weight), 1 / (1 - np.float32(decay)), 1 / (1 - share)]).all()
        return weight - 100 * decay - share + trial.suggest_float("steps", 0, 1, step=0.25)

    study = optimised(objective, 24, strategy=strategy)
    corner = {"weight": 0, "decay": 1, "share": 1, "steps": 0}
    best = fit_model(study).best_params()
    assert objective(FixedTrial(best)) < -100.99
    assert best == pytest.approx(corner, abs=2e-6)
    assert strategy != "adaptive" or study.best_params == best


def test_an_open_end_that_depends_on_another_parameter_is_never_reached():
    def objective(trial):
        top = trial.suggest_float("top", 1, 3)
        return trial.suggest_float("x", 0, top) + top

    study = optimised(objective, 24)
    assert min(trial.params["x"] for trial in study.trials) == pytest.approx(1e-6)
    assert min(trial.params["top"] for trial in study.trials) > 1


def test_the_first_trials_from_a_source_stay_inside_too():
    space = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}
    source = optimised(
        lambda trial: sum(suggest_all(trial, space).values()), 12, search_space=space
    )
    assert source.best_value == 0  # a declared range keeps its bounds
    study = optimised(lambda t: sum(suggest_all(t, space).values()), 6, source_studies=[source])
    assert 0 < study.best_value < 1e-5
    assert all(0 < value < 1 for trial in study.trials for value in trial.params.values())
