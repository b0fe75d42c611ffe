import math
from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.spatial.distance import pdist

from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import internal_value, point_key
from tests.helpers import (
    bowl,
    coordinates,
    distinct,
    grid,
    label,
    new_study,
    optimised,
    points,
    run_rounds,
    warnings_logged,
)

SPACE = {
    "float": FloatDistribution(-3, 7),
    "log": FloatDistribution(1e-9, 10, log=True),
    "step": FloatDistribution(-10.2, 10.2, step=0.1),
    "int": IntDistribution(-4, 11, step=3),
    "log int": IntDistribution(1, 1000, log=True),
    "category": CategoricalDistribution(["a", None, 2.5]),
}


def test_every_point_of_the_box_is_legal_and_maps_back():
    box = Box(Domain(SPACE))
    x = np.random.default_rng(0).uniform(-0.2, 1.2, (300, box.dimensions)).clip(0, 1)
    decoded = list(box.decode(x))
    np.testing.assert_allclose(box.encode(decoded), box.snap(x)[0], atol=1e-12)
    for point in decoded:
        for name, distribution in SPACE.items():
            assert distribution._contains(point[name])
            assert (
                internal_value(distribution, distribution.to_external_repr(point[name]))
                == point[name]
            )


def test_choices_are_equally_far_apart():
    box = Box(Domain({"c": CategoricalDistribution(list("abcde"))}))
    assert np.ptp(pdist(box.encode([{"c": index} for index in range(5)]))) == 0


def test_untried_finds_the_last_point_of_a_skewed_grid():
    box = Box(Domain({"a": IntDistribution(1, 300, log=True), "b": CategoricalDistribution("xy")}))
    taken = {point_key({"a": a, "b": b}) for a in range(1, 301) for b in (0, 1)}
    taken.remove(point_key({"a": 299, "b": 1}))
    assert list(box.untried(taken, np.random.default_rng(0))) == [{"a": 299, "b": 1}]


def test_suggestions_are_plain_python_values():
    study = new_study(n_startup_trials=3)
    for value in range(8):
        trial = study.ask(SPACE | {"single": IntDistribution(2, 2)})
        study.tell(trial, value)
        kinds = [
            type(trial.params[name])
            for name in ("float", "log", "step", "int", "log int", "single")
        ]
        assert kinds == [float] * 3 + [int] * 3


@pytest.mark.parametrize(
    ("strategy", "size"), [("adaptive", 1), ("adaptive", 6), ("nsma-x", 6), ("nsga2-f", 6)]
)
def test_a_grid_is_spent_before_it_repeats_with_one_warning(strategy, size, caplog):
    study = new_study(strategy=strategy)
    run_rounds(study, grid, size, 60 // size)
    assert distinct(points(study.trials[:48]))
    assert distinct(points(study.trials[54:])) or size == 1
    [warning] = warnings_logged(caplog)
    assert "repeat" in warning
    assert "widen its search space" in warning
    assert all("repeat" in note for note in label(study.trials[48:], "note"))


def test_a_grid_is_solved_long_before_it_is_spent():
    assert optimised(grid, 18).best_value == 0


def test_all_categorical_space():
    def objective(trial):
        return sum(trial.suggest_categorical(f"c{i}", list("abcd")) != "c" for i in range(5))

    assert optimised(objective, 45).best_value == 0  # one of 1,024


def test_a_category_of_100_choices():
    def objective(trial):
        return trial.suggest_categorical("c", range(100)) % 10 / 100 + bowl(trial, 1)

    study = optimised(objective, 40, batch_size=4)
    assert study.best_value < 0.025
    assert np.median([abs(t.params["x0"] - 0.3) for t in study.trials[20:]]) < 0.15


def test_parameters_inside_a_branch_are_optimised():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["svm", "tree", "none"])
        if kind == "svm":
            return bowl(trial, 3)
        return 2 + trial.suggest_float("depth", 0, 1) if kind == "tree" else 3

    study = optimised(objective, 50, batch_size=4)
    assert study.best_value < 1e-3
    assert distinct(points(study.trials))


def test_a_parameter_for_each_layer():
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 4)
        return abs(layers - 3) + bowl(trial, layers)

    assert optimised(objective, 50, batch_size=4).best_value < 1e-2


def test_a_conditional_grid_does_not_repeat():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", "c"])
        return 3.5 if kind == "c" else trial.suggest_int(kind, 0, 9)

    assert distinct(points(optimised(objective, 21).trials))


@pytest.mark.parametrize(("low", "high"), [(0, 0.5), (-3, 2)])
def test_a_changed_range_keeps_the_earlier_data(low, high, observations):
    def objective(trial):
        return sum((trial.suggest_float(f"x{i}", low, high) - 0.3) ** 2 for i in range(4))

    study = optimised(lambda trial: bowl(trial, 4), 25)
    study.optimize(objective, n_trials=6)
    assert "startup" not in label(study.trials[25:], "source")
    seen = observations(study, objective)
    expected = (coordinates(study.trials[:31]) - low) / (high - low)
    assert seen.x.clip(0, 1) == pytest.approx(expected.clip(0, 1))
    # Later results, from the corners of a wider range, may be set aside as very bad.
    assert seen.values[:25, 0].tolist() == [trial.value for trial in study.trials[:25]]


def test_a_range_that_moves_away_is_marked_and_then_searched(caplog):
    study = optimised(lambda trial: bowl(trial, 1), 14)
    study.optimize(lambda trial: (trial.suggest_float("x0", 5, 6) - 5.4) ** 2 + 1, n_trials=14)
    assert "'x0'" in study.trials[14].user_attrs["nsma:note"]
    assert len(warnings_logged(caplog)) == 1
    assert min(trial.value for trial in study.trials[14:]) < 1.001


def test_a_range_that_depends_on_another_parameter_still_shares_batches():
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 1)
        return (x - 0.7) ** 2 + (trial.suggest_float("y", 0, x) - 0.4) ** 2

    study = optimised(objective, 42, batch_size=4)
    assert study.best_value < 1e-3
    assert len(set(label(study.trials[10:], "batch"))) <= 12


def test_parameters_can_be_added_and_dropped():
    study = optimised(lambda trial: bowl(trial, 2) + trial.suggest_float("old", 1, 2), 15)
    study.optimize(lambda trial: bowl(trial, 3), n_trials=30)
    assert study.best_value < 1e-2


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_trials_from_before_a_parameter_was_added_are_no_wall_at_its_middle(n_objectives):
    def objective(trial, y):
        value = (trial.suggest_float("x", 0, 1) - 0.4) ** 2 + (y - 0.5) ** 2
        return [value, 1e6 * value][:n_objectives]

    study = new_study(directions=["minimize"] * n_objectives)
    study.optimize(lambda trial: objective(trial, 0.0), 20)
    study.optimize(lambda trial: objective(trial, trial.suggest_float("y", 0, 1)), 20)
    assert min(trial.values[0] for trial in study.trials) < 1e-3


def test_extreme_ranges_stay_in_bounds():
    def objective(trial):
        wide.append(trial.suggest_float("wide", -1e308, 1e308))
        long.append(trial.suggest_int("long", 0, 2**63 - 1))
        return wide[-1] / 1e308 - long[-1] / 2**63

    wide, long = [], []  # Optuna's storage would round the integers
    optimised(objective, 20)
    assert (min(wide), max(long)) == (-1e308, 2**63 - 1)


def test_500_parameters():
    study = optimised(lambda trial: bowl(trial, 500), 22, batch_size=4, n_startup_trials=10)
    assert study.best_value < 0.7 * min(trial.value for trial in study.trials[:10])


def test_too_many_columns_are_refused_at_once():
    trial = new_study().ask()
    with pytest.raises(ValueError, match=r"3,000 encoded dimensions.*2,048"):
        trial.suggest_categorical("c", range(3000))


def test_odd_names_and_choices_survive_the_storage(tmp_path):
    def objective(trial):
        choice = trial.suggest_categorical(
            '模型 "x"\\', [None, True, False, math.nan, "é😀", math.inf]
        )
        return trial.suggest_float("شرح", 0, 1) + (choice == choice)  # NaN is best

    url = f"sqlite:///{tmp_path}/study.db"
    optimised(objective, 22, storage=url, batch_size=3)
    study = optuna.load_study(study_name=None, storage=url)
    assert study.best_value < 0.01
    assert set(label(study.trials, "note")) == {None}


def test_a_first_trial_does_a_fixed_amount_of_work_for_each_parameter(monkeypatch):
    calls = Counter()
    for name in ("single", "to_internal_repr"):

        def counted(*arguments, method=getattr(FloatDistribution, name)):  # noqa: B008
            calls["all"] += 1
            return method(*arguments)

        monkeypatch.setattr(FloatDistribution, name, counted)
    with pytest.raises(ValueError, match="2,049 encoded dimensions"):
        bowl(new_study().ask(), 3000)
    assert calls["all"] < 10 * 2049
