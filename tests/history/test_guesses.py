"""A guess is soft, is noted on the trials that it shaped, and is logged once."""

import heapq
import logging

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from optuna_nsma._evidence.outliers import find_outliers
from optuna_nsma._history.store import Store
from optuna_nsma._sharing.labels import log_remarks
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._support.notes import Note
from tests.helpers import (
    bowl,
    feasible,
    kill,
    label,
    new_study,
    optimised,
    start,
    unit,
)


def noted(study, words):
    return [words in (note or "") for note in label(study.trials, "note")]


@pytest.mark.parametrize("condition", ["choice", "threshold", "diagonal"])
def test_a_constraint_of_one_branch_does_not_lapse_because_it_is_obeyed(condition):
    def objective(trial):
        x = unit(trial, 3)
        if condition == "choice":
            is_big = trial.suggest_categorical("net", ["big", "small"]) == "big"
        else:
            is_big = x[0] > 0.6 if condition == "threshold" else x[0] + x[1] > 1.2
        if is_big:
            trial.set_constraint("memory", 1 + x[2])
        return ((x - 0.4) ** 2).sum() - is_big

    study = optimised(objective, 58, batch_size=6)
    assert not any(noted(study, "no longer set"))
    assert all(feasible(study.trials[first : first + 6]) for first in range(28, 58, 6))


def test_a_dropped_constraint_is_noted_and_is_back_once_it_is_set():
    def objective(trial):
        value = bowl(trial)
        if not 14 <= trial.number < 24:
            trial.set_constraint("sum", sum(trial.params.values()))
        return value

    lapsed = noted(optimised(objective, 28), "no longer set")
    assert lapsed[23]
    assert not any(lapsed[:15] + lapsed[25:])


def test_values_that_are_steered_round_are_noted_and_logged_once(caplog):
    caplog.set_level(logging.INFO, "optuna_nsma")
    study = optimised(
        lambda t: 1e4 if (x := unit(t, 2))[0] > 0.6 else x.sum(), 14, n_startup_trials=10
    )
    assert noted(study, "far worse than the rest") == [False] * 10 + [True] * 4
    assert len([record for record in caplog.records if record.name == "optuna_nsma"]) == 1


@pytest.mark.parametrize("count", [4, 8, 12, 20])
@pytest.mark.parametrize("kind", ["mostly zero", "a few standouts", "grades"])
def test_ordinary_skewed_results_are_seldom_taken_for_very_bad_ones(kind, count):
    rng, shape = np.random.default_rng(0), (200, count, 1)
    values = {
        "mostly zero": -rng.random(shape) * (rng.random(shape) < 0.3),
        "a few standouts": -rng.lognormal(0, 2, shape),
        "grades": rng.normal(size=shape).round(),
    }[kind]
    assert np.mean([find_outliers(rng.random((count, 5)), each).any() for each in values]) < 0.03


def test_repeats_of_a_poor_setting_are_no_penalty():
    x = np.random.default_rng(0).random((12, 2))
    values = np.append(np.linspace(0, 1, 11), 2.0)[:, None]
    rows = [*range(12), 11, 11]
    assert not find_outliers(x[rows], values[rows]).any()
    assert find_outliers(np.vstack([x, 1 - x[:2]]), values[rows]).sum() == 3


def run_out_of_step(study, objective, workers, n_trials, duration, outage=None):
    """On a simulated clock. ``outage`` is a trial count, and how it ends all running trials."""
    running, now = [], 0.0
    while len(study.get_trials(False)) < n_trials:
        while len(running) < workers:
            [(trial, value)] = start(study, objective, 1)
            heapq.heappush(running, (now + duration(trial), trial.number, trial, value))
        now, _, trial, value = heapq.heappop(running)
        study.tell(trial, value)
        if outage and len(study.get_trials(False)) == outage[0]:
            for _, _, victim, _ in running:
                outage[1](study, victim)
            running = []


@pytest.mark.parametrize(
    "end",
    [kill, lambda study, trial: study.tell(trial, state=TrialState.FAIL), lambda *_: None],
    ids=["heartbeat", "raised", "left running"],
)
def test_one_outage_is_no_evidence_however_close_its_victims(end, observations):
    study = optimised(bowl, 20)
    for step in range(8):  # each is a batch of its own, as with workers out of step
        study.enqueue_trial({"x0": 0.3 + step / 1e5, "x1": 0.3 + step / 1e5})
    for trial, _ in start(study, bowl, 8):
        end(study, trial)
    for _ in range(40):
        study.add_trial(study.trials[3])
    assert not observations(study, bowl).failed.any()


def test_an_outage_is_not_blamed_with_the_deaths_of_a_region(observations):
    study = optimised(bowl, 24)
    for x0 in np.linspace(-0.99, -0.96, 8).tolist():
        study.enqueue_trial({"x0": x0, "x1": x0})
        kill(study, start(study, bowl, 1)[0][0])
    for x0 in (0.1, 0.2, 0.4, 0.5):  # among trials that survived
        study.enqueue_trial({"x0": x0, "x1": 0.3})
    for trial, _ in start(study, bowl, 4):
        kill(study, trial)
    seen = observations(study, bowl)
    assert seen.numbers[seen.failed].tolist() == list(range(24, 32))


def test_slow_trials_that_are_alive_are_never_blamed():
    study = new_study()
    run_out_of_step(
        study,
        lambda t: unit(t, 2).sum(),
        8,
        70,
        lambda t: 400 if t.params["x0"] > 0.6 and t.number < 10 else 1,
    )
    assert any(noted(study, "no longer waited for"))
    assert not any(noted(study, Note.DEATHS.text))


def test_a_plate_that_is_told_late_by_number_is_ordinary(observations):
    study = optimised(bowl, 12, batch_size=1)
    late = start(study, bowl, 4)
    study.optimize(bowl, 24)
    assert not observations(study, bowl).failed.any()
    other = optuna.load_study(study_name=None, storage=study._storage)
    for trial, value in late:
        other.tell(trial.number, value)
    seen = observations(study, bowl)
    assert seen.values[np.isin(seen.numbers, range(12, 16)), 0].tolist() == [v for _, v in late]


def test_the_doubt_about_trials_that_lack_a_parameter_is_noted_and_logged(caplog):
    caplog.set_level(logging.INFO, "optuna_nsma")
    study = optimised(lambda trial: bowl(trial, 1), 8)
    study.optimize(lambda trial: bowl(trial, 2), 12)
    doubt = "count for less (trials 0, 1, 2, 3, 4 and 3 more)"
    assert noted(study, doubt)[-1]
    assert [record.levelname for record in caplog.records if doubt in record.message] == ["INFO"]


def drawn_towards(optimum, rng):
    """Points as a search makes them: spread out, and then most of them ever nearer."""
    for number in range(40):
        pull = 0 if number < 4 or number % 4 == 3 else number / 45
        yield dict(zip("abc", pull * optimum + (1 - pull) * rng.random(3), strict=True))


def doubted(points):
    space = dict.fromkeys([*"abc", "extra"], optuna.distributions.FloatDistribution(0, 1))
    return Box(Domain(space), [Visit(point, True, {}) for point in points]).predate(points)


@pytest.mark.parametrize("edge", [0.7, 1.0, 1.4])
def test_trials_that_skip_a_diagonal_branch_are_never_doubted(edge):
    for seed in range(8):
        drawn = drawn_towards(np.full(3, 0.85), np.random.default_rng(seed))
        points = [p | {"extra": 0.3} if p["a"] + p["b"] > edge else p for p in drawn]
        assert not any(doubted(points[:count]).any() for count in range(4, 41, 4))


def test_exactly_the_trials_before_an_added_parameter_are_doubted():
    for seed in range(8):
        drawn = enumerate(drawn_towards(np.full(3, 0.85), np.random.default_rng(seed)))
        points = [p | {"extra": 0.3} if number >= 12 else p for number, p in drawn]
        assert doubted(points[:20]).tolist() == [True] * 12 + [False] * 8


def test_trials_that_skip_a_branch_are_not_doubted():
    def objective(trial):
        deep = trial.suggest_categorical("deep", [False, True])
        return bowl(trial, 1) + (trial.suggest_float("depth", 0, 1) if deep else 0.5)

    study = optimised(objective, 24, batch_size=4)
    assert {trial.params["deep"] for trial in study.trials} == {False, True}
    assert not any(noted(study, "count for less"))


@pytest.mark.parametrize("note", Note)
def test_a_note_is_a_warning_only_if_it_says_what_to_do(note, caplog):
    caplog.set_level(logging.INFO, "optuna_nsma")
    log_remarks(Store(new_study()).read(), 3, [note.about("trial", [1, 2])])
    [record] = caplog.records
    assert record.levelname == ("WARNING" if note.remedy else "INFO")
    assert record.getMessage().startswith(f"Trial 3: {note.text} (trials 1, 2). {note.remedy}")
