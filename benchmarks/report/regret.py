"""Tables of the default strategy's results against its peers'."""

import numpy as np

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
from benchmarks.suites import ABLATIONS, REPORTING, SUITES

PEERS = ("gp", "tpe", "cmaes", "random", "centre")
_COLUMNS = ["Regret ratio (95% interval)", "Median problem", "Problems won"]
_METHODS = ("adaptive", "gp", "tpe")
_SETTINGS = {
    "long": ("q = 8, 200 evaluations", "gp"),
    "noisy": ("noise of 5% of the spread", "gp"),
    "sparse": ("5 of 40 parameters matter", "gp"),
    "sequential": ("q = 1", "gp"),
    "botorch": ("q = 3", "botorch"),
    "tuning": ("q = 3, the tuning half", "gp"),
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


def ablation(read: Reader) -> Table:
    rows = read("ablation") + read("tuning")
    groups = {
        "n < 10": select(rows, range(10)),
        "10 ≤ n < 30": select(rows, range(10, 30)),
        "n ≥ 30": select(rows, range(30, 1000)),
        "With noise": read("ablation-noisy"),
    }
    return [["Variant", *groups]] + [
        [part, *(ratio(group, f"adaptive/{part}", "adaptive") or "" for group in groups.values())]
        for part in ABLATIONS
    ]


def _regrets(read: Reader, suite: str) -> dict[str, list[np.ndarray]]:
    """Each method's final regrets, from the known optimum or any better value that a run found."""
    regrets = {}
    for problem in SUITES[suite].problems:
        if rows := select(read(suite), problem=problem):
            best = np.nanmin(final(rows))
            best = min(best, 0) if problem.startswith(("table", "constrained")) else best
            regrets[problem] = [final(select(rows, method=method)) - best for method in _METHODS]
    return regrets


def _seconds(read: Reader, suite: str, problem: str) -> str:
    runs = [select(read(suite), problem=problem, method=method) for method in _METHODS[:2]]
    return " / ".join(f"{np.mean([row['seconds'] for row in rows]):.1f}" for rows in runs if rows)


def _header(first: str, *last: str) -> list[str]:
    return [first, *(NAMES.get(method, "Ours") for method in _METHODS), *last]


def tasks(read: Reader) -> Table:
    regrets = _regrets(read, "tasks")
    table = [_header("Task")] + [
        [title(p).replace("diabetes", p.split(":")[0]), *map(mean_and_interval, each)]
        for p, each in regrets.items()
    ]
    if regrets:
        means = np.array([[values.mean() for values in each] for each in regrets.values()])
        shares = (means / means.mean(axis=1, keepdims=True)).mean(axis=0)
        table.append(
            ["Mean, each task scaled by its average", *(f"{share:.2f}" for share in shares)]
        )
    return table


def constrained(read: Reader) -> Table:
    def cell(values: np.ndarray) -> str:
        missed = np.isnan(values)
        return mean_and_interval(values[~missed]) + (
            f"; {missed.sum()} infeasible" if missed.any() else ""
        )

    return [_header("Problem", "Planning seconds, ours / GPSampler's")] + [
        [title(problem), *map(cell, each), _seconds(read, "constrained", problem)]
        for problem, each in _regrets(read, "constrained").items()
    ]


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
