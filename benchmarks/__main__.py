"""Run the benchmarks that have no result yet, then rebuild the tables and plots."""

import argparse
import os
from pathlib import Path
from typing import Any

from benchmarks.experiments import (
    ablation,
    advice,
    asynchronous,
    budget,
    changes,
    confirmations,
    examples,
    first_trials,
    hard_constraints,
    importances,
    limits,
    lists,
    live,
    live_advice,
    mixtures,
    parallel,
    pruners,
    recorded,
    screening,
    sources,
    speed,
    troubles,
    tutorials,
    usual,
    wide,
    written,
)
from benchmarks.harness import results, run
from benchmarks.harness.pool import quieten, run_missing
from benchmarks.harness.suites import SUITES
from benchmarks.problems import yahpo
from benchmarks.report import pages

#: Experiments that have cases of their own.
_SPECIAL = {
    "ablation": ablation,
    "parallel": parallel,
    "speed": speed,
    "troubles": troubles,
    "wide": wide,
}
#: The suites that each experiment runs. Any other is run by `run`.
_SUITES_OF = {
    advice: "advice",
    asynchronous: "asynchronous",
    budget: "budget budget-live prices unhelpful-costs",
    changes: "changes",
    confirmations: "confirmations",
    examples: "examples",
    first_trials: "first-trials first-guess",
    hard_constraints: "needles",
    importances: "importances",
    limits: "limits",
    lists: "lists",
    live: "live live-long live-external hpob-long boosting",
    live_advice: "live-advice",
    mixtures: "mixtures",
    pruners: "pruners pruners-external",
    recorded: "uneven-noise half-measured",
    sources: "sources wrong-prior",
    tutorials: "tutorials",
    usual: "usual",
    written: "written unseen-networks",
}
_RUNNERS = {name: module for module, names in _SUITES_OF.items() for name in names.split()}
_NAMES = [*SUITES, *_SPECIAL]


def _run_missing(name: str, arguments: argparse.Namespace) -> None:
    module = (_SPECIAL | _RUNNERS).get(name.removesuffix("-tune"), run)
    cases: list[Any] = (
        module.cases() if name in _SPECIAL else run.cases(SUITES[name], arguments.seeds)
    )
    cases = [case for case in cases if case.method in (arguments.methods or [case.method])]
    run_missing(name, module.execute, cases, arguments.results, arguments.jobs)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(_NAMES)}, or all")
    parser.add_argument("--methods", nargs="+", help="run only these")
    parser.add_argument("--seeds", type=int, help="in place of each one's own number")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--yahpo", help="the folder of YAHPO Gym's data, for those that use it")
    parser.add_argument("--results", type=Path, default=results.DIRECTORY, help="for raw results")
    parser.add_argument("--docs", type=Path, default=pages.DOCS, help="for tables and plots")
    screening.add_arguments(parser)
    return parser


def main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - {*_NAMES, "all"}:
        parser.error(f"unknown suites: {', '.join(sorted(unknown))}")
    if arguments.yahpo:
        os.environ[yahpo.FOLDER_VARIABLE] = arguments.yahpo
    quieten()
    if arguments.screen:
        if bool(arguments.methods) == bool(arguments.switches):
            parser.error("--screen takes either --methods or --switches")
        screening.screen(arguments)
        return
    published = [name for name in _NAMES if not name.endswith("-tune")]
    for name in published if "all" in arguments.suites else arguments.suites:
        _run_missing(name, arguments)
    pages.write(arguments.results, arguments.docs)


if __name__ == "__main__":
    main()
