import shutil

import numpy as np
import pytest

from benchmarks import report, results
from benchmarks.functions import off_centre
from benchmarks.report.statistics import nr_auc, ratio
from benchmarks.run import Run, execute
from benchmarks.suites import ABLATIONS, REPORTING, TUNING
from tests.helpers import run_python


def test_methods_share_their_starting_points_and_each_ablation_changes_the_search():
    methods = ["adaptive", *(f"adaptive/{part}" for part in ABLATIONS), "tpe"]
    curves = [tuple(execute(Run("off_centre:Levy:8", m, 3, 18, 0))["curve"]) for m in methods]
    assert len({curve[0] for curve in curves}) == 1
    assert len(set(curves)) == len(methods)


def test_a_shifted_copy_has_its_optimum_off_centre():
    problem = off_centre("Rastrigin", 1, 0)
    line = np.linspace(-5.12, 5.12, 2001)
    values = [problem.evaluate({"x": x})[0] for x in line]
    assert min(values) == pytest.approx(problem.optimum, abs=0.01)
    assert abs(line[np.argmin(values)]) > 0.5
    assert not set(TUNING) & set(REPORTING)


def test_statistics_on_known_numbers():
    assert nr_auc({"curve": [8] * 21}) == 20
    assert nr_auc({"curve": [8, 4, 0]}) == 1
    finals = {("a", "ours"): 1, ("a", "peer"): 8, ("b", "ours"): 4, ("b", "peer"): 2}
    rows = [{"problem": p, "method": m, "seed": 0, "curve": [v]} for (p, m), v in finals.items()]
    assert ratio(rows, "ours", "peer") == pytest.approx((0.5, 0.125, 2, 0.5, 0.5))


def test_the_command_resumes(tmp_path):
    for seeds in (1, 2):
        options = [
            "--methods",
            "random",
            "--seeds",
            seeds,
            "--results",
            tmp_path,
            "--docs",
            tmp_path,
        ]
        run_python("-m", "benchmarks", "reporting", *options)
    assert len(results.read("reporting", tmp_path)) == 2 * 62


def test_the_published_tables_match_the_raw_results(tmp_path, monkeypatch):
    monkeypatch.setattr(report.plots, "draw", lambda *_: None)
    shutil.copytree(report.DOCS, tmp_path, dirs_exist_ok=True)
    report.write(results.DIRECTORY, tmp_path)
    for page in report.DOCS.glob("*.md"):
        assert (tmp_path / page.name).read_text() == page.read_text()
