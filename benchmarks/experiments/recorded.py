"""Results that state their errors, or lack an objective. Runs start from nothing.

Under the method "told" the sampler hears of the errors, or of the objective that was measured.
Under "untold" the errors are kept from it, or the whole trial is withdrawn.

Uneven noise is 0.1 of the gap's scale, or 1 for a random third of the trials. Of two objectives,
each is 0 at its best and 1 at its median, and the score is the part of the unit square that no
fully measured trial dominates.
"""

import moocore
import numpy as np
import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run
from benchmarks.problems import functions, yahpo
from benchmarks.problems.catalogue import own_seed
from benchmarks.problems.problem import Params
from optuna_nsma import NSMABatchSampler, fit_model, withdraw

#: The deviations of a result, as shares of the gap's scale. Each is as likely.
_DEVIATIONS = (0.1, 0.1, 1.0)
_PROBES = 200

Curve = list[float | None]


def _uneven_noise(run: Run, name: str, study: optuna.Study, rng: np.random.Generator) -> Curve:
    task = yahpo.task(name)
    scale = task.yardstick - task.random_losses.min()
    for _ in range(run.budget // run.q):
        trials = [study.ask(task.space) for _ in range(run.q)]
        for trial, loss in zip(trials, task.losses([t.params for t in trials]), strict=True):
            error = float(scale * rng.choice(_DEVIATIONS))
            if run.method == "told":
                trial.set_user_attr("nsma:error", error)
            study.tell(trial, rng.normal(loss, error))
    return [task.yardstick, *task.losses([fit_model(study).recommend()[0].params])]


def _half_measured(run: Run, name: str, study: optuna.Study, rng: np.random.Generator) -> Curve:
    """The hypervolume of the trials with both results. Each objective's median is 1, its best 0."""
    *names, size = name.split("/")
    pair = [functions.off_centre(each, int(size), run.seed + i) for i, each in enumerate(names)]

    def regrets(params: Params) -> np.ndarray:
        return np.array([each.evaluate(params)[0] - each.optimum for each in pair])

    probes = np.random.default_rng(0).uniform(*pair[0].bounds, (_PROBES, int(size)))
    scales, whole = np.median([regrets(dict(enumerate(x))) for x in probes], axis=0), []
    for _ in range(run.budget // run.q):
        trials = [study.ask() for _ in range(run.q)]
        for trial, params in [(trial, pair[0].suggest(trial)) for trial in trials]:
            values = regrets(params) / scales
            if rng.random() < 0.5:
                whole.append(values)
                study.tell(trial, values.tolist())
            else:
                study.tell(trial, [values[0], np.nan])
                if run.method == "untold":
                    withdraw(study, trial.number)
    return [moocore.hypervolume(whole, ref=[1, 1])]


_KINDS = {"uneven": _uneven_noise, "half": _half_measured}


def execute(run: Run) -> Row:
    kind, name = run.problem.split(":")
    seed = own_seed(run.problem, run.seed)
    study = optuna.create_study(
        directions=["minimize"] * (1 + (kind == "half")), sampler=NSMABatchSampler(seed=seed)
    )
    curve = _KINDS[kind](run, name, study, np.random.default_rng(seed))
    return run._asdict() | {"curve": [value and float(f"{value:.6g}") for value in curve]}
