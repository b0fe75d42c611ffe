"""What `fit_model` tells the user agrees with what was measured."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from optuna_nsma import fit_model
from optuna_nsma.visualization import plot_effects
from tests.helpers import explored, new_study, unit

SQUARE = {name: FloatDistribution(0, 1) for name in ("x0", "x1")}


def at(model, *x):
    mean, std = model.predict({f"x{i}": value for i, value in enumerate(x)})
    return mean.item(), std.item()


def test_a_diverged_region_is_predicted_and_drawn():
    def objective(trial):
        x, y = unit(trial, 2)
        return 0.0 if x > 0.7 else 70 + 20 * y

    study = explored(objective, 40, direction="maximize")
    model = fit_model(study)
    assert at(model, 0.9, 0.5)[0] == pytest.approx(0, abs=2)
    assert at(model, 0.3, 0.5)[0] == pytest.approx(80, abs=2)
    assert min(plot_effects(study).data[1].y) < 5


@pytest.mark.parametrize("penalty", [3600.0, 1e10, 1e300])
def test_a_penalty_is_a_result_and_leaves_the_rest_predictable(penalty):
    def objective(trial):
        x, y = unit(trial, 2)
        return penalty if x + y > 1.3 else x + 2 * y

    model = fit_model(explored(objective, 60))
    assert at(model, 0.9, 0.9)[0] == pytest.approx(penalty, rel=0.01)
    assert at(model, 0.3, 0.4)[0] == pytest.approx(1.1, abs=0.15)


def test_a_choice_that_always_scores_the_same_is_a_result():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return 0.9 + x / 100 if trial.suggest_categorical("by", ["adam", "sgd"]) == "adam" else 0.8

    model = fit_model(explored(objective, 30, direction="maximize"))
    mean, _ = model.predict([{"x": 0.5, "by": by} for by in ("adam", "sgd")])
    assert mean == pytest.approx([0.905, 0.8], abs=0.002)
    assert len(model.recommend()) == 30


@pytest.mark.parametrize("odd", [0.3, 0.9])
def test_one_trial_off_a_plateau_is_neither_noise_nor_the_rule(odd):
    study = explored(lambda t: 0 * unit(t, 2).sum() + (odd if t.number == 7 else 0.693), 30)
    model = fit_model(study)
    mean, _ = model.predict([trial.params for trial in study.trials])
    assert mean == pytest.approx([trial.value for trial in study.trials], abs=0.01)
    assert model.recommend()[0 if odd < 0.693 else -1].number == 7
    fresh, _ = model.predict(
        [trial.params for trial in explored(lambda t: unit(t, 2)[0], 20, 1).trials]
    )
    assert np.median(fresh) == pytest.approx(0.693, abs=0.03)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_needle_on_a_smooth_slope_is_not_smoothed_away(seed):
    study = explored(lambda trial: unit(trial, 2).sum() / 10 - (trial.number == 5), 30, seed)
    assert fit_model(study).predict(study.best_params)[0] == pytest.approx(
        study.best_value, abs=0.05
    )


@pytest.mark.parametrize("seed", range(4))
def test_fine_bumps_are_not_noise_and_the_best_trial_stays_first(seed):
    def objective(trial):
        x = unit(trial, 3)
        return ((x - 0.4) ** 2).sum() + 0.01 * np.sin(300 * x).sum()

    study = explored(objective, 50, seed)
    assert fit_model(study).recommend()[:5] == sorted(study.trials, key=lambda t: t.value)[:5]


@pytest.mark.parametrize("outside", [{"x0": 1.5, "x1": 0.9}, {"x0": -0.5, "x1": 0.2}])
def test_a_trial_that_could_not_be_run_today_is_not_recommended(outside):
    study = new_study(search_space=SQUARE, parameter_constraints=lambda p: [sum(p.values()) - 1])
    study.optimize(lambda trial: -unit(trial, 2).sum(), 8)
    wide = dict.fromkeys(SQUARE, FloatDistribution(-2, 2))
    study.add_trial(optuna.create_trial(params=outside, distributions=wide, value=-9))
    assert sorted(trial.number for trial in fit_model(study).recommend()) == list(range(8))


SHAPES = [
    lambda x: ((x - 0.3) ** 2).sum(),
    lambda x: min(((x - 0.5) ** 2).sum(), 0.1),
    lambda x: np.floor(4 * x).sum(),
    lambda x: 0.693 if x[0] > 0.3 else 0.1 + x[-1] / 10,
    lambda x: 1e6 * (1 + x[0]) if x.mean() > 0.55 else x.sum(),
    lambda x: math.exp(20 * x[0]) + x[-1],
    lambda x: -50.0 if x[0] < 0.1 else x[-1],
    lambda x: math.inf if x[0] > 0.8 else 3600.0 if x[0] > 0.6 else x[-1],
]


@pytest.mark.parametrize("seed", range(32))
def test_any_history_is_listed_whole_and_predicted_where_it_was_measured(seed):
    rng = np.random.default_rng(seed)
    dimensions, sign, scale = rng.integers(1, 6), rng.choice([1, -1]), 10.0 ** rng.integers(-3, 4)

    def objective(trial):
        value = SHAPES[seed % len(SHAPES)](unit(trial, dimensions))
        trial.set_constraint("c", rng.random() - 0.8)
        if (fate := rng.random()) < 0.1:
            raise optuna.TrialPruned
        return math.nan if fate < 0.2 else sign * scale * value

    study = explored(
        objective,
        int(rng.integers(12, 60)),
        seed,
        direction=["minimize", "maximize"][int(sign < 0)],
    )
    model, complete = fit_model(study), study.get_trials(states=[TrialState.COMPLETE])
    feasible = [trial for trial in complete if trial.system_attrs["constraints:c"] <= 0]
    assert sorted(model.recommend(), key=lambda trial: trial.number) == feasible
    finite = [trial for trial in complete if math.isfinite(trial.value)]
    values = np.array([trial.value for trial in finite])
    mean, std = model.predict([trial.params for trial in finite])
    # A few trials on a staircase in five dimensions look just like a slope with noise.
    assert (np.abs(mean - values) <= np.maximum(0.1 * np.ptp(values), 2 * std) + 1e-12).all()
    best = min(sign * trial.value for trial in feasible)
    assert sign * model.recommend()[0].value <= best + 0.01 * np.ptp(values)


def test_a_long_study_is_predicted_at_all_of_its_trials():
    study = explored(lambda trial: np.sin(9 * unit(trial, 4)).sum(), 520)
    mean, _ = fit_model(study).predict([trial.params for trial in study.trials])
    assert mean == pytest.approx([trial.value for trial in study.trials], abs=0.1)
