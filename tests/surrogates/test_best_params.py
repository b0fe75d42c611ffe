"""The best predicted point, and the way back from the unit box."""

import pickle

import numpy as np
import pytest
from optuna.distributions import FloatDistribution

from optuna_nsma import fit_model
from tests.helpers import bowl, explored, optimised, unit


@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_better_than_any_trial_and_may_be_untried(sign):
    study = explored(lambda t: sign * bowl(t, 3), 30, direction=["maximize", "minimize"][sign > 0])
    assert [*fit_model(study).best_params().values()] == pytest.approx([0.3] * 3, abs=0.03)


def test_it_stays_on_the_safe_side_of_constraints_and_failures():
    def objective(trial):
        x = unit(trial, 2)
        trial.set_constraint("cap", x[0] - 0.6)
        return np.nan if x[1] > 0.7 else -x.sum()

    x0, x1 = fit_model(explored(objective, 80)).best_params().values()
    assert 0.5 < x0 <= 0.6
    assert 0.5 < x1 <= 0.7


def test_it_keeps_to_known_constraints_also_after_pickling():
    space = dict.fromkeys(["x0", "x1"], FloatDistribution(-1, 1))
    study = optimised(
        bowl, 10, search_space=space, parameter_constraints=lambda p: [sum(p.values())]
    )
    found = pickle.loads(pickle.dumps(fit_model(study))).best_params()
    assert -0.02 < sum(found.values()) <= 0
    assert abs(found["x0"]) < 0.1


def branching(trial):
    trial.suggest_int("single", 3, 3)
    if trial.suggest_categorical("kind", ["tree", None]) == "tree":
        return 1 + trial.suggest_int("depth", 1, 20, log=True) / 20
    return np.log10(trial.suggest_float("rate", 1e-4, 1, log=True) / 0.01) ** 2 / 4


def test_it_leaves_out_branches_not_taken_and_decode_inverts_encode():
    study = explored(branching, 40)
    model, tried = fit_model(study), [trial.params for trial in study.trials]
    assert model.best_params() == {"single": 3, "kind": None, "rate": pytest.approx(0.01, rel=0.3)}
    assert model.decode(model.encode(tried)) == tried
    for params in model.decode(np.random.default_rng(0).normal(0.5, 1, (10, 4))):
        study.enqueue_trial(params)
        study.optimize(branching, 1)
        assert study.trials[-1].params == params
    with pytest.raises(ValueError, match=r"shape \(n, 4\)"):
        model.decode(np.zeros(3))


def test_what_has_no_best_point_says_so():
    study = explored(lambda t: (bowl(t), -bowl(t)), 8, directions=["minimize"] * 2)
    with pytest.raises(ValueError, match=r"Use recommend\(\)"):
        fit_model(study).best_params()
    study = explored(lambda t: t.set_constraint("never", 1 + bowl(t)) or bowl(t), 20)
    with pytest.raises(ValueError, match="likely to be feasible"):
        fit_model(study).best_params()
