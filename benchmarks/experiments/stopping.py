"""When does `explain` first say "levelled-off", and what does the rest of the budget gain?"""

import optuna

from benchmarks.harness.results import Row
from benchmarks.harness.run import Run, run_batch
from benchmarks.problems.catalogue import load_problem
from benchmarks.samplers.methods import make_sampler
from optuna_nsma import explain

#: Any rule is asked once in this many trials.
INTERVAL = 8


def execute(run: Run) -> Row:
    """``records`` has the count of trials and the value at each new best."""
    problem, stop = load_problem(run.problem, run.seed), run.budget
    with make_sampler(run.method, None, run.seed) as sampler:
        study = optuna.create_study(sampler=sampler)
        for done in range(run.q, run.budget + 1, run.q):
            run_batch(study, problem, run.q, None)
            is_asked = done < stop and done % INTERVAL == 0
            if is_asked and any(each.kind == "levelled-off" for each in explain(study).findings):
                stop = done
    records: list[tuple[int, float]] = []
    for trial in study.trials:
        if not records or trial.value < records[-1][1]:
            records.append((trial.number + 1, trial.value))
    records = [(count, float(f"{value:.9g}")) for count, value in records]
    return run._asdict() | {"records": records, "stop": stop}
