"""Compare methods on paired seeds, and print each one's gap as a share of the first one's.

    python -m benchmarks.harness guess tasks --methods release arrays arrays/one-member

"arrays" is the default strategy with no study around it, and "adaptive" the real sampler.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.harness import compare, results
from benchmarks.harness.pool import add_common_arguments, prepare, run_missing
from benchmarks.harness.sets import SETS

_CACHE = Path(__file__).parents[2] / ".benchmark-cache"


def _print_set(name: str, grids: dict[str, list[compare.Case]], seeds: int, cache: Path) -> None:
    rows = [row for each in SETS for row in results.read(each, cache)]
    scores = compare.scores(rows)
    seconds = {tuple(row[key] for key in compare.Case._fields): row["seconds"] for row in rows}
    is_smooth, baseline = SETS[name].is_smooth, None
    for method, grid in grids.items():
        values = np.array([scores[case] for case in grid]).reshape(seeds, -1)
        baseline = values if baseline is None else baseline
        share = compare.paired_ratio(values, baseline, are_logs=is_smooth)
        mean = np.exp(values.mean()) if is_smooth else values.mean()
        time = np.mean([seconds[case] for case in grid])
        print(f"{name:12} {mean:7.3g}  {share}  {len(grid):4} runs of {time:.2f} s  {method}")


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.harness",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sets", nargs="+", choices=SETS)
    parser.add_argument("--methods", nargs="+", required=True, help="the first is the baseline")
    parser.add_argument("--reporting", action="store_true", help="the half that is not for tuning")
    parser.add_argument("--cache", type=Path, default=_CACHE, help="for raw results")
    add_common_arguments(parser)
    arguments = parser.parse_args()
    prepare(arguments)
    print(f"The source's fingerprint is {compare.fingerprint()}.", flush=True)
    for name in arguments.sets:
        problems = list(SETS[name].reporting if arguments.reporting else SETS[name].tuning)
        seeds = arguments.seeds or SETS[name].seeds
        grids = {each: compare.cases(name, problems, each, seeds) for each in arguments.methods}
        wanted = [case for grid in grids.values() for case in grid]
        runnable = [case for case in wanted if case.source in ("", compare.fingerprint())]
        # A worker then meets each problem in one stretch, and loads it once.
        runnable.sort(key=lambda case: case.problem)
        run_missing(name, compare.execute, runnable, arguments.cache, arguments.jobs)
        _print_set(name, grids, seeds, arguments.cache)


if __name__ == "__main__":
    main()
