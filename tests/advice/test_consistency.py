"""Over studies with every kind of trouble, no finding contradicts the trials or another."""

import operator

import numpy as np
import optuna
import pytest

from optuna_nsma import NSMABatchSampler, explain, fit_model
from tests.helpers import feasible

RELATIONS = {"<": operator.lt, ">": operator.gt, "=": operator.eq}


def drawn_study(seed):
    rng = np.random.default_rng(seed)
    has = dict(
        zip(("limit", "failure", "branch", "noise", "given"), rng.random(5) < 0.5, strict=True)
    )
    optimum, cap, cliff = rng.uniform(-0.3, 1.3, 3), rng.uniform(0.4, 0.95), rng.uniform(0.1, 0.4)

    def objective(trial):
        x = np.array([trial.suggest_float(name, 2, 3) - 2 for name in "abc"])
        trial.suggest_float("idle", 0, 1)
        value = ((x - optimum) ** 2).sum() + has["noise"] * rng.normal(0, 0.05)
        if has["branch"] and trial.suggest_categorical("kind", ["plain", "deep"]) == "deep":
            value += trial.suggest_float("depth", 2, 3) - 2.5
        if has["limit"]:
            trial.set_constraint("limit", x[0] + 0.3 * (x[2] - 0.5) - cap)
        return np.nan if has["failure"] and x[1] < cliff and rng.random() < 0.9 else value

    kinds = NSMABatchSampler, optuna.samplers.TPESampler, optuna.samplers.RandomSampler
    study = optuna.create_study(sampler=kinds[seed % 3](seed=seed))
    count = 28 if seed % 3 == 0 else 70
    for _ in range(count * has["given"]):
        study.enqueue_trial({"idle": rng.random(), "c": 2 + rng.random()})
    study.optimize(objective, count)
    return study, {"idle", "c"} if has["given"] else set()


def covers(finding, params):
    """Whether a rule in a finding of failures holds for ``params``."""

    def holds(name, relation, value):
        return name in params and RELATIONS[relation](params[name], value)

    return any(all(holds(*each) for each in rule) for rule in finding.figures["rules"])


@pytest.mark.parametrize("seed", range(8))
def test_findings_agree_with_the_trials_and_with_each_other(seed):
    study, given = drawn_study(seed)
    report, model = explain(study), fit_model(study)
    findings = report.findings
    best, good = model.recommend()[0], {trial.number for trial in feasible(study.trials)}
    assert report.best[0] == best
    assert not {"changed-objective", "suspect"} & {finding.kind for finding in findings}
    for finding in findings:
        message, names = finding.message, set(finding.parameters)
        if finding.kind == "failures" and names:
            assert not covers(finding, best.params)
            covered = [trial for trial in study.trials if covers(finding, trial.params)]
            assert sum(trial.number in good for trial in covered) < 0.5 * len(covered)
        if finding.kind in ("range-edge", "no-effect"):
            others = {name for each in findings if each is not finding for name in each.parameters}
            assert not names & (given | others)
        if finding.kind == "range-edge":
            [name], side = names, 1 if "upper" in message else -1
            assert abs(best.params[name] - (2.5 + side / 2)) < 0.15
            beyond = [
                t
                for t in study.trials
                if side * (t.params.get(name, np.nan) - best.params[name]) > 0.02
            ]
            assert 2 * sum(trial.number not in good for trial in beyond) <= len(beyond) + 1
            low, high = finding.figures["suggested_range"]
            assert low <= best.params[name] <= high
        if finding.kind == "no-effect":
            assert finding.figures["values"] == {name: best.params[name] for name in names}
            assert all(report.importances[name] < 0.05 for name in names)
        if finding.kind == "noise":
            assert finding.figures["trial"] == best.number
