"""One campaign on a YAHPO task, through the command and a CSV file, or through the Python API."""

import contextlib
import csv
import io
import tempfile
from pathlib import Path

import optuna
from optuna.distributions import IntDistribution

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems import yahpo
from benchmarks.problems.catalogue import own_seed
from optuna_nsma import NSMABatchSampler
from optuna_nsma._command.main import main

#: The trial counts at which a run's best is recorded.
MARKS = (16, 24, 32)


def _experiment(task: yahpo.Task, seed: int) -> str:
    lines = [f"seed = {seed}", "[objectives]", 'loss = "minimize"', "[parameters]"]
    for name, each in task.space.items():
        more = ", log = true" * each.log + ", step = 1" * isinstance(each, IntDistribution)
        lines.append(f"{name} = {{ low = {each.low}, high = {each.high}{more} }}")
    return "\n".join(lines)


def _through_the_command(run: Run, task: yahpo.Task, seed: int, folder: Path) -> list[float]:
    experiment, sheet = folder / "experiment.toml", folder / "results.csv"
    experiment.write_text(_experiment(task, seed))
    sheet.write_text(",".join([*task.space, "loss"]) + "\n")
    losses = []
    for _ in range(run.budget // run.q):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if main(["suggest", str(experiment), str(sheet), "-n", str(run.q)]):
                raise RuntimeError("The command refused its own sheet.")
        with sheet.open("a") as file:
            for row in csv.DictReader(printed.getvalue().splitlines()):
                cells = [row[name] for name in task.space]
                losses += task.losses(
                    [dict(zip(task.space, map(float, cells), strict=True))]
                ).tolist()
                print(*cells, losses[-1], sep=",", file=file)
    return losses


def execute(run: Run) -> Row:
    """``curve`` has the task's yardstick, then the best value at each mark."""
    name = run.problem.removeprefix("yahpo:")
    task, seed = yahpo.task(name), own_seed(name, run.seed)
    if run.method == "command":
        with tempfile.TemporaryDirectory() as folder:
            losses = _through_the_command(run, task, seed, Path(folder))
    else:
        sampler = NSMABatchSampler(seed=seed, batch_size=run.q, search_space=task.space)
        study, problem = optuna.create_study(sampler=sampler), yahpo.yahpo(name, run.seed)
        for _ in range(run.budget // run.q):
            run_batch(study, problem, run.q, None)
        losses = [trial.value for trial in study.trials]
    curve = [task.yardstick, *(min(losses[:mark]) for mark in MARKS)]
    return run._asdict() | {"curve": [round(value, 6) for value in curve]}
