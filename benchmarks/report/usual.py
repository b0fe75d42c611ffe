"""Tables and the README's plot of the usual study, and of ranges as people write them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness.gap import ends_of_gap, gaps_of, value_after
from benchmarks.harness.results import Row
from benchmarks.harness.statistics import Estimate, paired_ratio
from benchmarks.problems.usual import REPORTING
from benchmarks.report.tables import COLOURS, NAMES, Reader, Table

_MARKS = (12, 20, 32, 50)
_WORKERS = (1, 4)
_SAMPLERS = ("adaptive", "tpe", "gp", "ax", "random")
_NO_PRIOR = "adaptive/no-prior"
_MODELS = {
    "network": "Networks",
    "lightgbm": "LightGBM",
    "xgboost": "XGBoost",
    "catboost": "CatBoost",
    "forest": "Forests",
    "histogram": "Histogram boosting",
}
_WAYS = {
    "linear": "Log ranges written as linear",
    "lists": "Five lists of numbers",
    "codes": "The same lists, as mere codes",
}


class _Runs:
    """Scores of the usual study, as a mean over seeds for each cell: a problem and its workers."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = defaultdict(list)
        for row in rows:
            self._rows[row["method"], row["problem"], row["q"]].append(row)
        self._ends = {problem: ends_of_gap(rows, problem) for problem in REPORTING}
        self._unseen_start = {r["problem"]: r["unseen"][0] for r in rows if r["unseen"][0]}

    def _scores(self, row: Row, marks: Sequence[int], on_unseen: bool) -> float:
        if on_unseen:
            losses = [value_after(row | {"curve": row["unseen"]}, mark) for mark in marks]
            return 100 * (1 - np.mean(losses) / self._unseen_start[row["problem"]])
        return gaps_of([value_after(row, n) for n in marks], *self._ends[row["problem"]]).mean()

    def is_whole(self, method: str) -> bool:
        """Whether it has run on every problem, with each count of workers."""
        return all(self._rows[method, problem, q] for problem in REPORTING for q in _WORKERS)

    def cells(
        self,
        method: str,
        marks: Sequence[int],
        workers: Sequence[int] = _WORKERS,
        model: str = "",
        on_unseen: bool = False,
    ) -> list[np.ndarray]:
        """Each problem's runs: their gaps, or their gains on unseen rows in percent."""
        return [
            np.array(
                [
                    self._scores(row, marks, on_unseen)
                    for q in workers
                    for row in self._rows[method, problem, q]
                ]
            )
            for problem in REPORTING
            if problem.startswith(model)
        ]


def _share(ours: list[np.ndarray], theirs: list[np.ndarray]) -> Estimate | str:
    """Problems pair the runs, so the interval covers the differences between problems too."""
    if not all(map(len, ours + theirs)):
        return ""
    return paired_ratio(*(np.array([[each.mean() for each in side]]) for side in (ours, theirs)))


def _name(method: str) -> str:
    return NAMES.get(method, "Ours")


def by_workers(read: Reader) -> Table:
    runs = _Runs(read("usual"))
    table: Table = [["Our share of", "One at a time", "With 4 workers"]]
    for method in filter(runs.is_whole, _SAMPLERS[1:]):
        shares = (
            _share(runs.cells("adaptive", _MARKS, [q]), runs.cells(method, _MARKS, [q]))
            for q in _WORKERS
        )
        table.append([_name(method), *shares])
    return table


def headline(read: Reader) -> Table:
    rows = read("usual")
    runs, ends = _Runs(rows), (_MARKS[0], _MARKS[-1])
    columns = [f"{what}, {n} trials" for what in ("Gap", "Gain on unseen rows") for n in ends]
    table: Table = [["Sampler", *columns, "Planning, seconds a trial"]]
    for method in _SAMPLERS:
        if runs.is_whole(method):
            gaps = (Estimate.over(runs.cells(method, [n])) for n in ends)
            gains = (Estimate.over(runs.cells(method, [n], on_unseen=True)) for n in ends)
            seconds = np.mean([r["seconds"] / r["budget"] for r in rows if r["method"] == method])
            cells = (f"{gain.mean:.1f}% ± {gain.margin:.1f}" for gain in gains)
            table.append([_name(method), *gaps, *cells, f"{seconds:.1g}"])
    return table


def by_model(read: Reader) -> Table:
    runs = _Runs(read("usual"))
    others = [*filter(runs.is_whole, ("tpe", "ax"))]
    table: Table = [["Our share on", *map(_name, others)]]
    for model, name in (_MODELS | {"": "All"}).items():
        if mean := Estimate.over(runs.cells("adaptive", _MARKS, model=model)):
            shares = (Estimate.over(runs.cells(each, _MARKS, model=model)) for each in others)
            table.append([name, *map(mean.share_of, shares)])
    return table


def _ways(rows: list[Row], ways: dict[str, str], other: str, name: str) -> Table:
    """The gap over 12 to 50 trials. The best known is that of any run on the same problem."""
    table: Table = [["Ranges", "Ours", name, "Ours, as a share"]]
    for way, words in ways.items() if rows else ():
        problems = sorted({row["problem"] for row in rows if row["problem"].endswith(way)})
        gaps = defaultdict(lambda: defaultdict(list))
        for row in sorted(rows, key=lambda row: row["seed"]):
            gap = gaps_of(row["curve"][1:], *ends_of_gap(rows, row["problem"])).mean()
            gaps[row["method"]][row["problem"]].append(gap)
        ours, theirs = (np.array([gaps[m][each] for each in problems]) for m in ("adaptive", other))
        means = (Estimate.over([*each]) for each in (ours, theirs))
        table.append([words, *means, paired_ratio(ours.T, theirs.T)])
    return table


def written(read: Reader) -> Table:
    return _ways(read("written"), _WAYS, "tpe", NAMES["tpe"])


def unseen_networks(read: Reader) -> Table:
    ways = {"own": "LCBench's own", "fine": "Rates a hundred times smaller"}
    return _ways(read("unseen-networks"), ways, _NO_PRIOR, "With no prior")


def gap_against_trials(rows: list[Row]) -> Figure:
    figure, runs = Figure((8, 4.2), layout="constrained"), _Runs(rows)
    axes, marks = figure.subplots(), range(4, _MARKS[-1] + 1, 2)
    for method, colour in COLOURS.items():
        if runs.is_whole(method):
            mean, margin = np.transpose([Estimate.over(runs.cells(method, [n])) for n in marks])
            axes.plot(marks, mean, color=colour, lw=2, label=NAMES.get(method, "NSMABatchSampler"))
            axes.fill_between(marks, mean - margin, mean + margin, color=colour, alpha=0.1, lw=0)
    axes.set(xlabel="Trials", xlim=(marks[0], marks[-1]), ylim=(0, 1.3))
    axes.set_yticks([0, 0.5, 1], ["Best known", "Halfway", "Best of 10\nrandom trials"])
    axes.set(title=f"Best loss so far, over {len(REPORTING)} tasks (lower is better)")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
