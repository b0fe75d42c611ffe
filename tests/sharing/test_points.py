"""Which point a trial was: pinned values, ranges that change or depend, and equal choices."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import PartialFixedSampler

from optuna_nsma._history.records import Claim
from optuna_nsma._history.store import Store
from tests.helpers import (
    bowl,
    distinct,
    grid,
    label,
    new_study,
    optimised,
    places,
    points,
    run_rounds,
    unit,
    warnings_logged,
)


def coupled(trial, x0=(0, 1)):
    """Given x0, the best is 4 * (x0 - 0.2)**2, where the others equal x0."""
    first = trial.suggest_float("x0", *x0)
    rest = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in (1, 2, 3)])
    return 4 * (first - 0.2) ** 2 + ((rest - first) ** 2).sum()


@pytest.mark.parametrize("how", ["enqueued", "partial", "narrowed"])
def test_the_best_point_given_a_value_far_from_the_best_trial(how):
    study = optimised(coupled, 30)
    if how == "partial":
        study.sampler = PartialFixedSampler({"x0": 0.9}, study.sampler)
    for _ in range(6 * (how == "enqueued")):
        study.enqueue_trial({"x0": 0.9})
    study.optimize(lambda t: coupled(t, (0.9, 0.9) if how == "narrowed" else (0, 1)), n_trials=6)
    trials = study.trials[30:]
    assert {trial.params["x0"] for trial in trials} == {0.9}
    assert min(trial.value for trial in trials) < 1.96 + 0.02  # 8 seeds reach 0.011 at worst
    assert np.median([trial.value for trial in trials]) < 1.96 + 0.1
    assert label(trials, "mean")[-1] == pytest.approx(trials[-1].value, rel=0.1)


def test_each_partly_enqueued_trial_gets_the_best_for_its_own_value():
    study = optimised(coupled, 30)
    for x0 in (0.95, 0.55, 0.7, 0.85, 0.6):
        study.enqueue_trial({"x0": x0})
    study.optimize(coupled, n_trials=5)
    x0, values = np.transpose([(t.params["x0"], t.value) for t in study.trials[30:]])
    # As a share of the loss if the other parameters stayed at the study's best. The first is
    # far from every trial so far, so the model can only extrapolate there.
    first, *later = (values - 4 * (x0 - 0.2) ** 2) / (3 * (x0 - 0.2) ** 2)
    assert max(first, *later) < 0.5
    assert np.median(later) < 0.1  # not each, since three picks in four may explore


def test_a_fixed_parameter_leaves_the_best_level_open_and_batches_shared():
    def objective(trial):
        depth, y = trial.suggest_int("depth", 1, 12), trial.suggest_float("y", 0, 1)
        return (depth - 11) ** 2 + (y - 0.5) ** 2

    study = optimised(objective, 20, n_startup_trials=10)
    study.sampler = PartialFixedSampler(
        {"y": 0.5}, new_study(batch_size=3, n_startup_trials=10).sampler
    )
    study.optimize(objective, n_trials=3)
    assert study.best_value == 0
    assert places(study.trials[20:]) == [(20, 0), (20, 1), (20, 2)]


def test_a_parameter_fixed_from_the_start_repeats_nothing():
    study = optuna.create_study(sampler=PartialFixedSampler({"i": 1}, new_study().sampler))
    study.optimize(grid, n_trials=13)
    assert distinct(points(study.trials[:12]))
    assert "pinned" in study.trials[12].user_attrs["nsma:note"]


def test_a_single_value_that_is_opened_up():
    def objective(trial):
        depth = trial.suggest_int("depth", 1, 1 if trial.number < 20 else 12)
        return (depth - 7) ** 2 + bowl(trial, 1)

    assert optimised(objective, 32).best_value < 0.01


def triangle(trial):
    a = trial.suggest_int("a", 1, 12)
    b, y = trial.suggest_int("b", 1, a), trial.suggest_float("y", 0, 1)
    return (a - 5) ** 2 + (b - 8) ** 2 / 2 + (y - 0.3) ** 2 - 3


def shares(trial):
    a = trial.suggest_float("a", 0, 1)
    b = trial.suggest_float("b", 0, 1 - a)
    return (a - 0.7) ** 2 + (b - 0.7) ** 2 - 0.08


def halves(trial):
    width = trial.suggest_int("width", 4, 16)
    heads = trial.suggest_int("heads", width // 2, 9)
    return (width - 13) ** 2 + heads + bowl(trial, 1) - 6


def by_kind(trial):
    low = {"small": 0.0, "large": 10.0}[trial.suggest_categorical("kind", ["small", "large"])]
    return (trial.suggest_float("size", low, low + 1) - 10.4) ** 2 + bowl(trial, 1)


@pytest.mark.parametrize(
    ("objective", "size"), [(triangle, 1), (shares, 4), (halves, 4), (by_kind, 4)]
)
def test_a_range_that_depends_on_other_parameters(objective, size):
    study = new_study(seed=size)
    run_rounds(study, objective, size, 44 // size)
    assert study.best_value < 1e-3
    assert distinct(points(study.trials))
    assert sum("did not cover" in str(note) for note in label(study.trials[20:], "note")) <= 4


def test_a_dependent_grid_is_spent_before_it_repeats():
    study = optimised(lambda t: t.suggest_int("b", 1, t.suggest_int("a", 1, 6)), 21)
    assert distinct(points(study.trials))


@pytest.mark.parametrize("choices", [["sqrt", 1, 1.0], ["a", "b", "a"], [0, False, None, 0.0]])
def test_choices_that_compare_equal_are_one_choice(choices, caplog):
    def objective(trial):
        return trial.suggest_int("n", 1, 15) + (
            trial.suggest_categorical("c", choices) != choices[-1]
        )

    study = optimised(objective, 30)
    assert len({(trial.params["n"], trial.params["c"]) for trial in study.trials}) == 30
    assert "equal" in study.trials[0].user_attrs["nsma:note"]
    assert len(warnings_logged(caplog)) == 1


def test_added_trials_may_list_their_choices_in_another_order():
    study, space = new_study(), {"c": CategoricalDistribution(list("cbaz"))}
    for choice in "abz":
        study.add_trial(optuna.create_trial(params={"c": choice}, distributions=space, value=1.0))
    study.add_trial(
        optuna.create_trial(
            params={"c": "d"}, distributions={"c": CategoricalDistribution(list("abcd"))}, value=1.0
        )
    )
    assert study.ask().suggest_categorical("c", list("abcd")) == "c"


@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize(
    ("value", "finished"), [(math.inf, 0), (-math.inf, 3), (1e308, 14), (7.0, 3)]
)
def test_an_enqueued_value_may_lie_anywhere(value, finished):
    def objective(trial):
        return min(abs(trial.suggest_float("clip", 0, 1)), 1) / 10 + bowl(trial)

    study = optimised(objective, finished)
    study.enqueue_trial({"clip": value})
    study.optimize(objective, n_trials=30 - finished)
    assert study.trials[finished].params["clip"] == value
    assert study.best_value < 0.02


@pytest.mark.parametrize(
    "value", [10**400, "text", None, [1], math.nan], ids=lambda v: type(v).__name__
)
def test_a_bad_waiting_value_harms_no_other_trial(value):
    study = optimised(bowl, 11)
    trial = study.ask()
    study.enqueue_trial({"x0": value})
    bowl(trial)
    assert "nsma:mean" in trial.user_attrs


def test_enqueueing_the_best_after_adding_a_parameter_is_no_repeat(caplog):
    study = optimised(lambda trial: unit(trial, 2).sum(), 14)
    study.enqueue_trial(study.best_params)
    study.optimize(lambda trial: unit(trial, 3).sum(), n_trials=1)
    assert "configuration" not in study.trials[-1].user_attrs.get("nsma:note", "")
    assert not any("configuration" in message for message in warnings_logged(caplog))


def test_a_repeat_is_marked_though_its_last_parameter_had_only_one_value():
    def objective(trial):
        return trial.suggest_int("inner", 1, trial.suggest_int("outer", 1, 3))

    study = optimised(objective, 3, n_startup_trials=3)
    for _ in range(2):
        trial = study.ask()
        Store(study).write(study.get_trials(deepcopy=False)[-1], Claim({"outer": 1.0}, 0, 0))
        for name in ("outer", "inner"):
            study._storage.set_trial_param(
                trial._trial_id, name, 1, IntDistribution(1, 3 if name == "outer" else 1)
            )
        trial.set_user_attr("nsma:source", "global")
        study.tell(trial, 1)
    assert "tried before" in study.trials[-1].user_attrs["nsma:note"]
