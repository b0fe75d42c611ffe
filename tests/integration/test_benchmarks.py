import shutil

import numpy as np
import pytest

from benchmarks.experiments import asynchronous
from benchmarks.harness import compare, results
from benchmarks.harness.run import Run, execute
from benchmarks.harness.suites import REAL, REPORTING, TUNING
from benchmarks.problems.functions import off_centre
from benchmarks.report import pages
from benchmarks.report.gaps import gap_left
from benchmarks.report.statistics import nr_auc, ratio
from benchmarks.samplers.variants import ABLATIONS
from tests.helpers import ROOT, run_python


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


def test_the_gap_left_on_known_numbers():
    curves = {"ours": [[8, 2], [12, 4]], "peer": [[8, None], [12, 10]]}
    rows = [
        {"problem": "a:b", "method": method, "seed": seed, "curve": curve}
        for method, runs in curves.items()
        for seed, curve in enumerate(runs)
    ]
    assert gap_left(rows, ["a:b"], "ours") == pytest.approx((0.125, 1.96 * 0.125))
    assert gap_left(rows, ["a:b"], "peer").mean == (1.5 + 1) / 2
    assert not any(set(tune) & set(reported) for tune, reported, _ in REAL.values())


def test_more_workers_finish_sooner_on_the_simulated_clock():
    few, many = (asynchronous.execute(Run("off_centre:f1:3", "tpe", q, 40, 0)) for q in (1, 8))
    assert few["curve"][0] == many["curve"][0] > many["curve"][-1]
    assert many["times"][-1] < 8 < few["times"][-1]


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


def test_a_paired_ratio_on_known_numbers():
    theirs = np.array([[1.0, 10], [3, 20]])
    assert compare.paired_ratio(theirs / 2, theirs) == pytest.approx((0.5, 0))
    logs = np.log([[2.0], [8]])
    ratio_of_logs = compare.paired_ratio(logs, 0 * logs, are_logs=True)
    assert ratio_of_logs == pytest.approx((4, 1.96 * 4 * np.log(2)))


def test_the_strategy_on_arrays_starts_as_the_sampler_does_and_gets_as_far():
    arrays, sampler, random = (
        compare.execute(compare.Case("smooth", "off_centre:f1:3", method, 0, ""))["curve"]
        for method in ("arrays", "adaptive", "random")
    )
    assert arrays[0] == sampler[0]
    assert max(arrays[-1], sampler[-1]) < 1e-3 * random[-1]


def test_the_published_tables_match_the_raw_results(tmp_path, monkeypatch):
    monkeypatch.setattr(pages.plots, "draw", lambda *_: None)
    shutil.copytree(pages.DOCS, tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    pages.write(results.DIRECTORY, tmp_path / "docs")
    for page in [ROOT / "README.md", *pages.DOCS.glob("*.md")]:
        assert (tmp_path / page.relative_to(ROOT)).read_text() == page.read_text()
