"""Ray Tune, OptunaHub's registry, and what the package says of itself."""

import runpy
from functools import partial
from importlib.metadata import version

import optuna
import optunahub
import yaml
from optuna.distributions import FloatDistribution
from ray import tune
from ray.tune.search.optuna import OptunaSearch

import optuna_nsma
from optuna_nsma import NSMABatchSampler, SolverOptions
from tests.helpers import ROOT, bowl, distinct, label, optimised, points, run_python

REGISTRY = ROOT / "registry"


def test_the_ray_tune_example(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # keeps Ray to the loopback
    lines = run_python(ROOT / "examples/ray_tune.py", cwd=tmp_path).splitlines()
    _, restored = (float(line.split()[-1]) for line in lines if line.startswith("Best of"))
    assert restored < 0.5  # Ray's order of results varies. The next test pins what is restored.


def test_a_ray_checkpoint_keeps_the_trials_under_way(tmp_path):
    space, path = {"x": tune.uniform(-1, 1)}, str(tmp_path / "search.pkl")
    search = OptunaSearch(space, "loss", "min", sampler=NSMABatchSampler(seed=0))
    for wave in range(4):
        configs = {f"{wave}-{i}": search.suggest(f"{wave}-{i}") for i in range(4)}
        search.save(path)
        (search := OptunaSearch(space, "loss", "min")).restore(path)
        for name, config in configs.items():
            search.on_trial_complete(name, {"loss": (config["x"] - 0.3) ** 2})
    trials = search._ot_study.trials
    assert distinct(points(trials))
    assert set(label(trials[12:], "source")) <= {"local", "global"}
    assert search._ot_study.best_value < 1e-4


def test_the_optunahub_package_loads_and_its_example_runs(monkeypatch):
    load = partial(optunahub.load_local_module, registry_root=str(REGISTRY))
    assert load("samplers/nsma").NSMABatchSampler is NSMABatchSampler
    monkeypatch.setattr(optunahub, "load_module", load)
    assert runpy.run_path(REGISTRY / "samplers/nsma/example.py")["study"].best_value < 1.1
    header = yaml.safe_load((REGISTRY / "samplers/nsma/README.md").read_text().split("---")[1])
    assert set(header) == {"author", "title", "description", "tags", "optuna_versions", "license"}
    assert (REGISTRY / "samplers/nsma/LICENSE").read_text() == (ROOT / "LICENSE").read_text()


def test_the_version_is_the_same_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert optuna_nsma.__version__ == version("optuna-nsma") == citation["version"]


def test_repr_shows_the_arguments():
    sampler = NSMABatchSampler(
        batch_size=4, solver_options=SolverOptions(), search_space={"x0": FloatDistribution(0, 1)}
    )
    names = vars(optuna_nsma) | vars(optuna.distributions)
    assert eval(repr(sampler), names)._settings == sampler._settings
    assert repr(NSMABatchSampler(seed=0, source_studies=[optimised(bowl, 3)])) == (
        "NSMABatchSampler(strategy='adaptive', seed=0, source_studies=[<Study 'test'>], "
        "prior='auto')"
    )
