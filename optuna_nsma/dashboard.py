"""Shows the sampler's figures in stock optuna-dashboard."""

import json
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.costs import DURATION, running_totals
from optuna_nsma._history.endings import optuna_locals
from optuna_nsma._history.records import FORMAT_VERSION, check_format
from optuna_nsma._history.result import span_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._report.view import Section, View, as_lines
from optuna_nsma._support.notes import logger
from optuna_nsma._support.process import load_extra
from optuna_nsma.report import explain
from optuna_nsma.sampler import _cost_name_of
from optuna_nsma.visualization._effects import effects_figure
from optuna_nsma.visualization._front import front_figure
from optuna_nsma.visualization._panels import Detail, escaped, heading
from optuna_nsma.visualization._results import calibration_figure, results_figure, tradeoff_figure

# `optuna_dashboard.save_plotly_graph_object` cuts a figure into many attributes, and workers that
# write at once, or die half way, leave a mixture. We store the same thing as one piece.
_FIGURE_KEY = "dashboard:plot_data:nsma-{}:0"
_RECORD_KEY = "nsma:dashboard"
_MAX_BYTES = 65_000  # what one attribute holds on MySQL
_MAX_TRIALS = 256
#: Between two publications a worker works this many times as long as the last one took.
_WORK_PER_DRAWING = 30
#: Seconds of work before the first, whose cost is not known yet.
_FIRST_WAIT = 10.0
#: Between two publications a journal grows by this many times the size of the last one.
_GROWTH_PER_BYTE = 2.0
#: A low estimate of one line of a journal.
_BYTES_PER_WRITE = 150
#: The bytes expected of the first publication.
_FIRST_SIZE = 15_000
#: Plotly does not wrap text that has entities in it. This many letters fit a dashboard's card on
#: a screen 1,024 pixels wide.
_WIDTH = 56
#: A table of the best trials must fit that too.
_MAX_TRIALS_TABLED = 2
#: The dashboard does not theme our figures, so these suit both its light and its dark page.
_CLEAR = "rgba(0,0,0,0)"
_INK = "#888888"
_GRID = "rgba(136,136,136,0.25)"
_THEME = {
    "paper_bgcolor": _CLEAR,
    "plot_bgcolor": _CLEAR,
    "font": {"color": _INK},
    "modebar": {"bgcolor": _CLEAR, "color": _INK, "activecolor": "#0072B2"},
    "xaxis": {"gridcolor": _GRID},
    "yaxis": {"gridcolor": _GRID},
}
__all__ = ["DashboardCallback"]


@dataclass
class _Schedule:
    """When this process may next publish a study's figures."""

    #: On the monotonic clock.
    next_time: float
    drawing: threading.Lock = field(default_factory=threading.Lock)


_SCHEDULES: WeakKeyDictionary[Study, _Schedule] = WeakKeyDictionary()


def _publish_if_due(study: Study, trial: FrozenTrial) -> None:
    with _logging_failure():
        store = Store(study)
        start, end = span_of(trial)
        worked = end - start if trial.duration else 0.0
        schedule = _SCHEDULES.setdefault(study, _Schedule(time.monotonic() - worked + _FIRST_WAIT))
        has_end = _when_optimize_ends(study, partial(_publish_last, study))
        is_too_soon = has_end and time.monotonic() < schedule.next_time
        if is_too_soon or not schedule.drawing.acquire(blocking=False):
            return
        try:
            snapshot = store.read()
            finished, size = _last_published(store)
            if store.overwrites or _growth(snapshot, finished) >= _GROWTH_PER_BYTE * size:
                started = time.monotonic()
                _publish(study, snapshot, size)
                now = time.monotonic()
                schedule.next_time = now + _WORK_PER_DRAWING * (now - started)
        finally:
            schedule.drawing.release()


def _when_optimize_ends(study: Study, action: Callable[[], None]) -> bool:
    """Have the `Study.optimize` call that we are inside run ``action`` last. Return if it will.

    Optuna tells callbacks of no such event. But each call has a progress bar of its own, shown or
    not, and closes it however the call ends. Only the first ``action`` for a call is kept. If
    Optuna changes these private names, none is found, and figures are published after each trial.
    """
    names = optuna_locals("_optimize_sequential")
    bar: Any = names.get("progress_bar")
    if names.get("study") is not study or not (hasattr(bar, "close") and hasattr(bar, "__dict__")):
        return False
    if "close" not in vars(bar):

        def close() -> None:
            del bar.close
            bar.close()
            action()

        bar.close = close
    return True


def _publish_last(study: Study) -> None:
    with _logging_failure():
        store = Store(study)
        snapshot = store.read()
        finished, size = _last_published(store)
        # In a journal it is left to the last worker.
        if snapshot.n_finished != finished and (store.overwrites or not snapshot.live):
            _publish(study, snapshot, size)
            # A slower worker must not leave its older figures over those of the last one.
            now = store.read()
            if now.n_finished > snapshot.n_finished and not now.live:
                _publish(study, now, size)


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("Could not publish the dashboard figures: %r", error)


def _last_published(store: Store) -> tuple[int, int]:
    """How many trials had finished then, and the figures' size."""
    record = store.study_attribute(_RECORD_KEY)
    if record is None:
        return 0, _FIRST_SIZE
    check_format(record["format"])
    return record["finished"], record["bytes"]


def _growth(snapshot: Snapshot, finished: int) -> int:
    """A low estimate of the bytes that a journal has gained since that many had finished."""
    trials = [entry.trial for entry in snapshot.entries if entry.finished][finished:]
    writes = (2 + 2 * len(t.params) + len(t.user_attrs) + len(t.system_attrs) for t in trials)
    return _BYTES_PER_WRITE * sum(writes)


def _publish(study: Study, snapshot: Snapshot, last_size: int) -> None:
    store = Store(study)
    record = {"format": FORMAT_VERSION, "finished": snapshot.n_finished}
    if not store.overwrites:  # first, so that other workers do not draw the same
        store.set_study_attribute(_RECORD_KEY, record | {"bytes": last_size})
    report = explain(study)
    view = report._view
    assert view is not None
    figures: dict[str, Callable[[Detail], Any]] = {
        "advice": partial(_report_figure, report._sections, view),
        "batches": partial(results_figure, view),
        "effects": partial(effects_figure, view),
        "front": partial(front_figure, view, snapshot, None),
        "calibration": partial(calibration_figure, view),
    }
    if len(study.directions) > 1:
        figures["tradeoff"] = partial(tradeoff_figure, view)
    cost_name = _cost_name_of(study)
    if cost_name:
        unit = "seconds" if cost_name == DURATION else cost_name.removeprefix("nsma:")
        spent = running_totals(snapshot.entries, cost_name)
        figures["cost"] = partial(results_figure, view, spent=spent, spent_in=unit)
    size = 0
    for name, draw in figures.items():
        with _logging_failure():
            text = _serialised(draw, brief=not store.overwrites)
            store.set_study_attribute(_FIGURE_KEY.format(name), text)
            size += len(json.dumps(text))
    store.set_study_attribute(_RECORD_KEY, record | {"bytes": size})


def _report_figure(sections: Sequence[Section], view: View, detail: Detail) -> Any:
    """Draw the report as a table with a cell for each section, since a table scrolls."""
    cells = []
    for section in sections:
        if section.table and len(section.table[0]) > 2:
            section = section._replace(table=section.table[: 1 + _MAX_TRIALS_TABLED])
        lines = [line[: 2 * _WIDTH] for line in as_lines(section, _WIDTH)][: detail.max_trials]
        # Spaces that do not break keep the columns in line, and keep Plotly from wrapping.
        texts = [f"<b>{escaped(section.title)}</b>", *map(escaped, lines)]
        cells.append("<br>".join(texts).replace(" ", "\N{NO-BREAK SPACE}"))
    objects = load_extra("plotly.graph_objects")
    plain = {"fill": {"color": _CLEAR}, "align": "left"}
    font = {"size": 12, "family": "monospace"}
    table = objects.Table(
        header=plain | {"height": 0, "line": {"width": 0}},
        cells=plain | {"values": [cells], "font": font, "line": {"color": _GRID}},
    )
    margin = {"l": 6, "r": 6, "t": 60, "b": 6}
    return objects.Figure(
        table, {"title": heading("What this study shows", view), "margin": margin}
    )


def _serialised(draw: Callable[[Detail], Any], *, brief: bool) -> str:
    """The figure with as many trials as fit in one attribute."""
    trials = _MAX_TRIALS
    while trials:
        figure = json.loads(draw(Detail(trials, brief)).to_json())
        figure["layout"]["template"] = {"layout": _THEME}
        figure["layout"].pop("height", None)
        text = json.dumps(figure, separators=(",", ":"))
        size = len(json.dumps(text))
        if size <= _MAX_BYTES:
            return text
        trials = int(0.9 * trials * _MAX_BYTES / size)
    raise ValueError("the figure is too large to store")


class DashboardCallback:
    """A callback that stores the figures and the report of `explain`, for optuna-dashboard.

    Pass it to ``study.optimize(callbacks=...)``, in every worker.

    It publishes when the run ends, and before that as often as is cheap beside the trials. A
    failure to publish is logged, and never stops the study.

    Raises:
        ImportError: The ``dashboard`` extra is not installed.

    Examples:
        >>> watched = optuna.create_study(sampler=NSMABatchSampler())
        >>> callbacks = [DashboardCallback()]
        >>> watched.optimize(lambda trial: trial.suggest_float("x", 0, 1), 8, callbacks=callbacks)
    """

    def __init__(self) -> None:
        load_extra("plotly")
        load_extra("optuna_dashboard")

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        _publish_if_due(study, trial)
