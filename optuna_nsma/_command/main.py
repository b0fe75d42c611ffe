"""Report on an Optuna study, or run a campaign of experiments from one sheet, with a row a run."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

import optuna

from optuna_nsma._command.appending import append
from optuna_nsma._command.campaign import Campaign
from optuna_nsma._command.delimited import Dialect, as_text
from optuna_nsma._command.drafting import draft_for
from optuna_nsma._command.reporting import sheet_report
from optuna_nsma._command.sheet import Sheet
from optuna_nsma._command.stored import StudyChoiceError, passwords_in, stored_study
from optuna_nsma._command.suggesting import suggest
from optuna_nsma._sharing.queue import MAX_BATCH_SIZE
from optuna_nsma._support.notes import logger
from optuna_nsma._support.words import shown
from optuna_nsma.report import explain

_NAME = "optuna-nsma"
#: The exit status for bad input, as argparse has it.
_BAD_INPUT = 2
#: An error may quote a cell or a header of any length.
_LONGEST_MESSAGE = 600


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Raise, since the message may quote a URL with its password."""
        raise ValueError(f"{message}. See {self.prog} --help.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    passwords = [each for argument in arguments for each in passwords_in(argument)]
    try:
        parsed = _parser().parse_args(arguments)
        with _quiet(), warnings.catch_warnings(record=True) as caught:
            parsed.run(parsed)
    except StudyChoiceError as error:
        message, names = error.args
        _say(message)
        print(*map(shown, names), sep="\n", file=sys.stderr)
    except ValueError as error:
        _say(str(error), passwords)
    except OSError as error:
        hint = " If it is open, close it." if isinstance(error, PermissionError) else ""
        _say(f"{error.filename or 'The output'}: {error.strerror}.{hint}", passwords)
    else:
        for message in dict.fromkeys(str(each.message) for each in caught):
            _say(message, passwords)
        return 0
    return _BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(_NAME, description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="{init,suggest,report}")
    made = []
    for name, run in (("init", _init), ("suggest", _suggest), ("report", _report)):
        made.append(commands.add_parser(name, help=run.__doc__, description=run.__doc__))
        made[-1].set_defaults(run=run)
    init, suggest, report = made
    sheet = "the results: a CSV, TSV or .xlsx file"
    init.add_argument("sheet", type=Path, help=sheet)
    init.add_argument("--encoding", default="utf-8", help="a text sheet's, such as cp1252")
    suggest.add_argument("experiment", type=Path, help="the TOML file that describes it")
    suggest.add_argument("sheet", type=Path, help=sheet)
    suggest.add_argument("-n", type=int, default=1, help="how many rows (default: 1)")
    suggest.add_argument("--append", action="store_true", help="add them to the sheet")
    report.add_argument("source", help="a storage's URL, a journal file, or an experiment's file")
    report.add_argument("sheet", type=Path, nargs="?", help=f"with an experiment, {sheet}")
    report.add_argument("--study-name", help="which study, if the storage has several")
    report.add_argument("--html", type=Path, help="also write a page with figures here")
    return parser


def _init(arguments: argparse.Namespace) -> None:
    """Print a draft of the experiment's file, from the sheet's columns."""
    arguments.sheet.stat()
    sheet = Sheet(arguments.sheet, {}, arguments.encoding)
    _print(draft_for(sheet), sheet.notices)


def _suggest(arguments: argparse.Namespace) -> None:
    """Print the rows to run next, as CSV. A sheet that does not exist yet starts a campaign."""
    count = arguments.n
    if not 1 <= count <= MAX_BATCH_SIZE:
        raise ValueError(f"-n must be from 1 to {MAX_BATCH_SIZE:,}, not {count}.")
    campaign = Campaign(arguments.experiment, arguments.sheet)
    rows = suggest(campaign, count)
    experiment = campaign.experiment
    names = [*campaign.labels, *experiment.space, *experiment.measured]
    notices = campaign.notices
    if not campaign.sheet.path.exists():
        notices.append(f"{campaign.sheet.path} does not exist yet, so this starts a campaign.")
    if len(rows) < count:
        notices.append(f"Only {len(rows)} of {count} rows were found that the sheet does not have.")
    if arguments.append and rows:
        notices.append(append(campaign.sheet, names, rows))
    _print(as_text([names, *([*map(row.get, names)] for row in rows)], Dialect()), notices)


def _report(arguments: argparse.Namespace) -> None:
    """Print the best results of a stored study or of a sheet, what mattered, and advice."""
    source = arguments.source
    page = arguments.html
    notices = []
    if page and page.is_file():
        with page.open("rb") as file:
            if file.read(9).lower() not in (b"", b"<!doctype"):
                raise ValueError(f"--html would overwrite {page}, which is no page. Rename either.")
    if page and not find_spec("plotly"):
        raise ValueError("The figures of --html need: pip install plotly")
    if arguments.sheet:
        arguments.sheet.stat()
        campaign = Campaign(Path(source), arguments.sheet)
        report = sheet_report(campaign)
        notices = campaign.notices
    elif source.lower().endswith(".toml"):
        raise ValueError(f"Give the sheet of results too: {_NAME} report {source} results.csv")
    else:
        report = explain(stored_study(source, arguments.study_name))
    if page:
        report.to_html(page)
    _print(f"{report}\n", notices)


def _print(text: str, notices: list[str]) -> None:
    """Print in UTF-8, since a pipe on Windows has a code page that lacks most letters."""
    sys.stdout.flush()
    buffer = getattr(sys.stdout, "buffer", None)
    if buffer:
        buffer.write(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
    for notice in notices:
        _say(notice)


def _say(message: str, passwords: Sequence[str] = ()) -> None:
    for password in passwords:
        message = message.replace(password, "***")
    line = "".join(each if each.isprintable() else " " for each in message)
    if len(line) > _LONGEST_MESSAGE:
        line = f"{line[: _LONGEST_MESSAGE // 2]} ... {line[-_LONGEST_MESSAGE // 2 :]}"
    print(f"{_NAME}: {line}", file=sys.stderr)


@contextmanager
def _quiet() -> Iterator[None]:
    """The logs speak of trials and of Python. `report` says what matters of them."""
    verbosity = optuna.logging.get_verbosity()
    level = logger.level
    optuna.logging.set_verbosity(logging.ERROR)
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
        logger.setLevel(level)
