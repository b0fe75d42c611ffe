"""Limits that are known up front: told to the sampler, or reported after each trial.

The problems are seven shares that sum to at most 1; Levy's function of six numbers that must be in
order; a width divisible by the heads; ten members that must each bear a load; and an HPOLib table
with a budget of units and a forbidden pair.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems import functions, real, tasks
from benchmarks.problems.problem import Params, Problem, as_vector, box_problem
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import NSMABatchSampler


def _shares(seed: int) -> Problem:
    """Seven shares of at most 1 in all, of which more is always better."""
    gains = np.random.default_rng(seed).uniform(0.5, 2, 7)
    return box_problem(
        lambda x: -gains @ np.sqrt(x),
        np.outer([0.0, 1.0], np.ones(len(gains))),
        optimum=-float(np.linalg.norm(gains)),
        constraints=lambda params: [sum(params.values()) - 1],
    )


def _ordered(seed: int) -> Problem:
    """Levy's function of six numbers that must be in order, as its optimum's are."""
    levy = functions.paper("Levy", 6, seed)
    shift = np.sort(np.random.default_rng(seed).uniform(-8, 8, 6))
    return replace(
        levy,
        evaluate=lambda params: levy.evaluate(dict(enumerate(as_vector(params) - shift))),
        constraints=lambda params: [low - high for low, high in pairwise(params.values())],
    )


def _divisible(seed: int) -> Problem:
    """A made-up loss of a transformer, whose width must be a multiple of its heads."""
    rng = np.random.default_rng(seed)
    heads = int(rng.integers(5, 12))
    ideal = np.log([heads * rng.integers(20, 40), heads, 10 ** rng.uniform(-4, -2), 0.2])

    def suggest(trial: optuna.Trial) -> Params:
        return {
            "width": trial.suggest_int("width", 32, 512),
            "heads": trial.suggest_int("heads", 2, 16),
            "rate": trial.suggest_float("rate", 1e-5, 0.1, log=True),
            "dropout": trial.suggest_float("dropout", 0.01, 0.6),
        }

    return Problem(
        suggest,
        lambda params: [float(((np.log(as_vector(params)) - ideal) ** 2).sum())],
        optimum=0.0,
        constraints=lambda params: [params["width"] % params["heads"]],
    )


def _small_network(seed: int) -> Problem:
    """An HPOLib table, with a budget of units and a pair of activations that is forbidden."""
    table, levels = tasks.table("protein_structure", seed), tasks.indices("protein_structure")

    def constraints(params: Params) -> list[float]:
        both_tanh = {params["activation_fn_1"], params["activation_fn_2"]} <= {"tanh", 1}
        return [params["n_units_1"] + params["n_units_2"] - 5, float(both_tanh)]

    every = (dict(zip(levels, each, strict=True)) for each in product(*levels.values()))
    optimum = min(table.evaluate(params)[0] for params in every if max(constraints(params)) <= 0)
    return replace(table, constraints=constraints, optimum=optimum)


PROBLEMS = {
    "shares": _shares,
    "ordered": _ordered,
    "divisible": _divisible,
    "sizing": lambda seed: real.sizing("10", seed),
    "small_network": _small_network,
}


def allowed_results(problem: Problem, run: Run) -> tuple[list[float], float]:
    """The results of the trials that kept to the limits, and the seconds spent in planning."""
    problem.suggest(example := optuna.create_study().ask())
    space, history, seconds = example.distributions, [], 0.0
    with make_sampler("tpe" if run.method == "tpe" else "adaptive", run.q, run.seed) as sampler:
        study, reported = optuna.create_study(sampler=sampler), problem
        if run.method == "known":
            reported = replace(problem, constraints=lambda params: ())
            study.sampler = NSMABatchSampler(
                batch_size=run.q,
                seed=run.seed,
                search_space=space,
                parameter_constraints=lambda p: problem.constraints({k: p[k] for k in space}),
            )
        for _ in range(run.budget // run.q):
            entries, spent = run_batch(study, reported, run.q, None)
            history, seconds = history + entries, seconds + spent
    return [e["seen"][0] for e in history if max(problem.constraints(e["params"])) <= 0], seconds


def execute(run: Run) -> Row:
    """``curve`` has the regret of the best allowed trial. A ``wasted`` trial broke a limit."""
    problem = PROBLEMS[run.problem.removeprefix("limits:")](run.seed)
    allowed, seconds = allowed_results(problem, run)
    regret = float(f"{min(allowed) - problem.optimum:.7g}") if allowed else None
    wasted = run.budget - len(allowed)
    return run._asdict() | {"curve": [regret], "wasted": wasted, "seconds": round(seconds, 2)}
