"""A property test over generated studies: no crash, legal values, and no unmarked repeat."""

import math
import random
import re

import optuna
import pytest
from optuna.samplers import PartialFixedSampler
from optuna.trial import TrialState

from optuna_nsma import NSMABatchSampler, SolverOptions, explain
from tests.helpers import kill, retry

ODD_VALUES = [0, 3, 1e10, -1e300, 1e-300, math.inf, -math.inf, math.nan]
PINS = [{"n": 2}, {"kind": "b"}, {"x": 1.0}, {"x": math.inf}, {"n": 1, "m": 1}, {"unknown": 0}]


class Script:
    """A user who keeps editing the objective, with workers that end in every way."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.sampler = NSMABatchSampler(
            seed=seed,
            n_startup_trials=rng.choice([0, 3, 6]),
            batch_size=rng.choice([None, 1, 3]),
            strategy=rng.choice(["adaptive", "adaptive", "adaptive", "nsma-f"]),
            solver_options=SolverOptions(population_size=8, generations=1),
        )
        directions = rng.choices(["minimize", "maximize"], k=rng.choice([1, 1, 2]))
        self.study = optuna.create_study(directions=directions, sampler=self.sampler)
        self.step, self.running, self.pinned = rng.choice([None, 0.5]), [], {}
        self.by_user = set()
        self.edit()

    def edit(self):
        self.n_range = self.rng.choice([(1, 4), (2, 2), (1, 9), (3, 6)])
        self.has_extra, self.constraint = self.rng.random() < 0.3, self.rng.choice("ab-")

    def ask(self):
        trial = self.study.ask()
        given = (
            self.study.trials[trial.number].system_attrs.get("fixed_params", {})
            | self.pinned
            | trial.params
        )
        n = trial.suggest_int("n", *self.n_range)
        trial.suggest_float("x", -1, 1, step=self.step)
        if trial.suggest_categorical("kind", ["a", "b", None, "a"]) == "b":
            trial.suggest_int("m", 1, n)
        if self.has_extra:
            trial.suggest_float("extra", 1e-3, 1, log=True)
        for name, value in trial.params.items():
            distribution = trial.distributions[name]
            assert name in given or distribution._contains(distribution.to_internal_repr(value))
        if all(name in given or each.single() for name, each in trial.distributions.items()):
            self.by_user.add(trial.number)
        self.running.append(trial)

    def check_novelty(self):
        unmarked = [
            trial
            for trial in self.study.get_trials(False, [TrialState.COMPLETE])
            if trial.user_attrs.get("nsma:source", "retry") != "retry"
            and not re.search("now repeat|tried before", trial.user_attrs.get("nsma:note", ""))
            and trial.number not in self.by_user
        ]
        assert len({frozenset(trial.params.items()) for trial in unmarked}) == len(unmarked) > 0

    def finish(self):
        rng, study = self.rng, self.study
        trial = self.running.pop(rng.randrange(len(self.running)))
        values = [
            rng.choice(ODD_VALUES) if rng.random() < 0.2 else rng.random() for _ in study.directions
        ]
        if self.constraint != "-" and rng.random() < 0.8:
            trial.set_constraint(self.constraint, rng.choice([-1, 0, 2.5, math.inf, -math.inf]))
        [end] = rng.choices(
            ["tell", "fail", "prune", "die", "retry", "vanish"], [10, 1, 2, 1, 1, 1]
        )
        if end == "tell":
            study.tell(trial, values)
        elif end == "fail":
            study.tell(trial, state=TrialState.FAIL)
        elif end == "prune":
            for step in range(rng.randrange(3) * (len(values) == 1)):
                trial.report(rng.choice([values[0], 1]), step)
            study.tell(trial, state=TrialState.PRUNED)
        elif end != "vanish":
            kill(study, trial)
            if end == "retry" and math.inf not in trial.params.values():  # Optuna refuses that
                retry(study, trial.number)

    def enqueue(self):
        self.study.enqueue_trial(self.rng.choice(PINS[: 3 if self.step else None]))

    def pin(self):
        self.pinned = self.rng.choice([{}, {}, *PINS[:3]])
        self.study.sampler = PartialFixedSampler(self.pinned, self.sampler)

    def add(self):
        if done := self.study.get_trials(states=[TrialState.COMPLETE]):
            params = {"n": self.rng.randint(1, 4)}
            distributions = {"n": optuna.distributions.IntDistribution(1, 4)}
            values = [self.rng.randrange(5) for _ in done[0].values]
            self.study.add_trial(
                optuna.create_trial(params=params, distributions=distributions, values=values)
            )

    def run(self, steps):
        actions = [self.ask, self.finish, self.edit, self.enqueue, self.pin, self.add]
        for _ in range(steps):
            self.rng.choices(actions, [10, 12 * bool(self.running), 1, 1, 0.5, 0.5])[0]()
        self.check_novelty()


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:Inconsistent parameter")
@pytest.mark.parametrize("seed", range(8))
def test_any_history_gives_legal_and_new_points(seed):
    Script(seed).run(70)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:Inconsistent parameter")
@pytest.mark.parametrize("seed", range(6))
def test_any_history_can_be_explained(seed):
    script = Script(seed)
    script.study.sampler = script.sampler = optuna.samplers.RandomSampler(seed)
    script.check_novelty = lambda: None
    script.run(150)
    report = explain(script.study)
    assert sum(report.counts.values()) == len(script.study.trials)
    assert not re.search(r"\b(nan|inf)\b", str(report))
