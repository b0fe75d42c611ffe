"""Measure a change to the sampler, on the problems for tuning.

With --methods, each runs on the same seeds, and its gap is printed as a share of the first one's:

    python -m benchmarks --screen live hpob --methods release adaptive adaptive/no-climb

With --switches, each run draws a level of every switch, and a regression gives their effects:

    python -m benchmarks --screen emulated hpob --switches no-climb "priors.LENGTHSCALE=0.45|0.3"
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.harness import compare, factorial, results
from benchmarks.harness.compare import Case
from benchmarks.harness.pool import run_missing
from benchmarks.harness.sets import SETS
from benchmarks.harness.statistics import paired_ratio
from benchmarks.problems.catalogue import CACHE


def _grid(name: str, method: str, arguments: argparse.Namespace) -> list[Case]:
    problems = SETS[name].reporting if arguments.reporting else SETS[name].tuning
    first = arguments.first_seed
    seeds = range(first, first + (arguments.seeds or SETS[name].seeds))
    return compare.cases(name, problems, method, seeds)


def _rows(name: str, wanted: list[Case], arguments: argparse.Namespace) -> list[results.Row]:
    """Run what is missing of ``wanted``, and return every cached row."""
    runnable = [case for case in wanted if case.source in ("", compare.fingerprint())]
    runnable.sort(key=lambda case: case.seed)  # so that an interrupted job is balanced
    run_missing(name, compare.execute, runnable, arguments.cache, arguments.jobs)
    return [row for each in SETS for row in results.read(each, arguments.cache)]


def _print_methods(name: str, arguments: argparse.Namespace) -> None:
    grids = {method: _grid(name, method, arguments) for method in arguments.methods}
    rows = _rows(name, [case for grid in grids.values() for case in grid], arguments)
    scores = compare.scores(rows, arguments.marks)
    seconds = {tuple(row[key] for key in Case._fields): row["seconds"] for row in rows}
    is_smooth, baseline = SETS[name].is_smooth, None
    for method, grid in grids.items():
        seeds = len({case.seed for case in grid})
        values = np.array([scores[case] for case in grid]).reshape(seeds, -1)
        baseline = values if baseline is None else baseline
        share = paired_ratio(values, baseline, are_logs=is_smooth)
        mean = np.exp(values.mean()) if is_smooth else values.mean()
        time = np.mean([seconds[case] for case in grid])
        line = f"{name:12} {mean:7.3g}  {share}  {len(grid):4} runs of {time:.2f} s  {method}"
        print(line, flush=True)


def _print_effects(arguments: argparse.Namespace) -> None:
    switches, columns = [*map(factorial.parsed, arguments.switches)], {}
    pooled: dict[Case, float] = {}
    for name in arguments.screen:
        grid = _grid(name, f"adaptive@{arguments.source}", arguments)
        grid = [run for case in grid for run in factorial.drawn_pair(case, switches)]
        scores = compare.scores(_rows(name, grid, arguments), arguments.marks)
        scores = {case: scores[case] for case in grid if case in scores}
        is_smooth = SETS[name].is_smooth
        columns[f"{name} ({len(scores)})"] = factorial.effects(scores, switches, are_logs=is_smooth)
        pooled |= {} if is_smooth else scores
    if pooled:
        columns["all gaps"] = factorial.effects(pooled, switches)
    print("The change in the gap as a share of its mean, or on functions in the log regret:")
    print(*(f"{name:>16}" for name in columns))
    for level in (level for levels in switches for level in levels[1:]):
        print(*(f"{effects[level]!s:>16}" for effects in columns.values()), f" {level}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("to measure a change, in place of running suites")
    group.add_argument("--screen", nargs="+", choices=SETS, help="the sets of problems")
    group.add_argument("--switches", nargs="+", help="a variant's name, or module.CONSTANT=a|b")
    group.add_argument("--source", default="", help="show the switches' runs of this fingerprint")
    group.add_argument("--marks", nargs="+", type=int, help="score at these trial counts")
    group.add_argument("--first-seed", type=int, default=0, help="to confirm on fresh seeds")
    group.add_argument("--reporting", action="store_true", help="the half that is not for tuning")
    group.add_argument("--cache", type=Path, default=CACHE, help="for raw results")


def screen(arguments: argparse.Namespace) -> None:
    print(f"The source's fingerprint is {compare.fingerprint()}.", flush=True)
    if arguments.switches:
        _print_effects(arguments)
    else:
        for name in arguments.screen:
            _print_methods(name, arguments)
