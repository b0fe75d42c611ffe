"""When the callback publishes, and how much."""

import json
import pickle
from types import SimpleNamespace

import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from optuna_nsma import dashboard
from optuna_nsma._history.store import Store
from optuna_nsma._support.words import shown
from optuna_nsma.dashboard import DashboardCallback
from tests.helpers import (
    bowl,
    new_study,
    optimised,
    published_figures,
    run_rounds,
    warnings_logged,
)


def shown_trials(study):
    traces = published_figures(study)["nsma-batches"]["data"]
    return len({text for trace in traces for text in trace.get("hovertext", ())})


@pytest.fixture
def clock(monkeypatch):
    """It moves when a test moves it, and by a tenth of a second for each figure drawn."""
    clock, serialised = SimpleNamespace(now=0.0, drawings=0), dashboard._serialised

    def slow(*arguments, **options):
        clock.now, clock.drawings = clock.now + 0.1, clock.drawings + 1
        return serialised(*arguments, **options)

    monkeypatch.setattr(dashboard, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(dashboard, "_serialised", slow)
    return clock


def taking(seconds, clock):
    def objective(trial):
        clock.now += seconds
        return bowl(trial)

    return objective


@pytest.mark.parametrize("ending", ["n_trials", "threads", "stop", "error"])
def test_short_trials_are_published_once_however_the_run_ends(ending, clock):
    def objective(trial):
        if trial.number == 13 and ending == "error":
            raise KeyboardInterrupt
        return bowl(trial)

    study, callbacks = new_study(batch_size=8), [pickle.loads(pickle.dumps(DashboardCallback()))]
    if ending == "error":
        with pytest.raises(KeyboardInterrupt):
            study.optimize(objective, callbacks=callbacks)
    elif ending == "stop":
        study.optimize(objective, callbacks=[*callbacks, optuna.study.MaxTrialsCallback(13)])
    else:
        study.optimize(objective, 13, n_jobs=3 if ending == "threads" else 1, callbacks=callbacks)
    figures = published_figures(study)
    assert shown_trials(study) == len(study.trials) == (14 if ending == "error" else 13)
    assert clock.drawings == len(figures) == 5
    assert all(f"Of {len(study.trials)} trials" in str(each["layout"]) for each in figures.values())
    assert shown(study.best_value, 5) in figures["nsma-batches"]["layout"]["title"]["text"]
    assert figures["nsma-effects"]["layout"]["title"]["text"].startswith("Recommended: trial")


def test_long_trials_are_published_as_they_end_and_nothing_piles_up(clock):
    study, seen = new_study(), []
    callbacks = [DashboardCallback(), lambda study, _: seen.append(clock.drawings)]
    study.optimize(taking(60, clock), 5, callbacks=callbacks)
    assert seen == [0, 5, 10, 15, 20]
    assert len(study._storage.get_study_system_attrs(study._study_id)) == 6


def test_drawing_takes_a_small_share_of_the_time(clock):
    new_study().optimize(taking(5, clock), 10, callbacks=[DashboardCallback()])
    assert 0.8 < clock.now - 50 < 2.5


def test_a_journal_stays_within_twice_its_size(clock, tmp_path):
    path = tmp_path / "study.log"
    study = new_study(JournalStorage(JournalFileBackend(str(path))), batch_size=8)
    study.optimize(taking(600, clock), 100, callbacks=[DashboardCallback()])
    lines = path.read_text().splitlines()
    ours = sum(len(line) for line in lines if "dashboard" in line)
    assert ours < sum(map(len, lines)) - ours
    assert clock.drawings >= 4 * 5
    assert shown_trials(study) == 100


def test_called_by_hand_it_publishes_at_once_and_fits_a_mysql_attribute():
    study = optimised(lambda trial: bowl(trial, 14), 10, batch_size=200)
    run_rounds(study, lambda trial: bowl(trial, 14), 200, 1)
    DashboardCallback()(study, study.trials[-1])
    attributes = study._storage.get_study_system_attrs(study._study_id)
    assert len(published_figures(study)) == 5
    assert 50_000 < max(len(json.dumps(value)) for value in attributes.values()) < 2**16


def test_several_objectives_show_the_feasible_trade_off():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        trial.set_constraint("sum", 0.3 - x - y)
        return x + y, x - y

    study = optuna.create_study(
        directions=["minimize", "maximize"], sampler=optuna.samplers.RandomSampler(0)
    )
    study.optimize(objective, 60, callbacks=[DashboardCallback()])
    traces = {trace["name"]: trace for trace in published_figures(study)["nsma-tradeoff"]["data"]}
    allowed = [trial.values for trial in study.trials if trial.values[0] >= 0.3]
    unbeaten = [a for a, b in allowed if not any(c < a and d > b for c, d in allowed)]
    assert traces["best trade-offs"]["x"] == pytest.approx(unbeaten)
    assert max(traces["infeasible"]["x"]) < 0.3


def test_a_failure_to_publish_warns_and_the_study_goes_on(monkeypatch, caplog):
    study = new_study()
    monkeypatch.setattr(Store, "set_study_attribute", lambda *_: 1 / 0)
    study.optimize(bowl, n_trials=3, callbacks=[DashboardCallback()])
    assert len(study.trials) == 3
    assert "ZeroDivisionError" in warnings_logged(caplog)[0]
