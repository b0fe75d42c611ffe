"""The table of the first trials on real LightGBM and XGBoost fits."""

from operator import itemgetter

import numpy as np

from benchmarks.experiments.live import MARKS
from benchmarks.harness.suites import SUITES
from benchmarks.report.gaps import Estimate, gap_left
from benchmarks.report.statistics import NAMES, Reader, Table


def first(read: Reader) -> Table:
    rows, suite = read("live"), SUITES["live"]

    def gap(method: str, *places: int) -> Estimate | None:
        return gap_left(rows, suite.problems, method, lambda row: np.take(row["curve"], places))

    every = range(1, len(MARKS) + 1)
    table = [["Sampler", *(f"{mark} trials" for mark in MARKS), "Mean", "Ours, as a share"]]
    ours = gap("adaptive", *every)
    for method in suite.methods:
        if ours and (mean := gap(method, *every)):
            share = "" if method == "adaptive" else ours.share_of(mean)
            table.append([NAMES.get(method, "Ours"), *(gap(method, i) for i in every), mean, share])
    return table


def coverage(read: Reader) -> Table:
    table = [["Library", "Results with a prediction", "Within the 95% interval"]]
    for family, name in (("lightgbm", "LightGBM"), ("xgboost", "XGBoost")):
        rows = [row for row in read("live") if row["problem"].startswith(family)]
        covered, predicted = (sum(map(itemgetter(key), rows)) for key in ("covered", "predicted"))
        if predicted:
            table.append([name, f"{predicted:,}", f"{covered / predicted:.1%}"])
    return table
