"""Tables of the default strategy's results against its peers'."""

import numpy as np

from benchmarks.harness.suites import REPORTING, SUITES
from benchmarks.report.statistics import (
    NAMES,
    SIZES,
    Ratio,
    Reader,
    Table,
    final,
    log_ratios,
    mean_and_interval,
    number,
    ratio,
    seeds,
    select,
    title,
)

PEERS = ("gp", "tpe", "cmaes", "random", "centre")
_COLUMNS = ["Regret ratio (95% interval)", "Median problem", "Problems won"]
_METHODS = ("adaptive", "gp", "tpe")
_SETTINGS = {
    "long": ("q = 8, 200 evaluations", "gp"),
    "large-batches": ("q = 64, 266 evaluations", "tpe"),
    "added-noise": ("noise of 5% of the spread", "gp"),
    "sparse": ("5 of 40 parameters matter", "gp"),
    "sequential": ("q = 1", "gp"),
    "botorch": ("q = 3", "botorch"),
}


def _cells(result: Ratio) -> list[str]:
    return [str(result), f"{result.median:.2f}", f"{result.wins:.0%}"]


def against_peers(read: Reader) -> Table:
    table = [["Peer", "Dimensions", *_COLUMNS]]
    for peer in PEERS:
        for name, sizes in SIZES.items():
            if result := ratio(select(read("reporting"), sizes), "adaptive", peer):
                table.append([NAMES[peer], name, *_cells(result)])
    return table


def by_function(read: Reader) -> Table:
    logs = log_ratios(read("reporting"), "adaptive", "gp")
    table = [["Function", "Ratio to GPSampler's regret (dimensions)"]]
    for function in [*REPORTING, "Branin", "Shekel"]:
        sized = sorted(
            (int(p.split(":")[2]), v) for p, v in logs.items() if p.split(":")[1] == function
        )
        cells = (
            f"**{number(np.exp(v))}** ({n})" if v > 0 else f"{np.exp(v):.2g} ({n})"
            for n, v in sized
        )
        table.append([function, ", ".join(cells)])
    return table


def other_settings(read: Reader) -> Table:
    table = [["Setting", "Peer", "Problems by seeds", *_COLUMNS]]
    for suite, (setting, peer) in _SETTINGS.items():
        if result := ratio(rows := read(suite), "adaptive", peer):
            size = f"{len(SUITES[suite].problems)} by {seeds(select(rows, method=peer))}"
            table.append([setting, NAMES[peer], size, *_cells(result)])
    return table


def _seconds(read: Reader, suite: str, problem: str) -> str:
    runs = [select(read(suite), problem=problem, method=method) for method in _METHODS[:2]]
    return " / ".join(f"{np.mean([row['seconds'] for row in rows]):.1f}" for rows in runs if rows)


def _header(first: str, *last: str) -> list[str]:
    return [first, *(NAMES.get(method, "Ours") for method in _METHODS), *last]


def multi_objective(read: Reader) -> Table:
    table = [_header("Problem", "Ours to GPSampler's", "Planning seconds, ours / GPSampler's")]
    for problem in SUITES["multi"].problems:
        volumes = [final(select(read("multi"), problem=problem, method=m)) for m in _METHODS]
        if all(map(len, volumes)):
            share = f"{volumes[0].mean() / volumes[1].mean():.1%}"
            table.append(
                [
                    title(problem),
                    *map(mean_and_interval, volumes),
                    share,
                    _seconds(read, "multi", problem),
                ]
            )
    return table
