"""Runs every Python snippet of the manual, the examples, and the installed distribution."""

import doctest
import re
import runpy
import shutil
import site
import subprocess
import venv
import zipfile

import numpy as np
import optuna
import pandas as pd
import pytest
from distributed import LocalCluster

import optuna_nsma
from optuna_nsma import dashboard, report, results, visualization
from tests.command import cases
from tests.helpers import (
    ROOT,
    distinct,
    explored,
    places,
    points,
    published_figures,
    run_python,
    run_seeded,
)
from tests.seeded.defaults import seeded

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def snippets(text):
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def programs():
    """Each recipe of the guide must run alone. On other pages the snippets run in order."""
    for page in PAGES:
        text = page.read_text()
        for part in text.split("\n## ") if page.name == "guide.md" else [text]:
            if found := snippets(part):
                yield pytest.param(found, id=f"{page.name} {part.splitlines()[0]}")


@pytest.mark.parametrize("program", list(programs()))
def test_the_snippets_run(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.graph_objects.Figure.show", lambda figure: figure.to_json())
    names = {}
    for snippet in program:
        exec(snippet, names)
    assert any("nsma:mean" in trial.user_attrs for trial in names["study"].trials)


def test_a_snippet_with_no_seed_gives_the_same_trials_each_time():
    [recipe] = [each for each in snippets((ROOT / "docs/guide.md").read_text()) if "acqf" in each]
    runs = [{}, {}]
    for names in runs:
        with seeded():
            exec(recipe, names)
    assert points(runs[0]["study"].trials) == points(runs[1]["study"].trials)
    assert runs[0]["x"].equal(runs[1]["x"])


PUBLIC = {
    name: getattr(module, name)
    for module in (optuna_nsma, report, results, visualization, dashboard)
    for name in module.__all__
    if name != "__version__"
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs_and_a_place_in_the_reference(name):
    study = explored(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 20)
    names = PUBLIC | {"study": study, "optuna": optuna, "np": np}
    examples = doctest.DocTestFinder().find(PUBLIC[name], module=False, globs=names)
    assert examples[0].examples
    assert not any(doctest.DocTestRunner().run(each).failed for each in examples)
    assert f".{name}\n" in (ROOT / "docs/reference.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_quickstart_runs(tmp_path):
    output = run_seeded(ROOT / "examples/quickstart.py", "--trials", 6, cwd=tmp_path)
    assert "Best accuracy in 6 trials: 0.9" in output
    assert "finalists on 5 fresh repeats" in output
    assert "\n- " in output  # the report
    assert "optuna-dashboard sqlite:///quickstart.db" in output
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/quickstart.db")
    assert len(published_figures(study)) == 5


def test_the_formulation_example_goes_on_from_day_to_day(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for _ in range(5):
        runpy.run_path(ROOT / "examples/formulation.py", run_name="__main__")
    study = optuna.load_study(study_name=None, storage="sqlite:///formulation.db")
    table = pd.concat(map(pd.read_csv, sorted(tmp_path.glob("plate-*.csv")))).set_index("number")
    hardness = table.pop("hardness").dropna()
    assert hardness.to_dict() == {t.number: t.value for t in study.trials if t.value is not None}
    assert table.to_dict("index") == {trial.number: trial.params for trial in study.trials}
    assert table.drop(columns="minutes").sum(axis=1).tolist() == [100] * 40
    assert study.best_value > 75
    assert "Best predicted recipe" in capsys.readouterr().out


def test_the_lightgbm_example_starts_every_worker_from_the_prior(tmp_path):
    output = run_seeded(ROOT / "examples/lightgbm_workers.py", "--trials", 3, cwd=tmp_path)
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/lightgbm.db")
    assert "Least error in 12 trials" in output
    assert distinct(points(study.trials))
    assert min(trial.value for trial in study.trials[:4]) < 58  # predicting the mean gives 77


def test_the_dask_example_with_its_own_cluster_and_with_a_scheduler(tmp_path):
    example = ROOT / "examples/dask_cluster.py"
    run_seeded(example, "--workers", 2, "--trials", 16, cwd=tmp_path)
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run_seeded(example, "--scheduler", cluster.scheduler_address, "--trials", 8, cwd=tmp_path)
    trials = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/dask.db").trials
    assert len(trials) == 24
    assert len(places(trials)) >= 13
    assert distinct(points(trials))


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_distribution_runs_the_readme_snippet(origin, tmp_path):
    source, environment = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(
        ROOT / "optuna_nsma", source / "optuna_nsma", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        run_python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        [target] = tmp_path.glob("optuna_nsma-*.whl")
        shipped = {"optuna_nsma/py.typed", "optuna_nsma/_knowledge/priors/xgboost.json"}
        assert shipped <= set(zipfile.ZipFile(target).namelist())
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            subprocess.run(
                ["git", *identity, *command], cwd=source, check=True, capture_output=True
            )
        target = f"git+{source.as_uri()}"
    venv.create(environment)
    python = environment / "bin/python"
    run_python("-m", "pip", "--python", python, "install", "--no-deps", target, cwd=tmp_path)
    # Borrow the dependencies. A path added this way does not bring in the editable install.
    [packages] = environment.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    script = (
        snippets(PAGES[0].read_text())[0]
        + "import optuna_nsma; print(optuna_nsma.__file__, study.best_value)"
    )
    location, best = run_seeded("-c", script, cwd=tmp_path, python=python).split()[-2:]
    assert location.startswith(str(packages))
    assert float(best) < 1e-3
    # The command too, which must start quickly, and so without torch.
    cases.write(tmp_path / "experiment.toml", cases.EXPERIMENT)
    cases.write(tmp_path / "results.csv", cases.text_of([cases.HEADER, *cases.results(30)]))
    command = [environment / "bin/optuna-nsma", "suggest", "experiment.toml", "results.csv"]
    ran = subprocess.run(
        [python, "-X", "importtime", *command], cwd=tmp_path, capture_output=True, text=True
    )
    page = [*command[:1], "report", *command[2:], "--html", "page.html"]
    run_python(*page, cwd=tmp_path, python=python)
    assert "The best rows" in (tmp_path / "page.html").read_text()
    assert ran.stdout.splitlines()[0] == ",".join(cases.HEADER)
    assert "optuna_nsma._planning" in ran.stderr
    assert not re.search(r"\| +torch$", ran.stderr, re.MULTILINE)
