"""A fixed list of candidates."""

import json
import pickle

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_nsma import Mixture, NSMABatchSampler, fit_model
from optuna_nsma._arguments import STRATEGIES
from optuna_nsma._tables import candidates
from optuna_nsma.visualization import plot_effects, plot_front
from tests.helpers import distinct, label, new_study, optimised, points, run_rounds, suggest_all

SPACE = {
    "mass": FloatDistribution(0.01, 10, log=True),
    "ph": FloatDistribution(5, 9, step=0.1),
    "rings": IntDistribution(0, 5),
    "solvent": CategoricalDistribution(["water", "oil", None]),
}


def stock(count, seed=0):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    rows = (study.ask(SPACE).params for _ in range(count))
    return [row | {"ph": round(row["ph"], 1)} for row in rows]


def loss(row):
    return np.log(row["mass"]) ** 2 / 4 + (row["ph"] - 7) ** 2 + (row["solvent"] != "oil")


def objective(trial):
    return loss(suggest_all(trial, SPACE))


def as_points(rows):
    return [tuple(sorted(row.items())) for row in rows]


@pytest.mark.parametrize("seed", range(5))
def test_each_row_is_tried_once_under_pins_threads_and_restarts(seed):
    rows = stock(24, seed)
    arguments = {"search_space": SPACE, "candidates": rows + rows[:5], "batch_size": 3}
    study = new_study(seed=seed, strategy=STRATEGIES[seed], n_startup_trials=None, **arguments)
    study.enqueue_trial({"solvent": "oil"})
    study.optimize(objective, 1)
    study.optimize(objective, 11, n_jobs=3)
    study = pickle.loads(pickle.dumps(study))
    left = [row for row in rows if row not in [trial.params for trial in study.trials]]
    study.enqueue_trial({"rings": left[0]["rings"]})
    study.optimize(objective, 1)
    study.sampler.enqueue_batch(study)
    study.optimize(objective, 3)
    study.sampler = NSMABatchSampler(**arguments)
    run_rounds(study, objective, 3, 3)
    assert set(points(study.trials[:24])) == set(points(study.trials)) == set(as_points(rows))
    assert "every configuration" in label(study.trials, "note")[24]
    assert fit_model(study).best_params() == min(rows, key=loss)


def test_the_best_row_is_found_early_and_may_be_predicted_untried():
    rows = stock(600)
    study = optimised(objective, 28, search_space=SPACE, candidates=pd.DataFrame(rows))
    ranked = sorted(rows, key=loss)
    assert study.best_params in ranked[:2]
    model = fit_model(study)
    assert model.predict(model.best_params())[0] == pytest.approx(model.predict(rows)[0].min())
    assert all(row in rows for row in model.decode(np.random.default_rng(0).random((9, 6))))
    assert plot_front(study).data
    assert plot_effects(study).data


def test_a_long_list_stays_out_of_the_storage():
    table = pd.DataFrame(np.random.default_rng(0).random((30_000, 8)), columns=[*"abcdefgh"])
    space = dict.fromkeys(table, FloatDistribution(0, 1))
    study = new_study(search_space=space, candidates=table)
    run_rounds(study, lambda t: sum((v - 0.3) ** 2 for v in suggest_all(t, space).values()), 4, 9)
    assert len(table.merge(pd.DataFrame([trial.params for trial in study.trials]))) == 36
    assert study.best_value <= ((table - 0.3) ** 2).sum(axis=1).nsmallest(10).max()
    assert len(json.dumps([trial.system_attrs for trial in study.trials])) < 100_000


def test_workers_with_objectives_constraints_and_sources(tmp_path):
    def two(trial):
        row = suggest_all(trial, SPACE)
        trial.set_constraint("acid", 6 - row["ph"])
        return loss(row), row["ph"]

    earlier = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(9)
    )
    earlier.optimize(two, 20)
    rows, url = stock(40), f"sqlite:///{tmp_path}/study.db"
    optuna.create_study(storage=url, directions=["minimize"] * 2)
    arguments = {"search_space": SPACE, "source_studies": [earlier], "seed": 0}
    arguments["parameter_constraints"] = lambda row: [row["rings"] - 3]
    workers = [
        optuna.load_study(
            study_name=None, storage=url, sampler=NSMABatchSampler(candidates=each, **arguments)
        )
        for each in (rows, rows[::-1], pd.DataFrame(rows))
    ]
    for _ in range(5):
        for worker, trial, values in [(w, t := w.ask(), two(t)) for w in workers]:
            worker.tell(trial, values)
    tried = points(workers[0].trials)
    assert distinct(tried)
    assert set(tried) <= set(as_points(row for row in rows if row["rings"] <= 3))


def test_numpy_scalars_and_single_precision_are_ordinary():
    row = {"mass": np.float64(1), "ph": np.float32(7.1), "rings": np.int8(2)}
    row["solvent"] = np.str_("oil")
    study = optimised(objective, 1, search_space=SPACE, candidates=[row])
    assert study.best_params == {"mass": 1, "ph": pytest.approx(7.1), "rings": 2, "solvent": "oil"}


@pytest.mark.parametrize("as_table", [list, pd.DataFrame])
@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("mass", 11),
        ("mass", np.nan),
        ("ph", 7.05),
        ("rings", 1.5),
        ("rings", "two"),
        ("solvent", "x"),
    ],
)
def test_a_row_outside_the_space_is_named(column, value, as_table):
    rows = stock(4)
    rows[2][column] = value
    with pytest.raises(ValueError, match=f"Row 2 of candidates has .* column '{column}'"):
        NSMABatchSampler(search_space=SPACE, candidates=as_table(rows))


def test_other_bad_lists_are_named(monkeypatch):
    [row], pair = stock(1), dict.fromkeys("ab", FloatDistribution(0, 1))
    for arguments, message in [
        ({"candidates": []}, "is empty"),
        ({"candidates": pd.DataFrame(columns=[*SPACE])}, "is empty"),
        ({"candidates": [row, {"mass": 1}]}, "Row 1 of candidates has nothing in the column 'ph'"),
        ({"candidates": [row], "search_space": None}, "needs search_space"),
        ({"candidates": [row], "parameter_constraints": lambda _: [1]}, "No row"),
        (
            {
                "candidates": [{"a": 1, "b": 1}],
                "search_space": pair,
                "mixtures": [Mixture([*pair])],
            },
            "Row 0 of candidates is no recipe",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            NSMABatchSampler(**{"search_space": SPACE} | arguments)
    monkeypatch.setattr(candidates, "MAX_CELLS", 10)
    with pytest.raises(ValueError, match="the limit is 10"):
        NSMABatchSampler(search_space=SPACE, candidates=[row, row])
