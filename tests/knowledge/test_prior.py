"""`prior=`. Whether it wins is measured in the benchmarks, on real fits."""

import json
import logging
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_nsma import NSMABatchSampler, explain
from optuna_nsma._adapters.parts import library_prior
from optuna_nsma._history.store import Store
from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.network import LIBRARIES, load_network
from tests.helpers import ROOT, bowl, distinct, explored, label, points, start, suggest_all

RATE = FloatDistribution(1e-3, 1, log=True)
SPACE = {
    "model__learning_rate": RATE,
    "model__n_estimators": IntDistribution(10, 200, log=True),
    "model__max_depth": CategoricalDistribution([1, 3, 6, None]),
    "model__min_child_weight": FloatDistribution(0, 100),
    "scale": FloatDistribution(0, 1),
}


def boosted(trial, space=SPACE):
    """Best where the rate times the trees is 10, with deep trees and little regularisation."""
    rate, trees, depth, weight, scale = suggest_all(trial, space).values()
    return np.log(rate * trees / 10) ** 2 / 4 + (depth == 1) + weight / 50 + (scale - 0.8) ** 2


def study_with(prior, directions=None, **arguments):
    sampler = NSMABatchSampler(**{"prior": prior, "seed": 0} | arguments)
    return optuna.create_study(sampler=sampler, directions=directions)


@pytest.mark.parametrize(
    ("library", "name", "meant"),
    [
        ("lightgbm", "min_data_in_leaf", "min_data_in_leaf"),
        ("lightgbm", "clf__estimator__min_child_samples", "min_data_in_leaf"),
        ("lightgbm", "lgbm_reg_lambda", "lambda_l2"),
        ("lightgbm", "lgbm_lambda", "lambda_l2"),
        ("lightgbm", "params.subsample_freq", "bagging_freq"),
        ("lightgbm", "xgb_max_depth", None),
        ("lightgbm", "subsample_for_bin", None),
        ("xgboost", "model__ETA", "learning_rate"),
        ("xgboost", "beta", None),
        ("xgboost", "focal_gamma", None),
        ("xgboost", "svc__gamma", None),
        ("xgboost", "rf_n_estimators", None),
        ("xgboost", "learning_rate_xgb", "learning_rate"),
        ("xgboost", "xgbclassifier__max_depth", "max_depth"),
        ("xgboost", "depth", "max_depth"),
        ("xgboost", "n_est", "n_estimators"),
        ("lightgbm", "leaves", "num_leaves"),
        ("lightgbm", "step2__num_leaves", "num_leaves"),
        ("lightgbm", "learning_rate_xgb", None),
        ("lightgbm", "xgb__colsample_bytree", None),
        ("lightgbm", "imputer__max_iter", None),
        ("lightgbm", "pos_bagging_fraction", None),
        ("xgboost", "cnn_learning_rate", None),
        ("xgboost", "mlpclassifier__alpha", None),
        ("xgboost", "decisiontreeclassifier__max_depth", None),
        ("xgboost", "xgb_quantile_alpha", None),
        ("xgboost", "use_subsample", None),
        ("xgboost", "log_learning_rate", None),
    ],
)
def test_names_are_matched_by_alias_and_prefix(library, name, meant):
    prior = LibraryPrior(library)
    assert [prior.names[i] for i in prior.matches({name: RATE}).values()] == [meant] * bool(meant)


@pytest.mark.parametrize(
    ("names", "taken"),
    [
        ("eta xgb_eta max_depth colsample_bytree", "xgb_eta colsample_bytree"),
        ("a__min_child_weight a__max_depth b__subsample", "a__min_child_weight a__max_depth"),
        ("cnn_learning_rate model__learning_rate", "model__learning_rate"),
    ],
)
def test_only_the_models_own_parameters_are_taken(names, taken):
    assert LibraryPrior("xgboost").known(dict.fromkeys(names.split(), RATE)) == {*taken.split()}


def test_the_user_can_state_what_a_name_means():
    space, names = {"shrink": RATE, "alpha": RATE}, {"shrink": "eta", "alpha": None}
    study = study_with("xgboost", search_space=space, prior_names=names)
    prior = library_prior(
        pickle.loads(pickle.dumps(study.sampler))._settings, study, Store(study).read()
    )
    assert prior.matches(space) == {"shrink": prior.names.index("learning_rate")}
    with pytest.raises(ValueError, match="'shrink': 'speed', which the prior lacks"):
        study_with("xgboost", prior_names={"shrink": "speed"})
    with pytest.raises(ValueError, match="needs prior"):
        study_with(None, prior_names=names)


@pytest.mark.parametrize("is_declared", [False, True])
def test_a_fixed_number_of_trees_sets_the_first_learning_rate(is_declared):
    def first_rate(trees):
        space = {"n_estimators": CategoricalDistribution([trees]), "learning_rate": RATE}
        study = study_with("xgboost", search_space=space if is_declared else None)
        return suggest_all(study.ask(), space)["learning_rate"]

    assert first_rate(20) > max(5 * first_rate(1000), 0.1)


def scores_at(library, **columns):
    space = {k: FloatDistribution(0, 1000) for k in columns}
    return LibraryPrior(library).scores(
        {k: np.array(v, float) for k, v in columns.items()}, space, 0
    )


def test_settings_that_lightgbm_ignores_hardly_move_its_prior():
    def change(**columns):
        return np.ptp(scores_at("lightgbm", **columns), axis=0).mean()

    # The network has only learnt this, and its own roughness is about a tenth of a deviation.
    assert change(subsample=[0.2, 0.9]) < change(subsample=[0.2, 0.9], bagging_freq=[1, 1]) / 2
    assert change(num_leaves=[8, 300], max_depth=[3, 3]) < change(num_leaves=[8, 300]) / 2


@pytest.mark.parametrize(
    "more", [{"booster": CategoricalDistribution(["dart"])}, {"max_leaves": IntDistribution(2, 99)}]
)
def test_it_is_silent_on_settings_that_it_never_saw(more):
    study = study_with("xgboost")
    study.optimize(lambda trial: len(suggest_all(trial, more)) * boosted(trial), 6)
    assert (
        f"not learnt with this setting of {next(iter(more))!r}" in label(study.trials, "note")[-1]
    )


def test_it_has_no_view_of_the_settings_under_a_choice_of_dart():
    space = {"booster": CategoricalDistribution(["gbtree", "dart"]), "eta": RATE}
    columns = {"booster": np.array([0.0, 0, 1, 1]), "eta": np.array([1e-3, 0.1] * 2)}
    scores = LibraryPrior("xgboost").scores(columns, space, 0).mean(axis=1)
    assert scores[0] > scores[1]
    assert scores[2] == scores[3]


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_network_agrees_with_the_fits_that_it_was_learnt_from(library):
    from benchmarks.harness import results
    from benchmarks.priors.models import FITTED
    from benchmarks.priors.train import examples

    x, tasks, scores = examples(library, results.read(f"fits-{FITTED[library]}"))
    predicted = load_network(library)(x)[np.arange(len(x)), tasks]
    assert np.corrcoef(predicted, scores)[0, 1] > 0.85


@pytest.mark.parametrize("way", ["declared", "all at once", "in turn", "enqueued"])
@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_the_first_trials_are_sensible_and_distinct(library, way):
    study = study_with(
        library, search_space=SPACE if way in ("declared", "enqueued") else None, batch_size=4
    )
    study.sampler.enqueue_batch(study) if way == "enqueued" else None
    if way == "in turn":
        study.optimize(boosted, 4)
    else:
        start(study, boosted, 4)
    params = [trial.params for trial in study.trials]
    assert all(1 < p["model__learning_rate"] * p["model__n_estimators"] < 100 for p in params)
    assert np.median([p["model__min_child_weight"] for p in params]) < 25
    assert distinct([p["scale"] for p in params])
    assert distinct([tuple(v for k, v in p.items() if k != "scale") for p in params])


def test_workers_that_ask_in_step_get_different_points_from_the_prior():
    study = study_with("lightgbm")
    trials = [study.ask() for _ in range(4)]
    for name, distribution in SPACE.items():
        for trial in trials:
            trial._suggest(name, distribution)
    params = [trial.params for trial in trials]
    assert all(1 < p["model__learning_rate"] * p["model__n_estimators"] < 100 for p in params)
    assert distinct([p["model__learning_rate"] for p in params])


@pytest.mark.parametrize("sign", [1, -1])
def test_it_speeds_up_a_study_of_either_direction(sign):
    def mean_value(prior):
        directions = ["minimize" if sign > 0 else "maximize"]
        studies = [study_with(prior, directions, seed=seed, batch_size=4) for seed in range(3)]
        for study in studies:
            study.optimize(lambda trial: sign * boosted(trial), 12)
        return np.mean([sign * trial.value for study in studies for trial in study.trials])

    assert mean_value("xgboost") < 0.6 * mean_value(None)


def test_a_prior_that_misleads_is_outgrown():
    def objective(trial):
        rate, depth = trial._suggest("eta", RATE), trial.suggest_int("max_depth", 1, 10)
        return (
            np.log(rate / 0.002) ** 2 + (depth - 1) / 4 + trial.suggest_float("subsample", 0.1, 1)
        )

    study = study_with("xgboost", batch_size=4)
    study.optimize(objective, 28)
    assert study.best_value < 0.12 < 2 < study.trials[0].value


def test_with_branches_a_pruner_and_several_objectives():
    def objective(trial):
        if trial.suggest_categorical("kind", ["boosted", "linear"]) == "linear":
            return 2 + trial.suggest_float("ridge_alpha", 0, 1)
        trial.report(value := boosted(trial), 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    study = study_with("lightgbm", batch_size=4)
    study.optimize(objective, 24)
    assert study.best_value < 0.3
    study = study_with("lightgbm", ["minimize"] * 2, batch_size=4)
    study.optimize(lambda t: (t.suggest_int("num_leaves", 2, 99), boosted(t)), 12)
    assert distinct(points(study.trials))
    assert set(label(study.trials, "note")) == {None}


def test_matches_are_logged_once_and_the_prior_is_pickled_by_name(caplog):
    caplog.set_level(logging.INFO, "optuna_nsma")
    study = study_with("xgboost")
    study.optimize(boosted, 8)
    [message] = [r.getMessage() for r in caplog.records if r.name == "optuna_nsma"]
    assert "'model__max_depth'" in message.partition("did not match")[0]
    assert "did not match ['scale']" in message
    assert len(saved := pickle.dumps(study.sampler)) < 1000
    assert "prior='xgboost'" in repr(pickle.loads(saved))


def test_a_prior_that_cannot_serve_is_reported():
    with pytest.raises(ValueError, match=r"one of \['auto', 'catboost', .*'xgboost'\]"):
        NSMABatchSampler(prior="svm")
    with pytest.raises(ValueError, match=r"knows none of .* 'num_leaves'"):
        NSMABatchSampler(prior="lightgbm", search_space={"x": RATE})
    study = study_with("lightgbm")
    study.optimize(bowl, 6)
    assert "knows none of this study's" in study.trials[-1].user_attrs["nsma:note"]


def test_a_prior_that_has_changed_under_a_study_is_noted(monkeypatch):
    study = study_with("lightgbm")
    study.optimize(boosted, 7)
    monkeypatch.setattr(load_network("lightgbm"), "digest", "newer")
    study.optimize(boosted, 2)
    *before, noted, after = label(study.trials, "note")
    assert "not the one that planned the last batch" in noted
    assert set(before) == {after} == {None}


def test_explain_mentions_a_prior_that_fits_and_is_not_in_use():
    def mentioned(study):
        return [finding.message for finding in explain(study).findings if finding.kind == "prior"]

    def tuning(*names):
        return explored(lambda trial: sum(trial.suggest_int(name, 2, 9) for name in names), 3)

    [message] = mentioned(tuning("num_leaves", "learning_rate", "min_child_samples"))
    assert "prior='lightgbm'" in message
    assert "xgboost" not in message
    assert not mentioned(tuning("depth", "learning_rate", "subsample", "colsample_bylevel"))
    study = study_with("xgboost")
    study.optimize(boosted, 3)
    assert not mentioned(study)


def test_what_ships_is_small_plain_data_with_its_credit():
    paths = list((ROOT / "optuna_nsma/_knowledge/priors").iterdir())
    assert {path.stem for path in paths} == set(LIBRARIES)
    assert max(path.stat().st_size for path in paths) < 100_000
    assert all("KEEL" in json.loads(path.read_text())["credit"] for path in paths)
