"""`source_studies`."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from optuna_nsma import NSMABatchSampler
from optuna_nsma._adapters.parts import knowledge_for
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from tests.helpers import (
    bowl,
    distinct,
    grid,
    label,
    new_study,
    optimised,
    points,
    start,
    unit,
    warnings_logged,
)


def source(objective, n_trials=60, seed=0, **arguments):
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), **arguments)
    study.optimize(objective, n_trials)
    return study


def ripples(trial, shift=0.0):
    x = unit(trial, 5) - shift
    return (np.abs(x - 0.7) - 0.1 * np.cos(12 * (x - 0.7))).sum() + 0.5


@pytest.fixture(scope="module")
def related():
    """Of another scale and direction, with its optimum a little way off."""
    return source(lambda trial: 1e6 - 1e3 * ripples(trial, 0.02), 100, direction="maximize")


@pytest.mark.parametrize("way", ["in turn", "all at once", "enqueued"])
def test_the_first_trials_between_them_suit_every_source(way):
    def objective(trial, liked="a"):
        return (trial.suggest_categorical("kind", ["a", "b", "c"]) != liked) + bowl(trial)

    sources = [source(lambda t, k=liked: objective(t, k), 20) for liked in "ac"]
    space = sources[0].best_trial.distributions if way == "enqueued" else None
    study = new_study(source_studies=sources, search_space=space, batch_size=10)
    study.enqueue_trial({"kind": "b", "x0": 0, "x1": 0})
    if way == "enqueued":
        study.sampler.enqueue_batch(study)
    if way == "all at once":
        start(study, objective, 4)
    else:
        study.optimize(lambda t: float(objective(t)), 4)
    assert {trial.params["kind"] for trial in study.trials[1:3]} == {"a", "c"}
    good = [t.params for each in sources for t in sorted(each.trials, key=lambda t: t.value)[:5]]
    assert all(trial.params in good for trial in study.trials[1:3])


def test_one_source_starts_at_its_best_trial(related):
    assert optimised(ripples, 1, source_studies=[related]).best_params == related.best_params


def test_the_basis_has_the_same_size_for_any_number_of_sources():
    sources = [source(lambda t, i=i: bowl(t) + i * t.params["x0"] / 30, 12, i) for i in range(30)]
    space, shapes = sources[0].best_trial.distributions, set()
    for count in (12, 30):
        study = new_study(source_studies=sources[:count])
        [basis] = knowledge_for(study.sampler._settings, study, Snapshot([])).bases(
            Box(Domain(space))
        )
        shapes.add(basis.coefficients.shape)
        mean = basis(np.array([[0.55, 0.65], [0, 0.65], [0.55, 0]]))[0][:, 0]
        assert mean[0] + 0.5 < mean[1:].min()
    assert len(shapes) == 1


def test_one_related_source_helps_about_as_much_as_its_best_point(related):
    def mean_best(enqueue=False, **arguments):
        arguments |= {"batch_size": 4, "n_startup_trials": None}
        studies = [new_study(seed=seed, **arguments) for seed in range(3)]
        for study in studies:
            study.enqueue_trial(related.best_params) if enqueue else None
            study.optimize(ripples, 22)
        return np.mean([study.best_value for study in studies])

    assert mean_best(source_studies=[related]) < min(1.5 * mean_best(enqueue=True), mean_best() / 4)


def test_a_misleading_source_is_outgrown():
    misleading = source(lambda trial: -bowl(trial, 3))
    study = optimised(lambda t: bowl(t, 3), 34, source_studies=[misleading], batch_size=4)
    assert study.trials[0].value > 3
    assert study.best_value < 1e-3


def test_ranges_choices_and_parameters_may_differ():
    def old(trial):
        kind = trial.suggest_categorical("kind", ["gone", "b", "a"])
        size = trial.suggest_float("size", -50, 50) + trial.suggest_float("dropped", 0, 1)
        return abs(size - 30) + 20 * (kind != "a") + trial.suggest_int("solver", 0, 1)

    def new(trial):
        kind, size = (
            trial.suggest_categorical("kind", "abc"),
            trial.suggest_int("size", 1, 20, log=True),
        )
        trial.suggest_categorical("solver", ["x", "y"])
        return 20 - size + 9 * (kind != "a") + trial.suggest_float("added", 0, 1)

    study = optimised(new, 18, source_studies=[source(old)], batch_size=4)
    assert {"kind": "a", "size": 20}.items() <= study.trials[0].params.items()
    assert set(label(study.trials, "note")) == {None}
    assert study.best_value < 0.01


def test_sources_are_read_once_never_written_and_pickled_as_plain_data(tmp_path):
    path = tmp_path / "source.log"
    earlier = source(grid, 30, storage=JournalStorage(JournalFileBackend(str(path))))
    before, study = path.read_bytes(), new_study(source_studies=[earlier])
    study.optimize(grid, 6)
    assert path.read_bytes() == before
    path.unlink()
    assert b"optuna_nsma._" not in pickle.dumps(study.sampler)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(grid, 14, n_jobs=3)
    assert distinct(points(study.trials))
    assert study.best_value == 0


@pytest.mark.parametrize("strategy", ["adaptive", "nsma-x"])
def test_with_several_objectives_and_known_constraints(strategy):
    def objective(trial):
        x, y = unit(trial, 2)
        return -x, -y

    earlier = source(objective, 30, directions=["minimize"] * 2)
    study = optimised(
        objective,
        16,
        directions=["minimize"] * 2,
        strategy=strategy,
        source_studies=[earlier],
        search_space=earlier.trials[0].distributions,
        parameter_constraints=lambda p: [p["x0"] + p["x1"] - 1],
    )
    assert all(sum(trial.params.values()) <= 1 for trial in study.trials)
    assert label(study.trials[-1:], "source") == ["global"]


def test_an_infeasible_best_is_not_followed():
    def objective(trial):
        trial.set_constraint("low", 0.5 - (x := trial.suggest_float("x", 0, 1)))
        return x

    [first] = optimised(objective, 1, source_studies=[source(objective, 20)]).trials
    assert 0.5 <= first.value < 0.7


def test_a_source_that_shares_nothing_is_reported(related, caplog):
    study = optimised(grid, 12, source_studies=[related])
    assert related.study_name in study.trials[-1].user_attrs["nsma:note"]
    assert len(warnings_logged(caplog)) == 1
    with pytest.raises(ValueError, match="none of this study's parameters"):
        NSMABatchSampler(source_studies=[related], search_space={"y": FloatDistribution(0, 1)})


def test_bad_sources_are_named(related):
    for bad in (related, ["name"], "name"):
        with pytest.raises(TypeError, match="list of Optuna studies"):
            NSMABatchSampler(source_studies=bad)
    with pytest.raises(ValueError, match="'empty' has no feasible trial"):
        NSMABatchSampler(source_studies=[optuna.create_study(study_name="empty")])
    with pytest.raises(ValueError, match="has 1 objectives, and this study has 2"):
        optimised(
            lambda t: (ripples(t), 0), 1, source_studies=[related], directions=["minimize"] * 2
        )
