"""The stored format. Files in tests/fixtures are never rewritten: a new format adds its own."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from optuna_nsma import NSMABatchSampler, SolverOptions, add_results, fit_model
from optuna_nsma._history.records import FORMAT_VERSION, Claim, from_attributes, to_attributes
from optuna_nsma._history.result import Outcome
from optuna_nsma._history.store import Store
from optuna_nsma._surrogates import fitter
from optuna_nsma.visualization import plot_front
from tests.helpers import (
    ROOT,
    best,
    bowl,
    distinct,
    new_study,
    optimised,
    places,
    points,
    run_python,
)


def fixture_objective(trial):
    value = bowl(trial, 3)
    if trial.suggest_categorical("kind", ["plain", None]) is None:
        value += trial.suggest_int("depth", 1, 9, log=True)
    trial.set_constraint("sum", trial.params["x0"] + trial.params["x1"] - 1)
    return float("nan") if trial.params["x2"] < -0.7 else value


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_study_opens_whole_and_continues(version, tmp_path):
    """It has failures, a dead trial 14 with its retry, and batch 18 with candidates left."""
    path = shutil.copy(ROOT / f"tests/fixtures/format-{version}.journal", tmp_path)
    sampler = NSMABatchSampler(batch_size=8, seed=0)
    study = optuna.load_study(
        study_name=None, storage=JournalStorage(JournalFileBackend(path)), sampler=sampler
    )
    snapshot = Store(study).read()
    assert [holder.number for _, holder in snapshot.batches] == [10, 18]
    assert [entry.number for entry in snapshot.entries if entry.outcome is Outcome.DIED] == [14]
    assert plot_front(study, 10).data
    study.optimize(fixture_objective, n_trials=20)
    assert places(study.trials[21:22]) == [(18, 3) if version == FORMAT_VERSION else (21, 0)]
    assert distinct(places(study.trials))
    assert distinct(points(study.trials[15:]))
    assert best(study.trials[21:]) < 0.01  # the start-up trials are above 0.1


def released_objective(trial):
    value = bowl(trial, 3) + 0 * trial.suggest_int("single", 4, 4)
    if trial.suggest_categorical("kind", ["plain", None]) is None:
        value += trial.suggest_int("depth", 1, 9, log=True)
    return float("nan") if trial.params["x2"] < -0.7 else value


@pytest.mark.parametrize("kind", ["pickle", "sqlite3"])
@pytest.mark.parametrize(
    ("version", "best_value"),
    [
        (1, 7.6935628907e-4),
        (2, 2.1124668412e-4),
        (3, 8.4764871727e-5),
        (4, 6.0358776329e-04),
        (5, 6.0684250853e-4),
        (6, 8.0091968816e-4),
    ],
)
def test_a_study_of_a_release_continues(version, best_value, kind, tmp_path):
    """It has 20 trials, and batch 18 has two candidates left."""
    path = Path(shutil.copy(ROOT / f"tests/fixtures/format-{version}.{kind}", tmp_path))
    if kind == "pickle":
        study = pickle.loads(path.read_bytes())
    else:
        options = SolverOptions(population_size=30, generations=4)
        sampler = NSMABatchSampler(batch_size=4, solver_options=options, seed=0)
        study = optuna.load_study(study_name=None, storage=f"sqlite:///{path}", sampler=sampler)
    assert study.best_value == pytest.approx(best_value)
    study.optimize(released_objective, n_trials=8)
    assert places(study.trials[20:21]) == [(18, 2) if version == FORMAT_VERSION else (20, 0)]
    assert distinct(places(study.trials))
    assert distinct(points(study.trials))
    assert min(trial.value or 1 for trial in study.trials[20:]) < 0.01


@pytest.mark.parametrize("version", [4, 5, 6])
def test_a_fit_starts_from_stored_hyperparameters_only_if_they_are_on_todays_scales(
    version, monkeypatch
):
    study = pickle.loads((ROOT / f"tests/fixtures/format-{version}.pickle").read_bytes())
    starts, fit = [], fitter.fit
    monkeypatch.setattr(fitter, "fit", lambda *a: starts.append(a[4]) or fit(*a))
    study.optimize(released_objective, n_trials=3)
    assert starts
    assert all((start is None) == (version < 6) for start in starts)


def released_limit(params):
    """The fixtures name this function, in the module ``tests.test_format``."""
    return [sum(params.values()) - 0.6]


@pytest.mark.parametrize(("version", "best_value"), [(2, 0.0300028642551), (3, 0.0300062231941)])
def test_a_pickled_study_with_sources_a_space_and_constraints_continues(
    version, best_value, monkeypatch
):
    """It has 12 trials, and batch 10 has two candidates left."""
    monkeypatch.setitem(sys.modules, "tests.test_format", sys.modules[__name__])
    study = pickle.loads((ROOT / f"tests/fixtures/format-{version}-declared.pickle").read_bytes())
    assert "source_studies=[<Study 'earlier'>]" in repr(study.sampler)
    assert study.best_value == pytest.approx(best_value)
    study.optimize(lambda trial: bowl(trial, 3), n_trials=24)
    assert places(study.trials[12:16]) == [(12, slot) for slot in range(4)]
    assert all(released_limit(trial.params)[0] <= 0 for trial in study.trials)
    assert distinct(points(study.trials))
    assert study.best_value < best_value


def test_a_pickled_study_with_recorded_results_labels_and_a_prior_continues():
    """Trial 1 is corrected, 2 withdrawn, 4 lacks its second objective, and 6 is running."""
    study = pickle.loads((ROOT / "tests/fixtures/format-4-recorded.pickle").read_bytes())
    assert "prior='xgboost'" in repr(study.sampler)
    add_results(study, [{"number": 2, "a": 3.0, "b": 8.0}], values=["a", "b"])  # as withdrawn
    add_results(study, [{"number": 4, "a": None, "b": 6.0}], values=["a", "b"])
    recommended = {trial.number: trial.values for trial in fit_model(study).recommend()}
    assert recommended == {0: [1, 10], 1: [1.5, 9], 3: [4, 7], 4: [5, 6], 5: [6, 5]}
    asked = [study.ask(study.trials[0].distributions) for _ in range(4)]
    assert distinct([trial.user_attrs["id"] for trial in study.trials if trial.number != 2])
    assert all("nsma:mean" in trial.user_attrs for trial in asked)


def test_a_pickled_study_with_costs_examples_and_a_priors_names_continues():
    """Trials 3 and 6 were scored on half of the examples, and 4 is corrected to a failure."""
    study = pickle.loads((ROOT / "tests/fixtures/format-5-costs.pickle").read_bytes())
    assert "prior_names={'shrink': 'learning_rate'}" in repr(study.sampler)
    study.pruner = optuna.pruners.NopPruner()
    assert Store(study).reports_examples(Store(study).read())
    assert (study.best_trial.number, fit_model(study).recommend()[0].number) == (4, 9)
    assert study.ask(study.trials[0].distributions).user_attrs["nsma:cost"] > 0


def test_a_pickled_sampler_is_plain_data_and_has_a_version():
    sampler = NSMABatchSampler(solver_options=SolverOptions(), seed=3)
    assert pickle.dumps(sampler).count(b"optuna_nsma") == 1
    assert json.dumps(sampler.__getstate__())
    assert repr(pickle.loads(pickle.dumps(sampler))) == repr(sampler)
    with pytest.raises(RuntimeError, match="Upgrade optuna-nsma"):
        sampler.__setstate__(sampler.__getstate__() | {"format": 99})


def test_a_newer_format_is_refused():
    study = new_study()
    attributes = {"nsma:claim": {"format": FORMAT_VERSION + 1}}
    study.add_trial(optuna.create_trial(value=0, system_attrs=attributes))
    with pytest.raises(RuntimeError, match="Upgrade optuna-nsma"):
        study.optimize(bowl, n_trials=1)


@pytest.mark.parametrize("name", ["x", '"' * 50, "\\" * 50, "名😀" * 50])
def test_a_long_record_is_cut_to_size_and_appears_all_at_once(name):
    old, new = (Claim({f"{name}{i}": value for i in range(300)}) for value in (0.25, 0.5))
    attributes = dict(to_attributes(old, 7))
    for key, value in to_attributes(new, 7):
        assert from_attributes(Claim, attributes, 7) == old
        assert len(json.dumps(value)) <= 2045
        attributes[key] = value
    assert from_attributes(Claim, attributes, 7) == new
    assert from_attributes(Claim, attributes, 8) is None


def test_stored_data_is_small_strict_json_and_grows_linearly():
    study = optimised(lambda trial: bowl(trial, 4), 130, batch_size=4)
    sizes = [len(json.dumps([t.system_attrs, t.user_attrs], allow_nan=False)) for t in study.trials]
    assert sum(sizes[90:]) < 1.3 * sum(sizes[10:50])
    assert max(sizes) < 6000
    assert study._storage.get_study_system_attrs(study._study_id) == {}


OLD_WORKER = """
import sys, optuna
from optuna_nsma import NSMABatchSampler
study = optuna.load_study(study_name=None, storage=sys.argv[1], sampler=NSMABatchSampler())
try:
    study.optimize(lambda t: sum(t.suggest_float(f"x{i}", -1, 1) for i in (0, 1)), n_trials=3)
except RuntimeError as error:
    print(error)
"""


@pytest.mark.parametrize("commit", ["5262921", "ad570c4"], ids=["first", "last"])
def test_a_worker_of_a_release_stops_with_the_request_to_upgrade(commit, tmp_path):
    archive = [
        "git",
        "archive",
        "--format=zip",
        "-o",
        tmp_path / "old.zip",
        commit,
        "optuna_nsma",
    ]
    if subprocess.run(archive, cwd=ROOT, capture_output=True).returncode:
        pytest.skip("this copy lacks the release's commit")
    shutil.unpack_archive(tmp_path / "old.zip", tmp_path)
    url = f"sqlite:///{tmp_path}/study.db"
    study = new_study(url)
    assert run_python("-c", OLD_WORKER, url, cwd=tmp_path) == ""
    study.optimize(bowl, n_trials=9)
    assert "Upgrade optuna-nsma" in run_python("-c", OLD_WORKER, url, cwd=tmp_path)
    study.optimize(bowl, n_trials=2)
    complete = [trial for trial in study.trials if trial.state.name == "COMPLETE"]
    assert len(complete) == 14
    assert distinct(points(complete))
