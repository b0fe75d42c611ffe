"""Run a campaign of experiments from one sheet: a row a run, with its settings and its results."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import optuna

from optuna_nsma._command.appending import append
from optuna_nsma._command.campaign import Campaign
from optuna_nsma._command.delimited import Dialect, as_text, read_bytes
from optuna_nsma._command.drafting import draft_for
from optuna_nsma._command.reporting import summarised
from optuna_nsma._command.sheet import Sheet
from optuna_nsma._command.suggesting import suggest
from optuna_nsma._sharing.batch_rule import MAX_BATCH_SIZE
from optuna_nsma._support.logging import logger

_NAME = "optuna-nsma"
#: The exit status for bad input, as argparse has it.
_BAD_INPUT = 2
#: An error may quote a cell or a header of any length.
_LONGEST_MESSAGE = 600


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parsed = _parser().parse_args(arguments)
    try:
        with _quiet(), warnings.catch_warnings(record=True) as caught:
            parsed.run(parsed)
    except ValueError as error:
        _say(str(error))
    except OSError as error:
        hint = " If it is open, close it." if isinstance(error, PermissionError) else ""
        _say(f"{error.filename or 'The output'}: {error.strerror}.{hint}")
    else:
        for message in dict.fromkeys(str(each.message) for each in caught):
            _say(message)
        return 0
    return _BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(_NAME, description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="{init,suggest,report}")
    made = {}
    for run in (_init, _suggest, _report):
        name = run.__name__.lstrip("_")
        made[name] = command = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        if run is not _init:
            command.add_argument("experiment", type=Path, help="the TOML file that describes it")
        command.add_argument("sheet", type=Path, help="the results: a CSV, TSV or .xlsx file")
    made["init"].add_argument("--encoding", default="utf-8", help="a text sheet's, such as cp1252")
    made["suggest"].add_argument("-n", type=int, default=1, help="how many rows (default: 1)")
    made["suggest"].add_argument("--append", action="store_true", help="add them to the sheet")
    made["report"].add_argument("--html", type=Path, help="also write a page with figures here")
    return parser


def _init(arguments: argparse.Namespace) -> None:
    """Print a draft of the experiment's file, from the sheet's columns."""
    arguments.sheet.stat()
    sheet = Sheet(arguments.sheet, {}, arguments.encoding)
    _print(draft_for(sheet), sheet.notices)


def _suggest(arguments: argparse.Namespace) -> None:
    """Print the rows to run next, as CSV. A sheet that does not exist yet starts a campaign."""
    if not 1 <= (count := arguments.n) <= MAX_BATCH_SIZE:
        raise ValueError(f"-n must be from 1 to {MAX_BATCH_SIZE:,}, not {count}.")
    campaign = Campaign(arguments.experiment, arguments.sheet)
    rows, experiment = suggest(campaign, count), campaign.experiment
    names, notices = [*campaign.labels, *experiment.space, *experiment.measured], campaign.notices
    if not campaign.sheet.path.exists():
        notices.append(f"{campaign.sheet.path} does not exist yet, so this starts a campaign.")
    if len(rows) < count:
        notices.append(f"Only {len(rows)} of {count} rows were found that the sheet does not have.")
    if arguments.append and rows:
        notices.append(append(campaign.sheet, names, rows))
    _print(as_text([names, *([*map(row.get, names)] for row in rows)], Dialect()), notices)


def _report(arguments: argparse.Namespace) -> None:
    """Print the best rows so far, and advice."""
    arguments.sheet.stat()
    page = arguments.html
    if page and page.is_file() and read_bytes(page)[:9].lower() not in (b"", b"<!doctype"):
        raise ValueError(f"--html would overwrite {page}, which is no page. Give another name.")
    campaign = Campaign(arguments.experiment, arguments.sheet)
    summary = summarised(campaign, study := campaign.study(None))
    if page:
        from optuna_nsma._command.page import page_of  # it loads the figures, which take time

        page.write_text(page_of(campaign, study, summary), encoding="utf-8")
    _print(f"{summary}\n", campaign.notices)


def _print(text: str, notices: list[str]) -> None:
    """In UTF-8, since a pipe on Windows has a code page that lacks most letters."""
    sys.stdout.flush()
    if buffer := getattr(sys.stdout, "buffer", None):
        buffer.write(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
    for notice in notices:
        _say(notice)


def _say(message: str) -> None:
    line = "".join(each if each.isprintable() else " " for each in message)
    if len(line) > _LONGEST_MESSAGE:
        line = f"{line[: _LONGEST_MESSAGE // 2]} ... {line[-_LONGEST_MESSAGE // 2 :]}"
    print(f"{_NAME}: {line}", file=sys.stderr)


@contextmanager
def _quiet() -> Iterator[None]:
    """The logs speak of trials and of Python. `report` says what matters of them."""
    verbosity, level = optuna.logging.get_verbosity(), logger.level
    optuna.logging.set_verbosity(logging.ERROR)
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
        logger.setLevel(level)
