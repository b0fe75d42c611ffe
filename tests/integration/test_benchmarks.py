import json
import re
import shutil

import numpy as np
import pytest
from scipy import stats

from benchmarks.experiments import asynchronous
from benchmarks.experiments.troubles import TROUBLES
from benchmarks.harness import compare, factorial, results
from benchmarks.harness.run import Run, execute
from benchmarks.harness.statistics import Estimate, nr_auc, paired_ratio, ratio
from benchmarks.harness.suites import REAL, REPORTING, TUNING
from benchmarks.problems import emulator, live_tasks
from benchmarks.problems.functions import off_centre
from benchmarks.problems.problem import box_problem
from benchmarks.report import pages
from benchmarks.report.gaps import gap_left
from benchmarks.samplers.variants import ABLATIONS, SPECIAL_CASES, variant
from optuna_nsma._evidence import observe
from tests.helpers import ROOT, run_python


def test_methods_share_their_starting_points_and_each_ablation_changes_the_search():
    parts = [part for part in ABLATIONS if part != "no-plateau-margin"]  # this problem has no ties
    methods = ["adaptive", *(f"adaptive/{part}" for part in parts), "tpe"]
    curves = [tuple(execute(Run("off_centre:Levy:8", m, 3, 18, 0))["curve"]) for m in methods]
    assert len({curve[0] for curve in curves}) == 1
    assert len(set(curves)) == len(methods)


def test_every_heuristic_has_a_switch_that_applies_and_a_real_problem():
    switches = {switch for trouble in TROUBLES.values() for switch in trouble.switches}
    assert switches - ABLATIONS.keys() == SPECIAL_CASES.keys()
    with variant(";".join(switches)):  # it raises if the package lacks something that it replaces
        assert not observe.find_outliers(np.zeros((4, 1)), np.array([[1], [2], [3], [1e30]])).any()
    assert observe.find_outliers(np.zeros((4, 1)), np.array([[1], [2], [3], [1e30]])).any()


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
    assert gap_left(rows, ["a:b"], "ours") == pytest.approx((0.125, 12.706205 * 0.125))
    assert gap_left(rows, ["a:b"], "peer").mean == (1.5 + 1) / 2
    assert not any(set(tune) & set(reported) for tune, reported, _ in REAL.values())


def test_more_workers_finish_sooner_on_the_simulated_clock():
    few, many = (asynchronous.execute(Run("off_centre:f1:3", "tpe", q, 40, 0)) for q in (1, 8))
    assert few["curve"][0] == many["curve"][0] > many["curve"][-1]
    assert many["times"][-1] < 8 < few["times"][-1]


def test_the_command_resumes(tmp_path):
    done = next(r for r in results.read("importances") if (r["method"], r["seed"]) == ("random", 0))
    results.append("importances", done, tmp_path)
    options = ["--methods", "random", "--seeds", 1, "--results", tmp_path, "--docs", tmp_path]
    run_python("-m", "benchmarks", "importances", *options)
    problems = [row["problem"] for row in results.read("importances", tmp_path)]
    assert len(problems) == len(set(problems)) == 6


def test_the_command_screens_a_change(tmp_path):
    options = ["--methods", "random", "--seeds", 1, "--cache", tmp_path]
    lines = run_python("-m", "benchmarks", "--screen", "wide", *options).splitlines()
    assert f"1.00 ± 0.00 {len(TUNING):5} runs" in lines[-1]
    assert len(results.read("wide", tmp_path)) == len(TUNING)


def test_an_interval_too_wide_to_say_anything_is_not_printed():
    assert [str(Estimate(0.9, margin)) for margin in (0.2, 19)] == [
        "0.90 ± 0.20",
        "0.90 (too few runs)",
    ]


def test_a_paired_ratio_on_known_numbers():
    theirs = np.array([[1.0, 10], [3, 20]])
    assert paired_ratio(theirs / 2, theirs) == pytest.approx((0.5, 0))
    logs = np.log([[2.0], [8]])
    ratio_of_logs = paired_ratio(logs, 0 * logs, are_logs=True)
    assert ratio_of_logs == pytest.approx((4, 12.706205 * 4 * np.log(2)))


def test_intervals_are_students():
    values = np.array([1.0, 2, 4])
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert Estimate.over([values]).margin == pytest.approx((high - low) / 2)
    low, high = stats.ttest_ind(values, -3 * values[1:], equal_var=False).confidence_interval()
    assert Estimate.over([values, 3 * values[1:]]).margin == pytest.approx((high - low) / 4)
    assert Estimate.over([*values[:, None]]) == Estimate.over([values])  # one run on each problem


def test_a_factorial_finds_planted_effects_and_its_intervals_hold():
    switches = [factorial.parsed(each) for each in ("no-climb", "priors.LENGTHSCALE=1|2|3")]
    planted = {"no-climb": 0.2, "priors.LENGTHSCALE=2": 0.0, "priors.LENGTHSCALE=3": -0.1}
    grid = compare.cases("smooth", ["a", "b", "c"], "adaptive", range(40))
    grid = [run for case in grid for run in factorial.drawn_pair(case, switches)]
    means = [sum(v for k, v in planted.items() if k in c.method) + ord(c.problem) for c in grid]
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        noisy = rng.normal(means, [0.3 if case.problem == "a" else 0.05 for case in grid])
        found = factorial.effects(dict(zip(grid, noisy, strict=True)), switches, are_logs=True)
        hits += [abs(found[level].mean - v) < found[level].margin for level, v in planted.items()]
    assert 0.92 < np.mean(hits) < 0.98
    assert found["no-climb"].margin < 0.1


def test_the_harness_runs_a_variant_and_shares_starting_points_between_methods():
    ours, random = (
        compare.execute(compare.Case("smooth", "off_centre:f1:3", method, 0, ""))["curve"]
        for method in ("adaptive/no-margin;priors.LENGTHSCALE=0.4", "random")
    )
    assert ours[0] == random[0]
    assert ours[-1] < 1e-3 * random[-1]


def test_an_emulator_follows_its_task_and_repeats_itself(tmp_path):
    problem = box_problem(lambda x: ((x - 0.3) ** 2).sum(), np.outer([0, 1], np.ones(3)))
    emulator.learn(problem, tmp_path / "bowl.json")
    emulated = emulator.Emulator(tmp_path / "bowl.json")
    probes = [
        {f"x00{i}": v for i, v in enumerate(x)} for x in np.random.default_rng(1).random((40, 3))
    ]
    true, found = (np.ravel([*map(each, probes)]) for each in (problem.evaluate, emulated))
    assert stats.spearmanr(true, found).statistic > 0.95
    assert emulated(probes[0]) == [found[0]]


def test_the_live_tasks_report_on_data_that_nothing_was_tuned_on():
    tuning, reporting = (
        {re.split("[:/]", task)[1] for task in half}
        for half in (live_tasks.TUNING, live_tasks.REPORTING)
    )
    prior = json.loads((ROOT / "optuna_nsma/_knowledge/priors/xgboost.json").read_text())
    assert not reporting & (tuning | {*prior["data_sets"]})
    assert len(live_tasks.TUNING) >= 30
    assert len(live_tasks.REPORTING) >= 24


LAYERS = ["problems", "samplers", "harness", "experiments", "report"]


@pytest.mark.parametrize("layer", LAYERS)
def test_the_benchmarks_import_one_way(layer):
    text = "".join(path.read_text() for path in (ROOT / "benchmarks" / layer).rglob("*.py"))
    assert {*re.findall(r"from benchmarks\.(\w+)", text)} <= {*LAYERS[: LAYERS.index(layer) + 1]}


def test_the_published_tables_match_the_raw_results(tmp_path, monkeypatch):
    monkeypatch.setattr(pages.plots, "draw", lambda *_: None)
    shutil.copytree(pages.DOCS, tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    pages.write(results.DIRECTORY, tmp_path / "docs")
    for page in [ROOT / "README.md", *pages.DOCS.rglob("*.md")]:
        assert (tmp_path / page.relative_to(ROOT)).read_text() == page.read_text()
