"""Cells as people type them, and files as spreadsheets save them."""

import io
import math
from decimal import Decimal

import narwhals
import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_nsma import Mixture, NSMABatchSampler, SolverOptions, add_results, fit_model
from optuna_nsma._space.cells import CellError, read_cell, read_number
from tests.helpers import explored
from tests.results.cases import by_hand, stored

CLEAN = "water,hours,flour,loss\n61.5,3,Rye,0.25\n70,12,Wheat,1200.5\n88.25,24,Rye,\n"


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        (" 3 ", 3),
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("1.234", 1.234),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\N{NO-BREAK SPACE}234,5", 1234.5),
        ("1,234,567", 1234567),
        ("\N{MINUS SIGN}1,5E-03", -0.0015),
        ("\uff16\uff11\uff0e\uff15", 61.5),
        ("-inf", -math.inf),
        (Decimal("0.1"), 0.1),
        (np.float32(0.1), 0.1),
    ],
)
def test_a_number_as_people_write_it(cell, number):
    assert read_number(cell) == number


@pytest.mark.parametrize(
    "cell", ["1,234", "12%", "<0.1", "3 h", "1_000", "1,2,3", "#DIV/0!", "10²", [1]]
)
def test_what_is_unclear_is_refused(cell):
    with pytest.raises(CellError):
        read_number(cell)


@pytest.mark.parametrize(
    ("cell", "choices", "index"),
    [
        (" rye", ["Wheat", "Rye"], 1),
        ("a ", ["A", "a"], 1),
        ("3.0", [2, 3], 1),
        (3.0, ["2", "3"], 1),
        (np.float32(0.1), [0.5, 0.1], 1),
        (float(np.float32(0.1)), [0.5, 0.1], 1),
        (np.float64("nan"), ["a", None], 1),
        ("None", ["l2", "none"], 1),
        ("NA", [None, "na"], 1),
        ("FALSE", [True, False], 1),
        ("no", [True, False], 1),
    ],
)
def test_a_choice_as_people_write_it(cell, choices, index):
    assert read_cell(cell, CategoricalDistribution(choices)) == index


def test_an_accent_may_be_a_character_of_its_own():
    assert read_cell("e\u0301ther", CategoricalDistribution(["ether", "éther"])) == 1


def test_a_choice_that_could_be_either_is_refused():
    with pytest.raises(CellError, match="any of"):
        read_cell("aB", CategoricalDistribution(["AB", "ab"]))


def read(text, **options):
    study = by_hand()
    add_results(study, pd.read_csv(io.StringIO(text), **options), values="loss")
    return stored(study)


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CLEAN.replace(",", " , ").upper(), {}),
        ("\ufeff" + CLEAN.replace("\n", ",\r\n") + ",,,,\r\n", {}),
        (CLEAN.replace("Rye,\n", "rye,n/a\n").replace(",3,", ",3.0,"), {"dtype": str}),
        (CLEAN.replace("1200.5", '"1,200.5"'), {"keep_default_na": False}),
        (EUROPEAN, {"sep": ";"}),
        (CLEAN, {"index_col": "water"}),
    ],
)
def test_an_untidy_file_gives_the_same_study(text, options):
    assert read(text, **options) == read(CLEAN)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (CLEAN.replace(",", ";"), {}, "sep=';'"),
        (CLEAN.replace(",", "\t"), {}, r"sep='\\t'"),
        ("Plate 7,,,\n,,,\n" + CLEAN, {}, "a title above the header"),
        ("Plate 7\n" + CLEAN, {}, "a title above the header"),
        (EUROPEAN.replace("1200,5", "1.200"), {"sep": ";"}, "could mean 1.200 or 1200"),
        (CLEAN.replace("flour,loss", "flour,loss,loss"), {}, "more than one column for 'loss'"),
        (CLEAN + "mean,,,600\n", {}, "Row 3 .* 'mean' in the column 'water'"),
    ],
)
def test_a_file_that_was_read_wrongly_gets_its_cause(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("column", "numbers"),
    [
        (["1.250", "980"], [1.25, 980]),
        (["1,250", "0,5"], [1.25, 0.5]),
        (["1.250", "980", "1.250.000"], None),
        (["1,250", "0.5"], None),
        (["1,250", "980"], None),
    ],
)
def test_a_column_is_read_as_a_whole(column, numbers):
    study, rows = by_hand(), [{"water": 60, "hours": 1, "flour": "Rye", "loss": c} for c in column]
    if numbers:
        add_results(study, rows, values="loss")
    else:
        with pytest.raises(ValueError, match=r"Row 0 .* could mean 1.250 or 1250. Write it"):
            add_results(study, rows, values="loss")
    assert [trial.value for trial in study.trials] == (numbers or [])


def test_predict_takes_any_kind_of_cell_and_frame():
    def objective(trial):
        x, rate = trial.suggest_float("x", 0, 0.3), trial.suggest_categorical("rate", [0.1, None])
        return x + (rate is None) + trial.suggest_int("n", 1, 5)

    model = fit_model(explored(objective, 12))
    clean = [{"x": 0.3, "rate": 0.1, "n": 3}, {"x": 0.1, "rate": None, "n": 2}]
    typed = [
        {"x": 0.1 * 3, "rate": np.float32(0.1), "n": "3"},
        {"x": Decimal("0.1"), "rate": np.float32("nan"), "n": 2.0},
    ]
    single = pd.DataFrame(clean).astype("float32")
    for each in (typed, single, narwhals.from_native(pd.DataFrame(clean))):
        np.testing.assert_allclose(model.predict(each), model.predict(clean), atol=1e-6)
    with pytest.raises(ValueError, match="more than one column for 'x'"):
        model.predict(pd.concat([single, single["x"]], axis=1))


def test_a_trial_that_has_not_asked_for_everything_is_predicted_as_nan():
    study = explored(lambda t: t.suggest_float("x", 0, 1) + t.suggest_float("y", 0, 1), 6)
    (halted := study.ask()).suggest_float("x", 0, 1)
    study.tell(halted, state=optuna.trial.TrialState.FAIL)
    study.enqueue_trial({"x": 0.5, "y": 0.5})
    mean, std = fit_model(study).predict(study.trials_dataframe())
    np.testing.assert_allclose(mean[:6], [trial.value for trial in study.trials[:6]], atol=0.02)
    assert np.isnan([mean[6:], std[6:]]).all()


def test_records_and_lists_may_come_through_hydra():
    from hydra.utils import instantiate

    def made(kind, **fields):
        return {"_target_": f"{kind.__module__}.{kind.__name__}", **fields}

    sampler = instantiate(
        made(
            NSMABatchSampler,
            search_space={name: made(IntDistribution, low=0, high=9) for name in "ab"},
            mixtures=[made(Mixture, names=["a", "b"], total=9)],
            solver_options=made(SolverOptions, generations=2),
            candidates=[{"a": a, "b": 9 - a} for a in range(4)],
            source_studies=[],
        )
    )
    assert "mixtures=(Mixture(names=('a', 'b'), total=9.0" in repr(sampler)
    assert "SolverOptions(population_size=100, generations=2" in repr(sampler)
    with pytest.raises(TypeError, match="a dict of its fields"):
        NSMABatchSampler(search_space={"a": FloatDistribution(0, 1)}, mixtures=[{"name": "a"}])
