"""A small campaign, as files."""

import csv
import io
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

EXPERIMENT = """
[parameters]
heat = { low = 20, high = 90, step = 0.5 }
hours = { low = 1, high = 48, log = true }
solvent = { choices = ["éther", "=DMSO"] }
[objectives]
yield = "maximize"
"""
HEADER = ["heat", "hours", "solvent", "yield"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))


def measured(heat, hours, solvent):
    return round(90 - (heat - 70) ** 2 / 50 - 4 * math.log(hours / 8) ** 2 - len(solvent), 2)


def results(count=8):
    rng = np.random.default_rng(0)
    columns = rng.integers(40, 181, count) / 2, np.exp(rng.uniform(0, 3.8, count)).round(3)
    settings = zip(*(c.tolist() for c in columns), ["éther", "=DMSO"] * count, strict=False)
    return [[*each, measured(*each)] for each in settings]


def text_of(rows, separator=",", line_end="\n"):
    text = "".join(separator.join(map(str, row)) + line_end for row in rows)
    return text.replace(".", ",") if separator == ";" else text


def write(name, text):
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
