"""Known noise: the user attribute ``nsma:error``."""

import math

import numpy as np
import pytest
from botorch.models import SingleTaskGP

from optuna_nsma import explain, fit_model
from tests.helpers import bowl, explored, label, optimised, warnings_logged


def sloppy(trial, says_so=True):
    """Every third trial is far too low."""
    is_sloppy = trial.number % 3 == 2
    if says_so:
        trial.set_user_attr("nsma:error", 3.0 if is_sloppy else 0.01)
    return bowl(trial) - is_sloppy * (1 + 3 * (trial.number % 2))


def test_a_result_counts_for_as_much_as_its_error_allows():
    told, untold = (explored(lambda t, s=says_so: sloppy(t, s), 30) for says_so in (True, False))
    params = [trial.params for trial in told.trials]
    true = np.array([sum((v - 0.3) ** 2 for v in each.values()) for each in params])
    model = fit_model(told)
    assert np.abs(model.predict(params)[0] - true).max() < 0.1
    assert np.abs(fit_model(untold).predict(params)[0] - true).max() > 0.5
    assert model.recommend()[0].number == true.argmin()
    posterior = model.botorch_model.posterior(model.encode(params))
    np.testing.assert_allclose(posterior.mean.detach().ravel(), model.predict(params)[0], atol=1e-5)


@pytest.mark.parametrize(
    "arguments", [{}, {"strategy": "nsma-x"}, {"model_factory": SingleTaskGP}], ids=str
)
def test_every_planner_weighs_errors(arguments):
    def regret(says_so):
        study = optimised(
            lambda t: sloppy(t, says_so), 26, batch_size=4, n_startup_trials=22, **arguments
        )
        assert set(label(study.trials, "note")) == {None}
        return min(
            sum((v - 0.3) ** 2 for v in t.params.values()) for t in study.trials[22:]
        ), np.min(label(study.trials[22:], "mean"))

    (found, promised), (_, misled) = regret(True), regret(False)
    assert found < 0.05
    assert misled < -0.2 < promised


def test_a_model_that_cannot_take_errors_says_so():
    study = optimised(sloppy, 11, model_factory=lambda x, y: SingleTaskGP(x, y))
    assert "no argument train_Yvar" in study.trials[-1].user_attrs["nsma:note"]


def test_each_objective_has_its_own_error(observations):
    def objective(trial):
        trial.set_user_attr("nsma:error", [None, np.float32(0.5)])
        return bowl(trial), trial.params["x0"]

    study = optimised(objective, 10, directions=["minimize", "maximize"])
    assert observations(study, objective).errors.tolist() == [[0, 0.5]] * 10


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf, "large", [0.1, 0.2], {}, True])
def test_a_bad_error_is_noted_and_the_trial_is_kept(bad, caplog, observations):
    def objective(trial):
        trial.set_user_attr("nsma:error", bad if trial.number == 3 else 1e-6)
        return bowl(trial)

    study = optimised(objective, 11)
    [warning] = warnings_logged(caplog)
    assert "nsma:error is not" in warning
    assert "(trial 3)" in str(explain(study)).replace("\n  ", " ")
    seen = observations(study, objective)
    assert seen.scored.all()
    assert seen.errors[3] == 0


@pytest.mark.parametrize("usual", [None, 0.5])
def test_errors_that_all_share_are_dropped_and_an_unusual_one_still_counts(usual):
    def objective(trial):
        if error := 100.0 if trial.number == 7 else usual:
            trial.set_user_attr("nsma:error", error)
        return bowl(trial) - 3 * (trial.number == 7)

    study = optimised(objective, 30)
    model = fit_model(study)
    assert 0 <= model.recommend()[0].value < 1e-3
    assert model.predict(study.trials[7].params)[0] == pytest.approx(
        study.trials[7].value + 3, abs=0.05
    )
    assert ("agree far better" in " ".join(str(explain(study)).split())) == bool(usual)
