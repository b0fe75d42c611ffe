"""Trials scored on shuffled examples under `WilcoxonPruner`: ``<shape>:<noise>/<ending>``.

A run's ``budget`` counts whole trials' worth of examples. A trial that should be pruned ends by
"raising" `TrialPruned`, or by "returning" its mean so far, as Optuna advises.

Values are about 1, and examples differ in difficulty by 1. A score's own noise is 0.05 ("little")
or 0.5 ("much").
"""

from collections.abc import Callable, Iterator
from itertools import cycle, islice

import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems.catalogue import own_seed
from benchmarks.samplers.methods import make_sampler

_EXAMPLES, _PARAMETERS = 60, 4
#: The deviation of one example's score about its expectation. The shapes' values are about 1.
_NOISES = {"little": 0.05, "much": 0.5}
_SHAPES: dict[str, Callable[[np.ndarray], float]] = {
    "bowl": lambda z: 4 * z @ z,
    "cone": lambda z: float(np.abs(z).sum()),
    "valley": lambda z: 6 * z.sum() ** 2 + z @ z,
    "ripples": lambda z: 3 * z @ z + 0.1 * (1 - np.cos(15 * z)).sum(),
}


def execute(run: Run) -> Row:
    """``curve`` has the true regret of the best trial that was scored on every example."""
    shape, _, rest = run.problem.partition(":")
    noise, ending = rest.split("/")
    seed = own_seed(f"{shape}:{noise}", run.seed)
    rng, results = np.random.default_rng(seed), []
    optimum, difficulties = rng.uniform(0.15, 0.85, _PARAMETERS), rng.normal(0, 1, _EXAMPLES)
    study = optuna.create_study(pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1))

    def worker() -> Iterator[None]:
        while True:
            trial, scores = study.ask(), []
            x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(_PARAMETERS)])
            regret = _SHAPES[shape](x - optimum)
            for example in rng.permutation(_EXAMPLES).tolist():
                scores.append(rng.normal(regret + difficulties[example], _NOISES[noise]))
                trial.report(scores[-1], example)
                if len(scores) == _EXAMPLES:
                    results.append((np.mean(scores), regret))
                    break
                yield
                if trial.should_prune():
                    break
            if len(scores) < _EXAMPLES and ending == "raising":
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            else:
                study.tell(trial, float(np.mean(scores)))
            if len(scores) == _EXAMPLES:
                yield

    with make_sampler(run.method, None, seed) as study.sampler:
        workers = [worker() for _ in range(run.q)]
        list(islice(map(next, cycle(workers)), run.budget * _EXAMPLES))
    curve = [float(f"{min(results)[1]:.7g}")]
    return run._asdict() | {"curve": curve, "n_trials": len(study.trials)}
