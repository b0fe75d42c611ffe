"""A small study that is run by hand."""

import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_nsma import NSMABatchSampler
from optuna_nsma._history.store import Store

SPACE = {
    "water": FloatDistribution(50, 90),
    "hours": IntDistribution(1, 24),
    "flour": CategoricalDistribution(["Rye", "Wheat"]),
}


def loss(params):
    return (
        ((params["water"] - 70) / 20) ** 2
        + (params["hours"] / 12 - 1) ** 2
        + len(params["flour"]) / 9
    )


def by_hand(storage=None, directions=None, **arguments):
    sampler = NSMABatchSampler(**{"search_space": SPACE, "batch_size": 6, "seed": 0} | arguments)
    return optuna.create_study(
        study_name="bread", storage=storage, sampler=sampler, directions=directions
    )


def plate(study, size=6):
    trials = [study.ask(SPACE) for _ in range(size)]
    return [{"number": t.number, **t.params, "loss": loss(t.params)} for t in trials]


def past(count, seed=0):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    return [{k: v for k, v in row.items() if k != "number"} for row in plate(study, count)]


def counted(study):
    """The results that count, in order, with corrections and withdrawals applied."""
    entries = Store(study).read().entries
    return sorted(entry.result.values[0] for entry in entries if entry.result.values)


def stored(study):
    trials = [(t.state, t.params, t.values, t.user_attrs) for t in study.trials]
    return trials, study.user_attrs
