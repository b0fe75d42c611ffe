"""Run the benchmarks that have no result yet, then rebuild the tables and plots."""

import argparse
import logging
import multiprocessing
import os
import warnings
from pathlib import Path
from typing import Any

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"  # read when the libraries load

from tqdm import tqdm  # noqa: E402

from benchmarks import (  # noqa: E402
    advice,
    asynchronous,
    curves,
    first_trials,
    heuristics,
    limits,
    materials,
    mixtures,
    parallel,
    pruners,
    report,
    results,
    run,
    speed,
    stopping,
    transfer,
    wide,
    widening,
    yahpo,
)
from benchmarks.suites import SUITES  # noqa: E402

_SPECIAL = {"heuristics": heuristics, "speed": speed, "wide": wide, "parallel": parallel}
_RUNNERS = {"curves": curves, "asynchronous": asynchronous, "transfer": transfer, "limits": limits}
_RUNNERS |= dict.fromkeys(["first-trials", "first-guess", "first-guess-long"], first_trials)
_RUNNERS |= dict.fromkeys(["pruners", "pruners-external", "pruners-none"], pruners)
_RUNNERS |= {"mixtures": mixtures, "materials": materials}
_RUNNERS |= {"advice": advice, "widening": widening, "stopping": stopping}


def _run_missing(name: str, arguments: argparse.Namespace) -> None:
    module = (_SPECIAL | _RUNNERS).get(name.removesuffix("-tune"), run)
    cases: list[Any] = (
        module.cases() if name in _SPECIAL else run.cases(SUITES[name], arguments.seeds)
    )
    cases = [case for case in cases if case.method in (arguments.methods or [case.method])]
    rows = results.read(name, arguments.results)
    done = {tuple(row[field] for field in cases[0]._fields) for row in rows} if cases else set()
    cases = [case for case in cases if case not in done]
    context = multiprocessing.get_context("fork")
    with context.Pool(arguments.jobs, maxtasksperchild=1 if name == "speed" else None) as pool:
        # A parallel case starts processes of its own, and needs the machine to itself.
        each = map if name == "parallel" else pool.imap_unordered
        for row in tqdm(each(module.execute, cases), name, total=len(cases)):
            results.append(name, row, arguments.results)


def main() -> None:
    names = [*SUITES, *_SPECIAL]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(names)}, or all")
    parser.add_argument("--seeds", type=int, help="in place of each suite's own number")
    parser.add_argument("--methods", nargs="+", help="run only these")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--results", type=Path, default=results.DIRECTORY, help="for raw results")
    parser.add_argument("--docs", type=Path, default=report.DOCS, help="for tables and plots")
    parser.add_argument(
        "--yahpo", help="the folder of YAHPO Gym's data, for the suites that use it"
    )
    arguments = parser.parse_args()
    if arguments.yahpo:
        os.environ[yahpo.FOLDER_VARIABLE] = arguments.yahpo
    if unknown := set(arguments.suites) - {*names, "all"}:
        parser.error(f"unknown suites: {', '.join(sorted(unknown))}")
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    published = [name for name in names if not name.endswith("-tune")]
    for name in published if "all" in arguments.suites else arguments.suites:
        _run_missing(name, arguments)
    report.write(arguments.results, arguments.docs)


if __name__ == "__main__":
    main()
