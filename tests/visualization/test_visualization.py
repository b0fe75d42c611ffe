import json
import math
import re
import sys

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import cdist, pdist

from optuna_nsma.dashboard import DashboardCallback
from optuna_nsma.visualization import plot_batches, plot_calibration, plot_effects, plot_front
from tests.helpers import (
    bowl,
    explored,
    label,
    new_study,
    optimised,
)

PLOTS = [plot_front, plot_batches, plot_calibration]


def drawn(figure, suffix, axis):
    return [value for trace in figure.data if suffix in trace.name for value in trace[axis]]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Maximised, and opened again with no sampler of ours."""
    url = f"sqlite:///{tmp_path_factory.mktemp('plots')}/study.db"
    optimised(
        lambda t: 100 - bowl(t, 3),
        21,
        storage=url,
        batch_size=4,
        directions=["maximize"],
        n_startup_trials=10,
    )
    return optuna.load_study(study_name=None, storage=url)


def test_the_front_shows_picks_and_results_in_the_objectives_units(study):
    figure, trials = plot_front(study, 14), study.trials[14:18]
    assert sorted(drawn(figure, "pick", "y")) == sorted(label(trials, "mean"))
    assert drawn(figure, "pick", "x")[0] == pytest.approx(label(trials, "std")[0], rel=1e-3)
    assert sorted(drawn(figure, "observed", "y")) == sorted(trial.value for trial in trials)
    hover = drawn(figure, "observed", "hovertext")[0]
    assert hover.startswith("Trial 14")
    assert f"x2 = {trials[0].params['x2']:.5g}" in hover
    means = figure.data[0].y
    assert means[0] == max(means)
    assert 90 < means[-1] < means[0] < 102


def test_the_front_defaults_to_the_latest_batch(study):
    figure = plot_front(study)
    assert "batch 18" in figure.layout.title.text
    assert len(drawn(figure, "not taken", "x")) == 1
    with pytest.raises(ValueError, match=r"no planned batch 3.*\[10, 14, 18\]"):
        plot_front(study, 3)


def test_batches_show_the_best_so_far_and_sources(study):
    figure = plot_batches(study)
    best = drawn(figure, "best so far", "y")
    assert best == sorted(best)
    assert best[-1] == study.best_value
    assert drawn(figure, "startup", "x") == list(range(10))
    assert len(drawn(figure, "local", "x")) == label(study.trials, "source").count("local")


def test_calibration_counts_the_results_inside_their_intervals(study):
    trials = study.trials[10:]
    intervals = np.array(label(trials, "interval"))
    inside = [low <= t.value <= high for t, (low, high) in zip(trials, intervals, strict=True)]
    figure = plot_calibration(study)
    assert f"{sum(inside)} of 11" in figure.layout.title.text
    traces = [trace for trace in figure.data if trace.error_y.array]
    lows = np.hstack([np.subtract(trace.y, trace.error_y.arrayminus) for trace in traces])
    highs = np.hstack([np.add(trace.y, trace.error_y.array) for trace in traces])
    np.testing.assert_allclose(np.sort([lows, highs]), np.sort(intervals.T))


@pytest.mark.parametrize("directions", [["maximize"], ["minimize", "maximize"]])
def test_the_intervals_include_noise(directions):
    def objective(trial):
        return [bowl(trial) + rng.normal(0, 0.2) for _ in directions]

    rng = np.random.default_rng(0)
    study = optimised(objective, 70, directions=directions, batch_size=4)
    inside, total = map(int, re.findall(r"\d+", plot_calibration(study).layout.title.text)[:2])
    assert inside >= 0.9 * total
    # They are widened for live tasks, so on this easy one they are wider than the noise needs.
    widths = np.diff([trial.user_attrs["nsma:interval"] for trial in study.trials[40:]])
    assert 1 < np.median(widths) / (2 * 1.96 * 0.2) < 2.5


@pytest.mark.parametrize("plot", [*PLOTS, plot_effects])
@pytest.mark.parametrize("trials", [0, 1, 4])
def test_a_young_study_gets_a_figure_or_a_message(plot, trials):
    figure = plot(optimised(bowl, trials))
    has_data = trials >= {plot_batches: 1, plot_effects: 2}.get(plot, 10)
    assert bool(figure.data) == has_data
    assert has_data or "yet" in figure.layout.annotations[0].text


@pytest.mark.parametrize("plot", [*PLOTS, plot_effects])
def test_each_objective_has_a_panel_and_markup_is_text(plot):
    def objective(trial):
        trial.suggest_categorical("<b>name</b>", ["<a href='x'>$y$</a>", "<i>&amp;"])
        return bowl(trial), trial.params["x0"] if trial.number % 6 else math.nan

    study = optimised(objective, 16, directions=["minimize", "maximize"], batch_size=3)
    study.set_metric_names(["<u>loss", "gain"])
    figure = plot(study)
    assert {trace.xaxis for trace in figure.data} >= {"x", "x2"}
    text = re.sub("<br>|</?sup>", "", json.dumps(json.loads(figure.to_json())))
    assert "&lt;b&gt;name" in text
    assert "&lt;u&gt;loss" in text
    assert not {"<", "$"} & set(text)


@pytest.mark.parametrize("plot", [plot_batches, plot_calibration])
def test_one_terrible_trial_is_marked_at_the_edge_and_squeezes_nothing(plot):
    def objective(trial):
        value = 0.98 - bowl(trial) / 100
        return 0.1 if trial.number == 12 else value

    figure = plot(optimised(objective, 22, directions=["maximize"], batch_size=4))
    axis = "y" if plot is plot_batches else "x"
    low, high = figure.layout[f"{axis}axis"].range
    assert 0.9 < low < 0.98 < high < 1
    hovers, places = drawn(figure, "off scale", "hovertext"), drawn(figure, "off scale", axis)
    [place] = [
        v for v, text in zip(places, hovers, strict=True) if text.startswith("Trial 12: 0.1")
    ]
    assert low < place < low + 0.1 * (high - low)


def test_every_local_pick_lies_on_a_drawn_front_and_no_numbers_overlap():
    study = optimised(lambda trial: bowl(trial, 4), 34, batch_size=8, n_startup_trials=10)
    for batch in (10, 18, 26):
        figure = plot_front(study, batch)
        front, picks = (
            np.transpose([drawn(figure, name, "x"), drawn(figure, name, "y")])
            for name in ("local front", "local pick")
        )
        size = np.ptp([figure.layout.xaxis.range, figure.layout.yaxis.range], axis=1)
        assert len(picks) == label(study.trials[batch : batch + 8], "source").count("local")
        assert cdist(picks / size, front / size).min(axis=1).max() < 0.01
        labels = next(trace for trace in figure.data if trace.name == "trial numbers")
        assert len(", ".join(labels.text).split(",")) == len(picks)
        assert (pdist(np.transpose([labels.x, labels.y]) / size) > 0.05).all()


@pytest.mark.parametrize("plot", PLOTS)
def test_infeasible_trials_are_crosses_with_a_name(plot):
    def objective(trial):
        trial.set_constraint("odd", trial.number % 2)
        return bowl(trial)

    figure = plot(optimised(objective, 14, batch_size=4, n_startup_trials=10))
    crosses = [trace for trace in figure.data if trace.name == "infeasible"]
    assert {trace.marker.symbol for trace in crosses} == {"x"}
    assert {"Trial 11", "Trial 13"} <= {
        t.split(":")[0] for t in drawn(figure, "infeas", "hovertext")
    }
    assert all("(infeasible)" in text for trace in crosses for text in trace.hovertext)


@pytest.mark.parametrize(
    ("module", "use"),
    [("optuna_dashboard", DashboardCallback), ("plotly.subplots", lambda: plot_front(new_study()))],
)
def test_without_the_extra_the_error_says_what_to_install(module, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"optuna-nsma\[dashboard\]"):
        use()


def test_a_cliff_in_one_parameter_does_not_hide_the_differences_between_models():
    def accuracy(trial):
        model = trial.suggest_categorical("model", [0.90, 0.92, 0.94, 0.96, 0.98])
        return model if trial.suggest_float("rate", 0, 1) < 0.6 else 0.1

    figure = plot_effects(explored(accuracy, 50, direction="maximize"))
    assert all(0 <= y <= 1 for trace in figure.data for y in trace.y)
    [models] = [trace for trace in figure.data if trace.error_y.array]
    low, high = figure.layout[models.yaxis.replace("y", "yaxis")].range
    assert max(models.y) - min(models.y) > 0.3 * (high - low)
