"""Run the fits that have no result yet, then train the priors and write them.

python -m benchmarks.priors
"""

import argparse
import multiprocessing

from benchmarks.harness import results
from benchmarks.harness.pool import quieten
from benchmarks.priors import collect
from benchmarks.priors.models import FITTED


def _collect(library: str, jobs: int | None) -> None:
    name = f"fits-{library}"
    for number in range(collect.ROUNDS):
        rows, cases = results.read(name), []
        for data_set in collect.TASKS[library]:
            own = [row for row in rows if row["data_set"] == data_set]
            if len(own) == number:
                cases.append(collect.Round(library, data_set, number, collect.parents_of(own)))
        with multiprocessing.get_context("fork").Pool(jobs) as pool:
            for row in pool.imap_unordered(collect.execute, cases):
                results.append(name, row)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.priors", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=FITTED, default=[*FITTED])
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    quieten()
    for library in arguments.only:
        _collect(FITTED[library], arguments.jobs)
    from benchmarks.priors.train import write_prior  # torch must not be loaded before a fork

    for library in arguments.only:
        write_prior(library, results.read(f"fits-{FITTED[library]}"))


if __name__ == "__main__":
    main()
