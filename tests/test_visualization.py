import json
import math
import sys

import optuna
import pytest

from optuna_nsma._history.store import Store
from optuna_nsma.dashboard import DashboardCallback
from optuna_nsma.visualization import plot_batches, plot_calibration, plot_front
from tests.helpers import (
    bowl,
    label,
    new_study,
    optimised,
    published_figures,
    run_rounds,
    warnings_logged,
)

PLOTS = [plot_front, plot_batches, plot_calibration]


def drawn(figure, suffix, axis):
    return [value for trace in figure.data if suffix in trace.name for value in trace[axis]]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Maximised, and opened again with no sampler of ours."""
    url = f"sqlite:///{tmp_path_factory.mktemp('plots')}/study.db"
    optimised(lambda t: 100 - bowl(t, 3), 21, storage=url, batch_size=4, directions=["maximize"])
    return optuna.load_study(study_name=None, storage=url)


def test_the_front_shows_picks_and_results_in_the_objectives_units(study):
    figure, trials = plot_front(study, 14), study.trials[14:18]
    assert sorted(drawn(figure, "pick", "y")) == sorted(label(trials, "mean"))
    assert sorted(drawn(figure, "pick", "x")) == sorted(label(trials, "std"))
    assert drawn(figure, "observed", "y") == [trial.value for trial in trials]
    hover = drawn(figure, "observed", "hovertext")[0]
    assert hover.startswith("Trial 14")
    assert f"x2 = {trials[0].params['x2']:.5g}" in hover
    means = drawn(figure, "local front", "y")
    assert means == sorted(means, reverse=True)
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
    inside = [
        abs(t.value - t.user_attrs["nsma:mean"]) <= 1.96 * t.user_attrs["nsma:std"] for t in trials
    ]
    assert f"{sum(inside)} of 11" in plot_calibration(study).layout.title.text


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("trials", [0, 4])
def test_a_young_study_gets_a_figure_or_a_message(plot, trials):
    figure = plot(optimised(bowl, trials))
    has_data = plot is plot_batches and trials > 0
    assert bool(figure.data) == has_data
    assert has_data or "yet" in figure.layout.annotations[0].text


@pytest.mark.parametrize("plot", PLOTS)
def test_each_objective_has_a_panel_and_markup_is_text(plot):
    def objective(trial):
        trial.suggest_categorical("<b>name</b>", ["<a href='x'>$y$</a>", "<i>&amp;"])
        return bowl(trial), trial.params["x0"] if trial.number % 6 else math.nan

    study = optimised(objective, 16, directions=["minimize", "maximize"], batch_size=3)
    study.set_metric_names(["<u>loss", "gain"])
    figure = plot(study)
    assert {trace.xaxis for trace in figure.data} == {"x", "x2"}
    text = json.dumps(json.loads(figure.to_json())).replace("<br>", "")
    assert "&lt;b&gt;name" in text
    assert "&lt;u&gt;loss" in text
    assert not {"<", "$"} & set(text)


def test_the_callback_publishes_once_a_batch_and_nothing_piles_up(monkeypatch):
    study, writes, write = optimised(bowl, 10, batch_size=4), [], Store.set_study_attribute
    monkeypatch.setattr(Store, "set_study_attribute", lambda *a: (writes.append(a[1]), write(*a)))
    study.optimize(bowl, n_trials=12, callbacks=[DashboardCallback()])
    assert len(writes) == 3 * 3
    assert len(study._storage.get_study_system_attrs(study._study_id)) == 3
    assert "batch 18" in published_figures(study)["nsma-front"]["layout"]["title"]["text"]


def test_figures_of_a_large_study_fit_in_a_mysql_attribute():
    study = optimised(lambda trial: bowl(trial, 14), 10, batch_size=200)
    run_rounds(study, lambda trial: bowl(trial, 14), 200, 1)
    DashboardCallback()(study, study.trials[-1])
    sizes = [
        len(json.dumps(v)) for v in study._storage.get_study_system_attrs(study._study_id).values()
    ]
    assert len(sizes) == 3
    assert 30_000 < min(sizes) <= max(sizes) < 2**16


def test_a_failure_to_publish_warns_and_the_study_goes_on(monkeypatch, caplog):
    study = new_study()
    monkeypatch.setattr(study._storage, "set_study_system_attr", lambda *_: 1 / 0)
    study.optimize(bowl, n_trials=3, callbacks=[DashboardCallback()])
    assert len(study.trials) == 3
    assert "ZeroDivisionError" in warnings_logged(caplog)[0]


@pytest.mark.parametrize(
    ("module", "use"),
    [("optuna_dashboard", DashboardCallback), ("plotly.subplots", lambda: plot_front(new_study()))],
)
def test_without_the_extra_the_error_says_what_to_install(module, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"optuna-nsma\[dashboard\]"):
        use()
