"""The README's plot, and the paper's figures."""

from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.harness.results import Row
from benchmarks.harness.run import STARTING_POINTS
from benchmarks.harness.statistics import half_interval, log_ratios, nr_auc, ratio
from benchmarks.harness.suites import PAPER_STRATEGIES, TABLED
from benchmarks.report import usual, workers
from benchmarks.report.regret import PEERS
from benchmarks.report.tables import NAMES, SIZES, Reader, select, title


def draw(read: Reader, directory: Path) -> None:
    tabled = read("paper") + read("paper-monte-carlo")
    for name, rows, plot in (
        ("trials", read("usual"), usual.gap_against_trials),
        ("workers", read("asynchronous"), workers.time_to_target),
        ("regret", read("reporting"), _ratios),
        ("paper-regret", tabled, lambda rows: _curves(rows, "curve", "best regret so far")),
        (
            "paper-boundary",
            tabled,
            lambda rows: _curves(rows, "boundary", "distance from boundary"),
        ),
        ("paper-gaps", read("paper-whole"), _gaps),
    ):
        if rows:
            directory.mkdir(parents=True, exist_ok=True)
            plot(rows).savefig(directory / f"{name}.png", dpi=80, metadata={"Software": None})


def _ratios(rows: list[Row]) -> Figure:
    figure, rng = Figure((11, 3.4), layout="constrained"), np.random.default_rng(0)
    peers = PEERS[::-1]
    for axes, (name, sizes) in zip(figure.subplots(1, 2, sharey=True), SIZES.items(), strict=True):
        for level, peer in enumerate(peers):
            if result := ratio(part := select(rows, sizes), "adaptive", peer):
                each = np.exp(list(log_ratios(part, "adaptive", peer).values())).clip(1e-3, 10)
                axes.plot(each, level + rng.uniform(-0.25, 0.25, len(each)), ".", color="#56B4E9")
                axes.plot(np.clip([result.low, result.high], 1e-3, 10), [level] * 2, "k-", lw=2)
                axes.plot(max(result.mean, 1e-3), level, "ko")
        axes.axvline(1, color="#D55E00")
        axes.set(
            xscale="log", title=name, xlabel="our regret / the peer's (left of the line: we win)"
        )
        axes.set_yticks(range(len(peers)), [NAMES[peer] for peer in peers])
    figure.suptitle(
        "Dots: problems, clipped to the axis. Black: geometric mean, 95% interval.", size=10
    )
    return figure


def _curves(rows: list[Row], key: str, label: str) -> Figure:
    figure = Figure((13, 6), layout="constrained")
    for axes, problem in zip(figure.subplots(2, 4).flat, TABLED, strict=True):
        for index, method in enumerate(("nsma-x", "nsma-f", "qei", "qlcb")):
            if runs := select(rows, problem=problem, method=method):
                curves = np.array([run[key] for run in runs])
                mean, half = curves.mean(axis=0), half_interval(curves)
                x = STARTING_POINTS + runs[0]["q"] * np.arange(len(mean))
                axes.plot(x, mean, color=f"C{index}", label=NAMES.get(method, method))
                axes.fill_between(x, mean - half, mean + half, color=f"C{index}", alpha=0.2, lw=0)
        axes.set(title=title(problem), xlabel="evaluations", ylabel=label)
    figure.axes[0].legend()
    return figure


def _gaps(rows: list[Row]) -> Figure:
    figure = Figure((13, 8), layout="constrained")
    metrics = {"NR-AUC": nr_auc, "final regret": lambda row: row["curve"][-1]}
    panels = product((2, 3, 5), SIZES, metrics)
    for axes, (q, size, metric) in zip(figure.subplots(3, 4).flat, panels, strict=True):
        _gap_distribution(axes, select(rows, SIZES[size], q=q), metrics[metric])
        axes.set(
            title=f"{metric}, q = {q}, {size}", xlabel="relative gap", ylabel="share of problems"
        )
    figure.axes[0].legend()
    return figure


def _gap_distribution(axes: Axes, rows: list[Row], metric: Callable[[Row], float]) -> None:
    """For each strategy, how often its mean score is within a gap of the best strategy's."""
    problems = sorted({row["problem"] for row in rows})
    runs = [[select(rows, problem=p, method=m) for m in PAPER_STRATEGIES] for p in problems]
    if scores := [[np.mean([*map(metric, each)]) for each in four] for four in runs if all(four)]:
        scores = np.maximum(scores, 1e-12)
        gaps, limits = scores / scores.min(axis=1, keepdims=True) - 1, np.linspace(0, 2, 201)
        for method, column in zip(PAPER_STRATEGIES, gaps.T, strict=True):
            axes.plot(limits, (column[:, None] <= limits).mean(axis=0), label=method)
