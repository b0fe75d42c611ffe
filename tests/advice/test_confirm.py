"""`confirm` scores a study's finalists and a baseline afresh."""

import math

import numpy as np
import optuna
import pytest
from scipy import stats

from optuna_nsma import confirm, explain, withdraw
from tests.helpers import bowl, explored


def scored(params, repeat):
    """The bowl, with luck that a repeat shares, and luck of its own."""
    x = np.array([params.get("x0", -0.5), params.get("x1", -0.5)])
    own = np.random.default_rng([repeat, int(1e6 * (x[0] + 1))]).normal(0, 0.05)
    return ((x - 0.3) ** 2).sum() + math.sin(repeat) + own


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_is_students_for_the_best_of_three(sign, capsys):
    study = explored(lambda t: sign * bowl(t), 12, direction="minimize" if sign > 0 else "maximize")
    study.add_trial(study.best_trial)
    calls = []
    result = confirm(study, lambda p, r: calls.append((p, r)) or sign * scored(p, r), baseline={})
    finalists = [t.params for t in sorted(study.trials[:12], key=lambda t: sign * t.value)[:3]]
    assert calls == [(params, repeat) for repeat in range(10) for params in ({}, *finalists)]
    base, *tables = ([scored(params, r) for r in range(10)] for params in ({}, *finalists))
    winner = int(np.mean(tables, axis=1).argmin())
    expected = stats.ttest_rel(base, tables[winner]).confidence_interval(1 - 0.05 / 3)
    assert result.params == finalists[winner]
    assert result.interval == pytest.approx(expected)
    assert result.gain == pytest.approx(np.mean(expected))
    assert "beats the baseline" in str(result)
    assert "40/40" in capsys.readouterr().err


def test_it_is_kept_and_the_report_leads_with_it(tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    study = explored(bowl, 8, storage=url)
    third = sorted(study.trials, key=lambda trial: trial.value)[2]
    result = confirm(study, lambda p, r: r + (p != third.params) - 2 * (not p), {}, repeats=3)
    assert "loses to the baseline" in str(result)
    report = explain(optuna.load_study(study_name=None, storage=url))
    assert report.confirmation == result
    assert report.best[0] == third
    assert str(result) in " ".join(str(report).partition("\n\n")[0].split())
    withdraw(study, [third.number])
    assert explain(study).confirmation is None


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, ValueError])
def test_no_finished_score_is_lost(error):
    study, calls = explored(bowl, 8), []

    def evaluate(params, repeat):
        calls.append(repeat)
        if len(calls) == 7 and error is not ValueError:
            raise error
        return math.nan if len(calls) == 7 else scored(params, repeat)

    with pytest.raises(error):
        confirm(study, evaluate, baseline={}, repeats=4)
    assert explain(study).confirmation is None
    assert confirm(study, evaluate, baseline={}, repeats=4) == confirm(study, scored, {}, repeats=4)
    assert len(calls) == 16 + 1


def test_a_new_check_uses_no_old_score():
    study = explored(bowl, 8)
    first = confirm(study, scored, {}, repeats=3)
    with pytest.raises(ZeroDivisionError):
        confirm(study, lambda _, repeat: 1 / (1 - repeat), {})
    assert explain(study).confirmation == first
    doubled = confirm(study, lambda p, r: 2 * scored(p, r), {}, repeats=3, resume=False)
    assert doubled.gain == pytest.approx(2 * first.gain)
    assert "every repeat scored alike" in str(confirm(study, lambda p, _: scored(p, 0), {}))


def test_the_baseline_is_passed_on_as_it_is():
    baseline, seen = {"model": object(), "x0": 7}, []
    confirm(explored(bowl, 1), lambda p, r: seen.append(p.pop("model", None)) or r, baseline)
    assert seen[::2] == [baseline["model"]] * 10


def test_bad_arguments_are_refused_before_any_score():
    study, two = explored(bowl, 3), explored(lambda t: (bowl(t), 0), 3, directions=["minimize"] * 2)
    for arguments, named, error, message in (
        ((two, pytest.fail, {}), {}, ValueError, "one objective"),
        ((explored(bowl, 0), pytest.fail, {}), {}, ValueError, "no complete"),
        ((study, pytest.fail, {}), {"repeats": 1}, ValueError, "repeats"),
        ((study, pytest.fail, "defaults"), {}, TypeError, "baseline"),
        ((study, lambda *_: None, {}), {}, TypeError, "finite number"),
    ):
        with pytest.raises(error, match=message):
            confirm(*arguments, **named)
