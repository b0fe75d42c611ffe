"""`fit_model`, and what it returns."""

import pickle

import numpy as np
import optuna
import pytest
import torch
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from optuna_nsma import StudyModel, fit_model
from optuna_nsma.visualization import plot_effects
from tests.helpers import bowl, explored, feasible, unit


def truth(params):
    branch = 0.5 + (params["depth"] - 3) ** 2 / 20 if params["kind"] == "tree" else 0
    return 900 - 100 * ((np.log10(params["rate"]) + 2) ** 2 + branch)


def mixed(trial):
    trial.suggest_float("rate", 1e-4, 1, log=True)
    trial.suggest_float("idle", 0, 1)
    trial.suggest_int("single", 4, 4)
    if trial.suggest_categorical("kind", ["tree", None]) == "tree":
        trial.suggest_int("depth", 1, 9)
    return truth(trial.params)


@pytest.fixture(scope="module")
def study():
    return explored(mixed, 50, direction="maximize")


@pytest.fixture(scope="module")
def model(study):
    return fit_model(study)


def test_predictions_are_in_the_objectives_units_and_direction(model):
    new = [trial.params for trial in explored(mixed, 30, seed=1).trials]
    mean, std = model.predict(new)
    assert isinstance(model, StudyModel)
    assert mean.shape == std.shape == (30,)
    np.testing.assert_allclose(mean, [*map(truth, new)], atol=3)
    assert model.predict(new[3])[0] == pytest.approx(mean[3:4])
    assert model.predict([])[0].shape == (0,)
    assert pickle.loads(pickle.dumps(model)).predict(new)[0] == pytest.approx(mean)
    skipped = {"rate": 0.1, "idle": 0, "kind": None}
    assert model.predict(skipped | {"depth": 9})[0] == model.predict(skipped)[0]


def test_nothing_is_written_and_the_random_state_is_kept(tmp_path):
    path = tmp_path / "study.log"
    study = explored(bowl, 8, storage=JournalStorage(JournalFileBackend(str(path))))
    before = path.read_bytes(), torch.get_rng_state().tolist()
    fit_model(study).recommend()[0].params.clear()
    plot_effects(study)
    assert (path.read_bytes(), torch.get_rng_state().tolist()) == before
    assert all(trial.params for trial in study.get_trials(deepcopy=False))


def test_under_noise_it_beats_the_luckiest_trial_and_knows_its_doubt():
    def true_values(trials):
        return np.array([(t.params["x0"] - 0.3) ** 2 + (t.params["x1"] - 0.3) ** 2 for t in trials])

    rng, chosen, covered = np.random.default_rng(0), [], []
    for seed in range(5):
        study = explored(lambda trial: bowl(trial) + rng.normal(0, 0.3), 80, seed)
        model = fit_model(study)
        chosen.append(true_values([model.recommend()[0], study.best_trial]))
        mean, std = model.predict([trial.params for trial in study.trials])
        covered.append(np.abs(mean - true_values(study.trials)) <= 2 * std)
        assert np.median(std) < 0.2
    recommended, luckiest = np.mean(chosen, axis=0)
    assert recommended < 0.6 * luckiest
    assert np.mean(covered) > 0.8


def test_only_feasible_complete_trials_are_recommended_best_first():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("left", trial.params["x0"])
        if trial.number % 5 == 0:
            trial.report(value, 0)
            raise optuna.TrialPruned
        return value

    study = explored(objective, 40)
    study.ask()
    expected = sorted(feasible(study.trials), key=lambda trial: trial.value)
    assert fit_model(study).recommend() == expected


def test_several_objectives_give_the_pareto_set_and_a_model_list():
    def objective(trial):
        x, y = unit(trial, 2)
        return x + y, x**2 - y

    study = explored(objective, 30, directions=["minimize", "maximize"])
    model = fit_model(study)
    assert model.recommend() == sorted(study.best_trials, key=lambda trial: trial.values[0])
    params = {"x0": 0.5, "x1": 0.1}
    np.testing.assert_allclose(model.predict(params)[0], [[0.6, 0.15]], atol=0.01)
    posterior = model.botorch_model.posterior(model.encode(params))
    np.testing.assert_allclose(posterior.mean.detach(), model.predict(params)[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"rat": 0.1}, ValueError, r"no parameters \['rat'\]"),
        ({"kind": "tree"}, ValueError, r"\['depth'\] are missing"),
        ({"kind": "net"}, ValueError, "'net' of 'kind' is not in"),
        ({"rate": -1}, ValueError, "-1 of 'rate' is not in"),
        ({"rate": float("nan")}, ValueError, "nan of 'rate' is not in"),
        ({"kind": "tree", "depth": 2.5}, ValueError, "2.5 of 'depth' is not in"),
        ({"rate": "fast"}, TypeError, "'rate' must be a number"),
    ],
)
def test_bad_parameters_are_named(model, change, error, message):
    with pytest.raises(error, match=message):
        model.predict({"rate": 0.1, "idle": 0, "kind": None} | change)


def test_what_cannot_be_modelled_is_named(model):
    with pytest.raises(TypeError, match="a list of dicts or a DataFrame"):
        model.predict([[0.1, 0]])
    with pytest.raises(TypeError, match="takes an Optuna study"):
        fit_model("study.db")
    with pytest.raises(ValueError, match="has 1 such trials"):
        fit_model(explored(bowl, 1))


def test_every_trial_of_an_untidy_study_can_be_predicted():
    study = explored(lambda t: t.suggest_float("x", -9, 9) ** 2 + t.suggest_int("old", 0, 3), 10)
    study.optimize(lambda t: t.suggest_float("x", 0, 1) ** 2 if t.number % 4 else np.inf, 12)
    done = [trial for trial in study.trials if np.isfinite(trial.value)]
    mean, _ = fit_model(study).predict([trial.params for trial in done])
    assert np.corrcoef(mean, [trial.value for trial in done])[0, 1] > 0.9


def test_effects_are_drawn_about_the_recommended_trial_the_strongest_first(study, model):
    figure, best = plot_effects(study), model.recommend()[0]
    assert f"trial {best.number}," in figure.layout.title.text
    titles = [axis.title.text.split("<br>")[0] for axis in figure.select_xaxes()]
    assert (titles[0], titles[-1]) == ("rate", "idle")
    band, curve, star = figure.data[:3]
    expected = [truth(best.params | {"rate": rate}) for rate in curve.x]
    np.testing.assert_allclose(curve.y, expected, atol=3)
    assert (np.array(band.y[: len(curve.y)]) < curve.y).all()
    assert star.x[0] == pytest.approx(best.params["rate"], rel=1e-4)
    assert figure.layout.xaxis.type == "log"
    assert figure.layout.xaxis2.ticktext == ("tree", "None")


def test_data_frames_and_their_records_are_taken(study, model):
    pd = pytest.importorskip("pandas")
    params = [trial.params for trial in study.trials]
    frame, expected = pd.DataFrame(params), model.predict(params)[0]
    assert frame["depth"].isna().any()
    tables = [frame, frame.to_dict("records"), frame.convert_dtypes()]
    tables += [study.trials_dataframe(), study.trials_dataframe(multi_index=True)]
    for table in [*tables, study.trials_dataframe().filter(like="params_").to_dict("records")]:
        assert model.predict(table)[0] == pytest.approx(expected)
    assert model.predict(frame.iloc[3])[0] == pytest.approx(expected[3:4])
    assert model.encode(frame).tolist() == model.encode(params).tolist()


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_the_botorch_model_can_be_pickled_before_and_after_use(n_objectives):
    study = explored(lambda t: [bowl(t)] * n_objectives, 12, directions=["minimize"] * n_objectives)
    model = fit_model(study)
    x, fresh = model.encode({"x0": 0.1, "x1": 0.2}), pickle.dumps(model.botorch_model)
    expected = model.botorch_model.posterior(x).mean
    for saved in (fresh, pickle.dumps(model.botorch_model)):
        assert pickle.loads(saved).posterior(x).mean.allclose(expected)
