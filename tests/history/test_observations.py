"""What a trial says: deaths, early stops, penalties, missing constraints, and odd numbers."""

import math
from itertools import cycle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from optuna_nsma._observations import non_dominated
from tests.helpers import (
    best,
    bowl,
    explored,
    feasible,
    kill,
    label,
    new_study,
    optimised,
    start,
    unit,
)


def run_with_deaths(study, dimensions, dies, size, rounds, end=kill):
    """The loss falls with x0. Returns whether each trial died."""

    def objective(trial):
        x = unit(trial, dimensions)
        return 0.7 - x[0] + ((x[1:] - 0.4) ** 2).sum()

    deaths = []
    for _ in range(rounds):
        for trial, value in start(study, objective, size):
            deaths.append(dies(trial))
            end(study, trial) if deaths[-1] else study.tell(trial, value)
    return deaths


def tell_from_another_handle(study, trial):
    other = optuna.load_study(study_name=None, storage=study._storage)
    other.tell(trial.number, state=TrialState.FAIL)


@pytest.mark.parametrize(
    ("end", "dimensions", "size"), [(kill, 2, 1), (kill, 6, 4), (tell_from_another_handle, 3, 2)]
)
def test_deaths_that_keep_to_a_region_are_failures(end, dimensions, size):
    study = new_study()
    deaths = run_with_deaths(
        study, dimensions, lambda t: t.params["x0"] > 0.7, size, 60 // size, end
    )
    assert sum(deaths[30:]) <= 12
    assert study.best_value < 0.05


def test_deaths_that_no_heartbeat_reports_are_failures_too(observations):
    study = new_study()
    deaths = run_with_deaths(study, 2, lambda t: t.params["x0"] > 0.7, 1, 80, lambda *_: None)
    # How many more die by the optimum, which is on the edge, varies too much with rounding to test.
    seen = observations(study, lambda trial: unit(trial, 2))
    blamed, dead = set(seen.numbers[seen.failed]), set(np.flatnonzero(deaths))
    assert dead & set(range(40)) <= blamed <= dead
    assert study.best_value < 0.05


@pytest.mark.parametrize("pattern", ["scattered", "whole batches"])
def test_deaths_that_strike_anywhere_are_no_evidence(pattern, observations):
    def dies(trial):
        return rng.random() < 0.3 if pattern == "scattered" else trial.number // 4 in (5, 9)

    blamed = 0
    for seed in range(4):
        study, rng = new_study(seed=seed), np.random.default_rng(seed)
        run_with_deaths(study, 3, dies, 4, 10)
        study.sampler = new_study(batch_size=1).sampler
        seen = observations(study, lambda trial: unit(trial, 3))
        blamed += (seen.failed & ~seen.outliers).any()
    assert blamed == 0


@pytest.mark.parametrize("stop", ["prune", "inf", "nan", "raise"])
def test_constraints_count_without_an_objective_value(stop):
    def objective(trial):
        x = unit(trial, 4)
        trial.set_constraint("ball", excess := float(np.linalg.norm(x - 0.7) - 0.12))
        if excess <= 0:
            return x.sum()
        if stop in ("inf", "nan"):
            return float(stop)
        raise ArithmeticError if stop == "raise" else optuna.TrialPruned

    study = optimised(objective, 45)
    assert label(study.trials, "source").count("startup") == 4
    assert len(feasible(study.trials)) >= 6
    assert best(study.trials) < 2.8 - 0.24 + 0.08


PENALTIES = {
    "slight": lambda x: 2.0,
    "timeout": lambda x: 3600.0,
    "huge": lambda x: 1e10,
    "graded": lambda x: 1e6 * (1 + x[0]),
    "heavy tail": lambda x: 1e3 * math.exp(60 * (x[0] - 0.6)),
}


@pytest.mark.parametrize(("kind", "sign"), [*zip(PENALTIES, cycle([1, -1]))])
def test_to_a_plan_a_penalty_is_a_failure(kind, sign, observations):
    def objective(trial):
        x = unit(trial, 4)
        return sign * (PENALTIES[kind](x) if x[0] > 0.6 else ((x - 0.45) ** 2).sum())

    directions = ["minimize" if sign == 1 else "maximize"]
    study = new_study(directions=directions)
    study.add_trials(explored(objective, 20, directions=directions).trials)
    seen = observations(study, objective)
    assert seen.failed.any()
    assert seen.failed.tolist() == (seen.x[:, 0] > 0.6).tolist()


@pytest.mark.parametrize("penalty", [lambda _: (1000.0, 1000.0), lambda first: (first, 1e5)])
def test_with_two_objectives_too_a_penalty_is_a_failure(penalty, observations):
    def objective(trial):
        x = unit(trial, 3)
        return penalty(x[0]) if x[1] > 0.6 else (x[0], 1 - x[0] ** 0.5 + ((x[1:] - 0.4) ** 2).sum())

    study = new_study(directions=["minimize"] * 2)
    study.add_trials(explored(objective, 20, directions=["minimize"] * 2).trials)
    seen = observations(study, objective)
    assert seen.failed.any()
    assert seen.failed.tolist() == (seen.x[:, 1] > 0.6).tolist()


def test_convergence_does_not_make_penalties_of_the_first_trials(observations):
    study = optimised(bowl, 30)
    assert study.best_value < 1e-5  # the first trials are then 100,000 times worse
    assert not observations(study, bowl).failed.any()


@pytest.mark.parametrize("graded", [True, False])
def test_a_constraint_that_is_set_only_when_broken(graded):
    def objective(trial):
        value = bowl(trial, 3)
        if (excess := sum(trial.params.values())) > 0:
            trial.set_constraint("sum", excess if graded else 1.0)
        return value

    assert best(optimised(objective, 50, batch_size=2).trials) < 0.27 + (0.02 if graded else 0.04)


def test_a_constraint_missing_by_chance_is_judged_by_the_nearest_trial(observations):
    study = new_study(n_startup_trials=1)
    for x0, excess in ((0.9, 1.0), (0.8, None), (-0.9, -1.0), (-0.8, None), (0.0, -0.1)):
        study.enqueue_trial({"x0": x0})
        trial = study.ask()
        if excess:
            trial.set_constraint("c", excess)
        study.tell(trial, bowl(trial, 1))
    eligible = observations(study, lambda trial: bowl(trial, 1)).eligible
    assert eligible.tolist() == [False, False, True, True, True]


def test_a_constraint_of_one_branch_leaves_the_other_alone():
    def objective(trial):
        x = unit(trial, 2)
        if limited := trial.suggest_categorical("limited", [True, False]):
            trial.set_constraint("x0", x[0] - 0.2)
        return ((x - 0.8) ** 2).sum() + 0.1 * (not limited)

    assert best(optimised(objective, 35).trials) < 0.101


@pytest.mark.parametrize("change", ["dropped", "renamed", "dropped, and was set only when broken"])
def test_a_constraint_that_is_no_longer_set_lapses(change):
    def objective(trial):
        value, total = bowl(trial), sum(trial.params.values())
        if trial.number < 20 and (total > 0 or "broken" not in change):
            trial.set_constraint("old", total)
        elif change == "renamed":
            trial.set_constraint("new", total - 0.4)
        return value

    assert best(optimised(objective, 50).trials) < (0.02 if change == "renamed" else 0) + 1e-3


def test_trials_from_before_a_constraint_was_added_are_not_taken_for_feasible():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("sum", sum(trial.params.values()))
        return value

    study = optimised(bowl, 20)
    study.optimize(objective, n_trials=25)
    assert best(study.trials[20:]) < 0.185


def test_a_pruned_trial_is_moved_by_what_others_gained_after_its_last_step(observations):
    study = new_study(n_startup_trials=1)
    for reports, value in (
        ([9, 5], 2.0),
        ([8, 4], 1.0),
        ([11, 7], None),
        ([12], None),
        ([0], None),
    ):
        trial = study.ask()
        bowl(trial)
        for step, report in enumerate(reports):
            trial.report(report, step)
        study.tell(trial, value, TrialState.COMPLETE if value else TrialState.PRUNED)
    seen = observations(study, bowl)
    assert seen.values[:, 0] == pytest.approx([2, 1, 7 - 3, 12 - 7, 0 - 7])
    assert seen.incumbents.tolist() == [1]  # an estimate is never the result to beat


@pytest.mark.parametrize("journal", [False, True])
def test_results_may_be_integers(journal, tmp_path):
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "log"))) if journal else None
    study, space = new_study(storage), {"x0": FloatDistribution(-1, 9)}
    for x in range(10):
        study.add_trial(
            optuna.create_trial(
                state=TrialState.PRUNED if x == 7 else TrialState.COMPLETE,
                params={"x0": x},
                distributions=space,
                value=(2 * x - 5) ** 2,
                intermediate_values={0: 100},
                system_attrs={"constraints": [x - 8]},
            )
        )
    study.optimize(lambda trial: (2 * trial.suggest_float("x0", -1, 9) - 5) ** 2, n_trials=3)
    assert min(trial.value for trial in study.trials[10:]) < 0.1


@pytest.mark.parametrize("n_objectives", [2, 3, 4])
def test_the_pareto_set_with_infinite_values_is_the_one_by_definition(n_objectives):
    rng = np.random.default_rng(n_objectives)
    values = rng.random((40, n_objectives))
    values[[3, 9, 20], [0, n_objectives - 1, 1]] = -np.inf, -np.inf, np.inf
    beaten = [((values <= row).all(axis=1) & (values < row).any(axis=1)).any() for row in values]
    assert non_dominated(values).tolist() == np.flatnonzero(~np.array(beaten)).tolist()
