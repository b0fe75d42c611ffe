"""The prior that a study gets with no argument."""

import logging
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_nsma import NSMABatchSampler, explain
from optuna_nsma._knowledge.library import LibraryPrior, recognised
from tests.helpers import explored, label, points, suggest_all

ANY = FloatDistribution(1e-3, 1, log=True)
SPACE = {
    "learning_rate": FloatDistribution(1e-3, 0.3, log=True),
    "n_estimators": IntDistribution(10, 200, log=True),
    "min_child_weight": FloatDistribution(0, 200),
}


def boosted(trial):
    rate, trees, weight = suggest_all(trial, SPACE).values()
    return np.log(rate * trees / 10) ** 2 / 4 + weight / 50


def ran(objective, count, **arguments):
    study = optuna.create_study(sampler=NSMABatchSampler(seed=0, **arguments))
    study.optimize(objective, count)
    return study


@pytest.mark.parametrize(
    ("names", "library"),
    [
        ("learning_rate num_leaves min_child_samples subsample", "lightgbm"),
        ("learning_rate max_depth colsample_bytree gamma", "xgboost"),
        ("xgb_eta xgb_max_depth xgb_subsample", "xgboost"),
        ("iterations depth l2_leaf_reg border_count min_data_in_leaf", "catboost"),
        ("clf__n_estimators clf__max_depth clf__min_samples_leaf", "forest"),
        ("max_iter learning_rate max_leaf_nodes l2_regularization", "histogram_boosting"),
        ("lr n_layers n_units_l0 n_units_l1 dropout_l0 dropout_l1", "network"),
        ("n_estimators learning_rate max_depth subsample", None),  # scikit-learn's boosting too
        ("n_estimators learning_rate min_samples_split", None),
        ("max_depth min_samples_split min_samples_leaf", None),  # a single tree
        ("learning_rate batch_size weight_decay num_epochs", None),  # fine-tuning
        ("learning_rate batch_size hidden_size gamma", None),  # reinforcement learning
        ("xgb_eta xgb_max_depth xgb_subsample lgb_num_leaves", None),
        ("catboost__num_leaves catboost__learning_rate catboost__lambda_l2", None),
        ("learning_rate num_leaves max_depth a b c d", None),
        ("learning_rate num_leaves", None),
        ("alpha gamma lambda eta depth", None),
    ],
)
def test_a_prior_is_taken_only_when_the_names_leave_no_doubt(names, library):
    prior = recognised(dict.fromkeys(names.split(), ANY), {})
    assert (prior and prior.library) == library


def test_rates_for_fine_tuning_get_no_prior():
    space = dict.fromkeys(["dropout", "batch_size"], ANY)
    assert not recognised(space | {"lr": FloatDistribution(1e-6, 1e-4, log=True)}, {})
    assert not recognised(space | {"lr": CategoricalDistribution([2e-5, 5e-5])}, {})


@pytest.mark.parametrize(
    ("fixed", "is_plain"),
    [
        ({"boost": "dart"}, False),
        ({"data_sample_strategy": "goss"}, False),
        ({"boosting_type": "gbrt"}, True),
        ({"booster": None}, True),
    ],
)
def test_only_plain_boosting_gets_the_prior(fixed, is_plain):
    space = dict.fromkeys(["learning_rate", "num_leaves", "lambda_l2"], ANY)
    assert bool(recognised(space, fixed)) == is_plain
    assert bool(LibraryPrior("lightgbm", None, fixed).known(space)) == is_plain


def test_the_rate_that_a_network_wants_depends_on_its_optimiser():
    rates = np.logspace(-5, 0, 41)
    space = {"lr": ANY, "optimizer": CategoricalDistribution(["Adam", "SGD"])}
    adam, sgd = (
        LibraryPrior("network").scores({"lr": rates, "optimizer": np.full(41, index)}, space, 0)
        for index in (0.0, 1.0)
    )
    assert 3e-4 < rates[adam.mean(axis=1).argmin()] < rates[sgd.mean(axis=1).argmin()] / 10


def test_it_is_logged_once_and_recorded_and_the_report_shows_it(caplog):
    caplog.set_level(logging.INFO, "optuna_nsma")
    study = ran(boosted, 7)
    [message] = [r.getMessage() for r in caplog.records if r.name == "optuna_nsma"]
    assert "prior 'xgboost'" in message
    assert "prior=None" in message
    assert all(trial.value < study.trials[0].value for trial in study.trials[1:3])
    loaded = optuna.load_study(study_name=study.study_name, storage=study._storage)
    [finding] = [each for each in explain(loaded).findings if each.kind == "prior"]
    assert "started from the prior 'xgboost'" in finding.message


def test_none_is_the_way_out_and_survives_a_pickle():
    sampler = pickle.loads(pickle.dumps(NSMABatchSampler(prior=None)))
    assert "prior=None" in repr(sampler)
    assert points(ran(boosted, 3, prior=None).trials)[1:] != points(ran(boosted, 3).trials)[1:]


@pytest.mark.parametrize("own", ["source_studies", "independent_sampler", "strategy"])
def test_a_user_who_says_how_to_start_gets_no_prior(own):
    arguments = {
        "source_studies": lambda: [explored(boosted, 6)],
        "independent_sampler": lambda: optuna.samplers.RandomSampler(0),
        "strategy": lambda: "nsma-x",
    }
    first, second = (
        ran(boosted, 5, prior=each, **{own: arguments[own]()}) for each in ("auto", None)
    )
    assert points(first.trials) == points(second.trials)


def test_a_prior_that_the_results_contradict_is_set_aside():
    def is_set_aside(objective):
        return ["set aside" in (note or "") for note in label(ran(objective, 8).trials[4:], "note")]

    assert all(is_set_aside(lambda trial: -boosted(trial)))
    assert not any(is_set_aside(boosted))


def network(trial):
    rate = trial.suggest_float("lr", 1e-5, 0.1, log=True)
    size = trial.suggest_int("hidden_size", 16, 256) * trial.suggest_int("n_layers", 1, 3)
    return (rate**0.25 - 0.3) ** 2 + 1 / size + trial.suggest_float("dropout", 0, 0.5) / 10


@pytest.mark.parametrize(
    ("objective", "n_results", "is_outgrown"),
    [(boosted, 15, False), (boosted, 16, True), (network, 1, False), (network, 5, True)],
)
def test_a_study_outgrows_its_prior(objective, n_results, is_outgrown):
    def next_points(prior):
        study = explored(objective, n_results)
        study.sampler = NSMABatchSampler(seed=0, prior=prior)
        study.optimize(objective, 2)  # one may be for coverage, which hardly asks the model
        return points(study.trials[-2:])

    assert (next_points("auto") == next_points(None)) is is_outgrown
