"""Under `WilcoxonPruner`, a step is an example, and not a point of a learning curve."""

import numpy as np
import optuna
import pytest

from optuna_nsma import NSMABatchSampler, fit_model
from optuna_nsma._evidence.curves import mean_scores
from tests.helpers import bowl

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")

DIFFICULTIES = np.random.default_rng(0).normal(0, 3, 30)


def scored(ending, seen):
    """An objective that stops after ``seen(trial)`` of the shuffled examples."""

    def objective(trial):
        value, rng = bowl(trial), np.random.default_rng(trial.number)
        examples = rng.permutation(len(DIFFICULTIES))[: seen(trial)].tolist()
        scores = rng.normal(value + DIFFICULTIES[examples], 0.02)
        for example, score in zip(examples, scores, strict=True):
            trial.report(score, example)
        if len(examples) < len(DIFFICULTIES) and ending == "raising":
            raise optuna.TrialPruned
        return scores.mean()

    return objective


@pytest.mark.parametrize("ending", ["raising", "returning"])
@pytest.mark.parametrize("is_patient", [False, True])
def test_a_trial_is_judged_against_others_on_the_same_examples(ending, is_patient):
    pruner, storage = optuna.pruners.WilcoxonPruner(), optuna.storages.InMemoryStorage()
    pruner = optuna.pruners.PatientPruner(pruner, 1) if is_patient else pruner
    study = optuna.create_study(sampler=NSMABatchSampler(seed=0), pruner=pruner, storage=storage)
    study.optimize(scored(ending, lambda trial: 4 if trial.number % 6 else 30), 20)
    assert min(bowl(optuna.trial.FixedTrial(trial.params)) for trial in study.trials) < 0.003
    # A study that is loaded has the default pruner.
    model = fit_model(optuna.load_study(study_name=None, storage=storage))
    true = [bowl(optuna.trial.FixedTrial(t.params)) + DIFFICULTIES.mean() for t in study.trials]
    assert model.predict([trial.params for trial in study.trials])[0] == pytest.approx(
        true, abs=0.1
    )
    assert bowl(optuna.trial.FixedTrial(model.recommend()[0].params)) < 0.05


@pytest.mark.parametrize("result", [lambda mean: mean, np.float32, lambda mean: 30 * mean])
def test_one_whole_trial_is_enough_to_learn_from_the_rest(result):
    """The pruner lets no other trial finish until one is better than the first."""
    objective = scored("raising", lambda trial: 4 if trial.number else 30)
    pruner = optuna.pruners.WilcoxonPruner()
    study = optuna.create_study(sampler=NSMABatchSampler(seed=0), pruner=pruner)
    study.optimize(lambda trial: float(result(objective(trial))), 20)
    assert min(bowl(optuna.trial.FixedTrial(trial.params)) for trial in study.trials) < 0.003


@pytest.mark.parametrize("seed", range(3))
def test_the_estimates_match_least_squares_and_their_errors_hold(seed):
    rng = np.random.default_rng(seed)
    table = rng.normal(0, 1, (80, 1)) + DIFFICULTIES + rng.normal(0, 0.5, (80, 30))
    examples = [
        np.sort(rng.permutation(30)[: rng.integers(3, 12) if t > 9 else 30]) for t in range(80)
    ]
    scores = [row[seen] for row, seen in zip(table, examples, strict=True)]
    means, variances = mean_scores(examples, scores, 30)

    design = np.vstack(
        [np.hstack([np.eye(80)[[t] * len(e)], np.eye(30)[e]]) for t, e in enumerate(examples)]
    )
    fitted = np.linalg.lstsq(design, np.concatenate(scores), rcond=None)[0]
    assert means == pytest.approx(fitted[:80] + fitted[80:].mean(), abs=0.08)
    assert means[:10] == pytest.approx(table[:10].mean(axis=1))
    assert not variances[:10].any()
    errors = (means - table.mean(axis=1))[10:] / np.sqrt(variances[10:])
    assert 0.75 < errors.std() < 1.4


def test_scores_that_are_all_the_same_or_share_no_example_give_their_plain_means():
    examples = [np.array([0, 1]), np.array([2]), np.array([3])]
    for scores in ([[1.0, 3.0], [5.0], [0.0]], [[0.0, 0.0], [0.0], [0.0]]):
        means, variances = mean_scores(examples, [*map(np.array, scores)], 2)
        assert means.tolist() == [*map(np.mean, scores)]
        assert np.isfinite(variances).all()
