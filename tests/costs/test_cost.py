"""`cost=`: what is read as a cost, what is predicted, and where the money goes."""

import datetime
import math
import pickle
import time
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState

from optuna_nsma import NSMABatchSampler, add_results, explain
from optuna_nsma._history.costs import recorded_cost
from optuna_nsma._history.store import Store
from optuna_nsma._planning import picks
from optuna_nsma._surrogates.cost import fit_cost
from optuna_nsma.dashboard import DashboardCallback
from tests.helpers import (
    best,
    explored,
    kill,
    label,
    points,
    published_figures,
    run_rounds,
    suggest_all,
    warnings_logged,
)

SPACE = {"size": FloatDistribution(1, 100, log=True)} | dict.fromkeys("xy", FloatDistribution(0, 1))


def price(params):
    return params["size"]


def loss(params):
    """A large size gains next to nothing."""
    return (params["x"] - 0.3) ** 2 + (params["y"] - 0.6) ** 2 + 0.01 / params["size"]


def objective(trial):
    params = suggest_all(trial, SPACE)
    trial.set_user_attr("usd", price(params))
    return loss(params)


def priced(cost, seed=0, directions=None, storage=None, **arguments):
    arguments = {"search_space": SPACE} | arguments if callable(cost) else arguments
    sampler = NSMABatchSampler(cost=cost, seed=seed, **arguments)
    return optuna.create_study(sampler=sampler, directions=directions, storage=storage)


def spent(study):
    return sum(trial.user_attrs["usd"] for trial in study.trials)


def set_duration(study, number, seconds):
    """In-memory storage hands out its own trials."""
    trial = study.get_trials(deepcopy=False)[number]
    trial.datetime_start = trial.datetime_complete - datetime.timedelta(seconds=seconds)


@pytest.mark.parametrize("cost", ["usd", price])
def test_the_same_result_costs_less(cost):
    with_cost, without = priced(cost), priced(None)
    for study in (with_cost, without):
        run_rounds(study, objective, 4, 6)
    assert spent(with_cost) < 0.5 * spent(without)
    assert with_cost.best_value < 0.015


def test_a_dear_point_is_tried_if_the_best_is_there():
    study = priced("usd")
    study.optimize(lambda t: objective(t) - 0.3 * math.log10(t.params["size"]), 24)
    assert study.best_params["size"] > 90


@pytest.mark.parametrize("enqueued", [False, True])
def test_start_up_is_cheap_by_a_price_function(enqueued):
    study = priced(price, n_startup_trials=12, batch_size=12)
    if enqueued:
        study.sampler.enqueue_batch(study)
    study.optimize(objective, 12)
    assert set(label(study.trials, "source")) == {"startup"}
    assert label(study.trials, "cost") == [price(trial.params) for trial in study.trials]
    assert np.mean(label(study.trials, "cost")) < 5  # a random trial costs 21


def test_start_up_grows_cheap_from_what_the_first_trials_show():
    study = priced("usd", n_startup_trials=16)
    study.optimize(objective, 16)
    assert max(trial.params["size"] for trial in study.trials[6:]) < 5


def test_a_planned_trial_is_labelled_with_about_its_cost():
    study = priced("usd")
    study.optimize(objective, 16)
    true = [trial.user_attrs["usd"] for trial in study.trials[10:]]
    assert label(study.trials[10:], "cost") == pytest.approx(true, rel=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_model_finds_a_product_and_its_slopes(seed):
    rng = np.random.default_rng(seed)
    x, fresh = rng.random((30, 8)), rng.random((50, 8))

    def cost(x):
        return 3 * 50 ** x[:, 0] * (10 + 490 * x[:, 1])

    model = fit_cost(x, cost(x), np.zeros(30, bool))
    assert model.predict(fresh) == pytest.approx(cost(fresh), rel=0.15)
    assert model.explained > 0.98
    ahead = [model.relative(fresh + 1e-7 * step)[0] for step in np.eye(8)]
    slopes = (np.array(ahead) - model.relative(fresh)[0]).T / 1e-7
    assert model.relative(fresh, True)[1] == pytest.approx(slopes, abs=1e-4)
    assert fit_cost(x, rng.lognormal(size=30), np.zeros(30, bool)).explained < 0.4


def test_a_lower_bound_raises_a_prediction_and_never_lowers_one():
    x, is_bound = np.array([[0.0], [0.1], [0.2], [1.0]]), np.array([0, 0, 0, 1], bool)
    alone = fit_cost(x[:3], np.ones(3), is_bound[:3]).predict(x[3:])
    assert fit_cost(x, np.array([1, 1, 1, 0.01]), is_bound).predict(x[3:]) == alone
    assert fit_cost(x, np.array([1, 1, 1, 100]), is_bound).predict(x[3:]) > 30


@pytest.mark.parametrize("error", [optuna.TrialPruned, ArithmeticError])
def test_a_trial_that_stopped_early_does_not_make_its_region_look_cheap(error):
    def stopping(trial):
        value = objective(trial)
        trial.report(value, 0)
        if trial.params["size"] > 20:
            trial.set_user_attr("usd", 0.01)
            raise error
        return value

    study = priced("usd")
    study.add_trials(explored(stopping, 24, catch=ArithmeticError).trials)
    study.enqueue_trial({"size": 80})
    assert study.ask(SPACE).user_attrs["nsma:cost"] > 30


def test_a_running_trial_shows_that_its_region_is_slow():
    study = priced("duration", search_space=SPACE)
    for size in (1, 1.1, 1.2, 1.3, 1.4):
        study.enqueue_trial({"size": size})
        study.optimize(objective, 1)
        set_duration(study, -1, 10)
    study.enqueue_trial({"size": 100})
    study.ask(SPACE)
    study.get_trials(deepcopy=False)[-1].datetime_start -= datetime.timedelta(seconds=1000)
    study.enqueue_trial({"size": 100})
    assert study.ask(SPACE).user_attrs["nsma:cost"] > 300


def test_a_duration_leaves_out_the_wait_for_a_point_and_trials_that_did_not_run_here(monkeypatch):
    study = priced("duration", search_space=SPACE)
    clock = iter([0.0, 7.0])
    with monkeypatch.context() as patch:
        times = SimpleNamespace(monotonic=clock.__next__, time=time.time)
        patch.setattr("optuna_nsma.sampler.time", times)
        study.optimize(objective, 1)
    set_duration(study, 0, 10)
    kill(study, study.ask(SPACE))
    set_duration(study, 1, 500)
    add_results(study, [{"size": 2, "x": 0, "y": 0, "loss": 1}], values="loss")
    set_duration(study, 2, 500)
    study.add_trial(optuna.trial.create_trial(value=1.0))
    costs = [recorded_cost(entry, "duration") for entry in Store(study).read().entries]
    assert costs == pytest.approx([3, math.nan, math.nan, math.nan], nan_ok=True)


@pytest.mark.parametrize("bad", [None, 0, -1.5, math.nan, math.inf, "dear", True, [1]])
def test_a_bad_cost_is_noted_and_the_result_is_kept(bad, caplog):
    def forgetful(trial):
        value = objective(trial)
        if trial.number in (2, 5):
            trial.set_user_attr("usd", bad)
        return value

    study = priced("usd")
    study.optimize(forgetful, 8)
    assert all(trial.state == TrialState.COMPLETE for trial in study.trials)
    assert "cost is missing or not above 0" in study.trials[2].user_attrs["nsma:note"]
    assert sum("cost is missing" in line for line in warnings_logged(caplog)) == 1
    assert study.trials[-1].user_attrs["nsma:cost"] > 0


def test_a_free_choice_is_planned_as_the_cheapest_and_noted():
    space = SPACE | {"model": CategoricalDistribution(["local", "small", "large"])}
    prices = {"local": 0, "small": 1, "large": 100}
    study = priced(lambda params: prices[params["model"]], search_space=space)
    study.optimize(lambda trial: loss(suggest_all(trial, space)), 12)
    free = [trial for trial in study.trials if trial.params["model"] == "local"]
    assert set(label(free, "cost")) == {0}
    assert all("not above 0" in note for note in label(free, "note"))
    assert sum(trial.params["model"] == "large" for trial in study.trials) <= 1


def test_a_column_of_a_table_is_a_cost():
    study = priced("usd", search_space=SPACE)
    rows = [t.params | {"loss": t.value, "usd": f"{t.params['size']:.3f}"} for t in _random(12)]
    add_results(study, rows, values="loss")
    trial = study.ask(SPACE)
    assert trial.user_attrs["nsma:cost"] == pytest.approx(trial.params["size"], rel=0.3)


def _random(count):
    return explored(objective, count).trials


def constrained(trial):
    value = objective(trial)
    trial.set_constraint("x", 0.4 - trial.params["x"])
    return value


def branched(trial):
    if trial.suggest_categorical("kind", ["dear", "cheap"]) == "dear":
        value = objective(trial)
        trial.set_user_attr("usd", 10 * trial.params["size"])
        return value
    trial.set_user_attr("usd", 1)
    return (trial.suggest_float("z", 0, 1) - 0.3) ** 2


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (constrained, {}),
        (branched, {}),
        (lambda t: (objective(t), t.params["x"]), {"directions": ["minimize", "maximize"]}),
        (objective, {"search_space": SPACE, "candidates": [t.params for t in _random(150)]}),
        (objective, {"source_studies": [explored(objective, 20)]}),
        (objective, {"strategy": "nsma-x", "n_startup_trials": 8}),
    ],
    ids=["constraint", "branch", "objectives", "list", "source", "paper"],
)
def test_it_saves_with_other_features(function, arguments):
    with_cost, without = priced("usd", **arguments), priced(None, **arguments)
    for study in (with_cost, without):
        run_rounds(study, function, 4, 6)
    late = [sum(t.user_attrs["usd"] for t in each.trials[8:]) for each in (with_cost, without)]
    assert late[0] < late[1]
    assert None not in label(with_cost.trials[8:], "cost")
    assert len(with_cost.directions) > 1 or best(with_cost.trials) < 0.06


@pytest.mark.parametrize("cost", ["usd", price])
def test_a_pickle_goes_on_in_the_same_way(cost):
    study = priced(cost)
    study.optimize(objective, 6)
    copy = pickle.loads(pickle.dumps(study))
    for each in (study, copy):
        each.optimize(objective, 2)
    assert points(copy.trials) == points(study.trials)


@pytest.mark.parametrize(
    ("cost", "error", "words"),
    [
        (3, TypeError, "cost must be 'duration'"),
        ("", ValueError, "cost must be"),
        ("nsma:cost", ValueError, "of your own"),
        (price, ValueError, "needs search_space"),
    ],
)
def test_a_bad_argument_is_refused(cost, error, words):
    with pytest.raises(error, match=words):
        NSMABatchSampler(cost=cost)


def test_a_price_that_is_no_number_is_refused():
    with pytest.raises(TypeError, match="cost must return a number"):
        priced(lambda params: "3").ask(SPACE)


def test_the_dashboard_shows_the_best_result_against_all_that_was_spent(tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    priced("usd", storage=url).optimize(objective, 8)
    study = optuna.load_study(study_name=None, storage=url)  # with no sampler of ours
    DashboardCallback()(study, study.trials[-1])
    figure = published_figures(study)["nsma-cost"]
    [line] = [trace for trace in figure["data"] if trace["name"] == "best so far"]
    assert (line["x"][-1], line["y"][-1]) == pytest.approx((spent(study), study.best_value), 1e-3)
    assert figure["layout"]["xaxis"]["title"]["text"] == "Total spent (usd)"


def kinds_found(study):
    return {finding.kind: finding.message for finding in explain(study).findings}


@pytest.mark.parametrize(
    ("seconds", "is_said"),
    [
        (lambda trial: trial.params["size"] ** 2, True),
        (lambda trial: 10, False),
        (lambda trial: 1000 if trial.number % 10 == 3 else 1, False),  # no sampler could tell
        (lambda trial: 1e-6 * trial.params["size"] ** 2, False),  # there is nothing to save
    ],
)
def test_explain_says_when_a_few_trials_took_most_of_the_time(seconds, is_said):
    study = explored(objective, 30)
    for trial in study.trials:
        set_duration(study, trial.number, seconds(trial))
    assert ("slow-trials" in kinds_found(study)) == is_said
    study.sampler = NSMABatchSampler(cost="duration")
    assert "slow-trials" not in kinds_found(study)


@pytest.mark.parametrize(
    ("size", "x", "is_said"), [(5, 0.3, True), (90, 0.3, False), (5, 1, False)]
)
def test_explain_names_a_much_cheaper_trial_that_is_nearly_as_good(size, x, is_said):
    study = priced("usd")
    study.add_trials([trial for trial in _random(30) if trial.value > 0.05])
    for params in ({"size": 100, "x": 0.3}, {"size": size, "x": x}):
        study.enqueue_trial(params | {"y": 0.6})
    study.optimize(objective, 2)
    message = kinds_found(study).get("cheaper-trial", "")
    assert message.startswith(f"Trial {len(study.trials) - 1} is nearly as good") == is_said
    assert bool(message) == is_said


@pytest.mark.parametrize("function", [objective, constrained])
def test_one_front_in_four_minds_the_cost_less(function, monkeypatch):
    study, powers, solve = priced("usd", batch_size=4), [], picks.solve_front
    run_rounds(study, function, 4, 2)
    monkeypatch.setattr(
        picks, "solve_front", lambda *a, **k: powers.append(a[0].cost_power) or solve(*a, **k)
    )
    run_rounds(study, function, 4, 1)
    assert 0 < powers[0] < 1
    assert powers[1:] == [1] * 3


def scored_on(count):
    """It pays for each of 20 examples, and returns its mean after ``count(trial)`` of them."""

    def partly(trial):
        value = objective(trial)
        for example in range(count(trial)):
            trial.report(value, example)
        trial.set_user_attr("usd", trial.params["size"] * count(trial) / 20)
        return value

    return partly


def test_a_mean_of_a_few_examples_does_not_make_its_settings_look_cheap():
    study = priced("usd", n_startup_trials=24, independent_sampler=optuna.samplers.RandomSampler(0))
    study.pruner = optuna.pruners.WilcoxonPruner()
    study.optimize(scored_on(lambda trial: 2 if trial.params["size"] > 20 else 20), 24)
    study.enqueue_trial({"size": 80})
    assert study.ask(SPACE).user_attrs["nsma:cost"] > 30


def test_explain_does_not_call_a_trial_cheaper_for_having_skipped_examples():
    study = priced("usd")
    study.pruner = optuna.pruners.WilcoxonPruner()
    study.add_trials([trial for trial in _random(30) if trial.value > 0.05])
    for size in (100, 90):
        study.enqueue_trial({"size": size, "x": 0.3, "y": 0.6})
    study.optimize(scored_on(lambda trial: 20 if trial.params["size"] == 100 else 2), 2)
    assert "cheaper-trial" not in kinds_found(study)
