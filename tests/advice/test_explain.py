"""`explain` finds each trouble where it is, and is silent where it is not."""

import pickle
import re

import numpy as np
import optuna
import optuna_dashboard
import pytest

from optuna_nsma import explain, withdraw
from optuna_nsma.dashboard import DashboardCallback
from tests.helpers import (
    bowl,
    explored,
    new_study,
    optimised,
    published_figures,
    start,
    unit,
    warnings_logged,
)


def found(study, kind):
    return [finding for finding in explain(study).findings if finding.kind == kind]


def kinds(study):
    return {finding.kind for finding in explain(study).findings}


def by_tpe(objective, n_trials=60, **arguments):
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0), **arguments)
    study.optimize(objective, n_trials)
    return study


def test_a_sound_study_gets_no_advice_but_on_its_progress():
    for study in (by_tpe(lambda t: bowl(t, 3)), optimised(lambda t: bowl(t, 3), 50, batch_size=4)):
        assert kinds(study) <= {"improving", "levelled-off"}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_range_that_is_cut_short_gets_a_new_one(sign):
    def objective(trial):
        return sign * (bowl(trial) + np.log10(trial.suggest_float("C", 0.01, 1, log=True) / 5) ** 2)

    study = by_tpe(objective, direction="minimize" if sign > 0 else "maximize")
    [finding] = found(study, "range-edge")
    assert finding.parameters == ("C",)
    assert "upper bound" in finding.message
    assert "Widen the range to [0.01, 10]." in finding.message
    assert finding.figures == {"side": "upper", "bound": 1, "suggested_range": (0.01, 10)}


def test_a_natural_bound_is_worded_so():
    [finding] = found(
        by_tpe(lambda t: bowl(t) + t.suggest_float("dropout", 0, 0.5) * 3), "range-edge"
    )
    assert "looks natural" in finding.message
    assert "Widen" not in finding.message


def test_parameters_that_do_not_matter_can_be_fixed():
    def objective(trial):
        trial.suggest_float("idle", 0, 1)
        trial.suggest_categorical("colour", ["red", None])
        return bowl(trial)

    [finding] = found(by_tpe(objective), "no-effect")
    assert set(finding.parameters) == {"idle", "colour"}


def test_a_parameter_that_was_hardly_varied_is_not_called_idle():
    study = new_study()
    for x0, x1 in np.random.default_rng(0).uniform([-1, 0.29], [1, 0.31], (40, 2)).tolist():
        study.enqueue_trial({"x0": x0, "x1": x1})
    study.optimize(bowl, 40)
    assert not found(study, "no-effect")


def test_noise_is_measured_and_a_trial_is_named():
    rng = np.random.default_rng(0)
    [finding] = found(by_tpe(lambda t: 100 * bowl(t) + rng.normal(0, 10), 80), "noise")
    assert 6 < finding.figures["deviation"] < 14
    assert f"most of trial {finding.figures['trial']}:" in finding.message


@pytest.mark.parametrize("how", ["failed", "were infeasible"])
def test_failures_are_told_as_a_rule(how):
    def objective(trial):
        value, size = bowl(trial), trial.suggest_int("batch_size", 8, 256)
        if how != "failed":
            trial.set_constraint("memory", size - 150)
        return np.nan if how == "failed" and size > 150 else value

    [finding] = found(explored(objective, 60), "failures")
    assert finding.parameters == ("batch_size",)
    assert re.search(rf"{how} with 'batch_size' above about 1[45]\d", finding.message)


def test_failures_at_random_get_no_rule():
    study = explored(lambda t: bowl(t, 5) + (np.nan if t.number % 6 == 0 else 0), 80)
    assert not found(study, "failures")


def test_progress_is_told_in_the_objectives_units():
    study = optimised(lambda trial: 1000 * bowl(trial), 60, batch_size=4)
    assert found(study, "levelled-off")
    for _ in range(2):  # once, it would look like a slip
        study.enqueue_trial({"x0": -0.91, "x1": -0.77})  # a corner may have been measured
    study.optimize(lambda trial: 0 * bowl(trial) - 500, 2)
    assert found(study, "improving")[0].figures == {
        "n_trials": 10,
        "gain": pytest.approx(500, 1e-3),
    }


def test_a_guess_that_needs_no_action_is_neither_advice_nor_a_warning(caplog):
    study = optimised(lambda t: 1e9 if unit(t, 2)[0] > 0.7 else unit(t, 2).sum(), 20, batch_size=4)
    assert "far worse than the rest" in study.trials[-1].user_attrs["nsma:note"]
    assert not found(study, "assumption")
    assert not warnings_logged(caplog)


def test_advice_to_tell_a_result_ends_when_it_is_told():
    study = new_study()
    [(late, value)] = start(study, bowl, 1)
    study.optimize(bowl, 16)
    assert "Tell their results" in found(study, "assumption")[0].message
    study.tell(late, value)
    assert not found(study, "assumption")


def test_withdrawn_trials_have_not_failed():
    study = explored(bowl, 6)
    withdraw(study, range(6))
    assert kinds(study) == {"weak-model"}


def throughput(trial):
    seqs = trial.suggest_int("seqs", 8, 1024, log=True)
    trial.set_constraint("memory", seqs - 450)
    return bowl(trial) - np.log(seqs)


@pytest.mark.parametrize("run", [optimised, by_tpe, explored])
def test_a_constraint_that_binds_is_not_taken_for_a_narrow_range(run):
    study = run(throughput, 60)
    assert [finding.parameters for finding in found(study, "constraint-binds")] == [("seqs",)]
    assert not found(study, "range-edge")


def test_a_declared_limit_that_binds_is_named():
    space = {"seqs": optuna.distributions.IntDistribution(8, 1024, log=True)}
    limits = {"search_space": space, "parameter_constraints": lambda p: [p["seqs"] - 900]}
    # One trial at a time, the search is at the limit so soon that few trials show the slope.
    study = optimised(
        lambda t: bowl(t) - np.log(t._suggest("seqs", space["seqs"])), 30, batch_size=4, **limits
    )
    assert "would break parameter_constraints" in found(study, "constraint-binds")[0].message
    assert not found(study, "range-edge")


def test_a_small_effect_that_stands_clear_of_the_noise_matters():
    rng = np.random.default_rng(0)

    def objective(trial):
        gain = 1.1 if trial.suggest_categorical("flag", [False, True]) else 1.0
        return -100 * np.exp(-bowl(trial, 3)) * gain * rng.normal(1, 0.02)

    assert not found(optimised(objective, 50, batch_size=4), "no-effect")


def test_a_variable_that_the_user_sets_for_every_trial_gets_no_advice():
    study = new_study(batch_size=4)
    for humidity, heat in np.random.default_rng(0).random((30, 2)).tolist():
        study.enqueue_trial({"humidity": humidity, "heat": heat})
    study.optimize(
        lambda t: bowl(t) + 0 * t.suggest_float("humidity", 0, 1) + t.suggest_float("heat", 0, 1),
        30,
    )
    assert not kinds(study) & {"no-effect", "range-edge"}


def gathering(objective, n_trials):
    """Another sampler's search that stays near 0.3. Whether TPE does depends on its version."""
    rng = np.random.default_rng(0)
    study = optuna.create_study()
    for number in range(n_trials):
        x = rng.random(3) if number < 10 else rng.uniform(0.1, 0.5, 3)
        study.enqueue_trial({f"x{i}": value for i, value in enumerate(x.tolist())})
    study.optimize(objective, n_trials)
    return study


@pytest.mark.parametrize("run", [optimised, gathering])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_change_of_the_objective_is_found_and_dated(run, noise):
    rng = np.random.default_rng(0)

    def objective(trial):
        return (
            (unit(trial, 3) - (0.3 if trial.number < 25 else 0.6)) ** 2
        ).sum() + noise * rng.normal()

    first, *others = explain(run(objective, 45)).findings
    assert first.kind == "changed-objective"
    assert re.search(r"about trial 2[456]\b.*study.best_trial", first.message)
    assert not others


def test_a_model_that_predicts_nothing_withholds_advice():
    rng = np.random.default_rng(0)
    study = explored(lambda t: 0 * bowl(t, 4) + rng.normal(), 60)
    assert explain(study).findings[0].kind == "weak-model"
    assert not kinds(study) & {"range-edge", "no-effect"}


@pytest.mark.parametrize("n_trials", [0, 1, 9])
def test_too_few_trials_are_said_to_be(n_trials):
    report = explain(explored(bowl, n_trials))
    assert [finding.kind for finding in report.findings] == ["weak-model"]
    assert "too few trials" in str(report)


def test_studies_with_nothing_to_model():
    assert "same result" in str(explain(explored(lambda t: 0 * bowl(t), 20)))
    assert "No parameter varies" in str(explain(explored(lambda t: t.number, 20)))
    assert "20 of 20 trials failed" in str(explain(explored(lambda t: np.nan * bowl(t), 20)))
    never = explored(lambda t: t.set_constraint("never", 1) or bowl(t), 20)
    assert "no best result" in found(never, "weak-model")[0].message
    with pytest.raises(TypeError, match="takes an Optuna study"):
        explain("study")


def test_a_parameter_is_idle_only_if_it_is_so_for_every_objective():
    def objective(trial):
        x = unit(trial, 3)
        return (x[0] - 0.3) ** 2, (x[0] - 0.7) ** 2 + (x[1] - 0.5) ** 2

    [finding] = found(explored(objective, 60, directions=["minimize"] * 2), "no-effect")
    assert finding.parameters == ("x2",)


NAME = "<b>size</b> & $x$"


def untidy(trial):
    value = -trial.suggest_float(NAME, 2, 5) / 3
    if trial.suggest_categorical("kind", ["<i>a</i>", "b", "c"]) == "<i>a</i>":
        raise ArithmeticError
    if trial.params["kind"] == "b":
        value += 0.1 + trial.suggest_float("rate", 1e-3, 1, log=True)
    for step in range(3):
        trial.report(value + 1 / (1 + step), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


def test_an_untidy_study_is_read_without_a_write_and_its_names_stay_text(tmp_path):
    path = tmp_path / "study.db"
    # TPE would keep to the choice that fails, and leave too few results to explain.
    study = explored(untidy, 60, catch=ArithmeticError, storage=f"sqlite:///{path}")
    before, report = path.read_bytes(), explain(study)
    assert path.read_bytes() == before
    assert [(f.kind, f.parameters) for f in report.findings[:2]] == [
        ("failures", ("kind",)),
        ("range-edge", (NAME,)),
    ]
    assert pickle.loads(pickle.dumps(report)) == report
    assert "&lt;b&gt;size" in report._repr_html_()
    assert "<i>" not in report._repr_html_()

    optuna_dashboard.save_note(study, "mine")
    DashboardCallback()(study, study.trials[-1])
    [cells] = published_figures(study)["nsma-advice"]["data"][0]["cells"]["values"]
    assert "&lt;i&gt;a" in cells[-1]
    assert optuna_dashboard.get_note(study) == "mine"
