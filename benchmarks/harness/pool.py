"""Runs the cases that have no result yet, in a pool of processes."""

import logging
import multiprocessing
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from benchmarks.harness import results


def quieten() -> None:
    """Drop the samplers' logs and warnings, which would bury the progress."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


def run_missing(
    name: str, execute: Callable[[Any], results.Row], cases: Sequence[Any], folder: Path, jobs: int
) -> None:
    """Each case is a named tuple, whose fields identify its row in the file ``name``."""
    rows = results.read(name, folder) if cases else []
    done = {tuple(row[field] for field in cases[0]._fields) for row in rows}
    cases = [case for case in cases if case not in done]
    context = multiprocessing.get_context("fork")
    with context.Pool(jobs, maxtasksperchild=1 if name == "speed" else None) as pool:
        # A parallel case needs the machine to itself. Two wide ones would race to create the
        # tables of a new database.
        each = map if name in ("parallel", "wide") else pool.imap_unordered
        for row in tqdm(each(execute, cases), name, len(cases), leave=False, disable=None):
            results.append(name, row, folder)
