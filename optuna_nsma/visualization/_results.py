"""The results: one after another, as a trade-off, and against what was predicted."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, islice
from typing import TYPE_CHECKING

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import BATCH, INTERVAL, MEAN, STD
from optuna_nsma._history.result import result_of
from optuna_nsma._history.store import Store
from optuna_nsma._report.view import View, state_of
from optuna_nsma._space.candidate import LOCAL, STARTUP, Z_95
from optuna_nsma._support.words import counted
from optuna_nsma.visualization._panels import (
    COLOURS,
    GREY,
    GUIDE_LINE,
    OTHER,
    Detail,
    Mark,
    Panels,
    Window,
    as_text,
    by_source,
    contenders,
    flaw_of,
    has_result,
    message,
    per_objective,
)

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: The marks of trials that have no result. Any other is a result that is not finite.
_SYMBOLS = {"pruned": "circle-open", "failed": "x-thin-open", "open": "hourglass-open"}
#: Every pair of four objectives.
_MAX_PAIRS = 6
_COLUMNS = 3


def plot_batches(study: Study) -> "Figure":
    """Plot each trial by its batch, coloured by its source, and the best result so far.

    A trial outside any batch stands at its own number. An infeasible one is a red cross, and a
    pruned one is a ring at its last report. Failed and open trials stand in the margin.

    Examples:
        >>> figure = plot_batches(study)  # figure.show() opens it
    """
    return results_figure(View.of(study, Store(study).read()), Detail())


def results_figure(
    view: View, detail: Detail, spent: dict[int, float] | None = None, spent_in: str = ""
) -> "Figure":
    """Draw the trials in their order, or else against the total ``spent`` when each ended."""

    def position(trial: FrozenTrial) -> float:
        own = spent[trial.number] if spent else view.terms.position(trial.number)
        return trial.user_attrs.get(BATCH, trial.number) if own is None else own

    title = "Results against the cost spent" if spent_in else "Results"
    axis = f"Total spent ({as_text(spent_in)})" if spent_in else view.terms.axis
    trials = sorted((t for t in view.trials if not spent or t.number in spent), key=position)
    drawn = detail.latest(trials)
    scored = [*filter(has_result, drawn)]
    if not scored:
        return message(title, view, f"No {view.terms.unit} has completed yet.")
    bests = [
        _best_so_far(view, trials, objective, position) for objective in range(len(view.names))
    ]
    if not bests[0]:
        title += ": none is within the limits yet"
    elif len(view.names) == 1:
        title += f": the best is {as_text([*bests[0].values()][-1])}"
    note = f"The latest {len(drawn)} are drawn." if len(drawn) < len(trials) else ""
    panels = Panels(title, view, detail, len(view.names), note=note)
    for objective, (name, sign, steps) in enumerate(
        zip(view.names, view.signs, bests, strict=True)
    ):
        values = {trial.number: _last_value(trial, objective) for trial in drawn}
        every = filter(math.isfinite, values.values())
        counting = [trial for trial in scored if trial.number not in view.set_aside] or scored
        window = Window.about_the_best(contenders(counting, objective), sign, every)
        window = window.including([*steps.values()][-1:])
        panels.axes(objective, axis, as_text(name), None, window)
        line = GUIDE_LINE | {"shape": "hv"}
        panels.add(
            objective, "best so far", x=[*steps], y=[*steps.values()], mode="lines", line=line
        )
        margin = window.shown(sign * math.inf)
        marks = {
            t.number: Mark(t, position(t), y if math.isfinite(y := values[t.number]) else margin)
            for t in drawn
        }
        for source, group in by_source(scored).items():
            label = "result" if source == OTHER and len(group) == len(scored) else source
            marker = {"color": COLOURS[source], "size": 8}
            panels.add_trials(objective, label, [marks[t.number] for t in group], marker)
        rest = [trial for trial in drawn if not has_result(trial)]
        for state in dict.fromkeys(map(state_of, rest)):
            label = view.terms.states.get(state, state) if state in _SYMBOLS else "no result"
            marker = {"color": GREY, "size": 8, "symbol": _SYMBOLS.get(state, "square-open")}
            of_state = [marks[trial.number] for trial in rest if state_of(trial) == state]
            panels.add_trials(objective, label, of_state, marker)
    return panels.figure


def _last_value(trial: FrozenTrial, objective: int) -> float:
    """Its result, or a pruned trial's last report, or NaN."""
    values = result_of(trial, claimed=False).values
    return values[objective] if objective < len(values) else math.nan


def _best_so_far(
    view: View,
    trials: Sequence[FrozenTrial],
    objective: int,
    position: Callable[[FrozenTrial], float],
) -> dict[float, float]:
    """The best value that counts, at each position that improved it and at the last."""
    steps = {}
    best = None
    sign = view.signs[objective]
    for trial in trials:
        counts = has_result(trial) and not flaw_of(trial, view)
        if counts and (best is None or sign * trial.values[objective] < sign * best):
            best = steps[position(trial)] = trial.values[objective]
    return steps if best is None else steps | {position(trials[-1]): best}


def tradeoff_figure(view: View, detail: Detail) -> "Figure":
    """Draw each pair of objectives, with the report's best trade-offs marked."""
    units = f"{view.terms.unit}s"
    trials = [*filter(has_result, view.trials)]
    if not trials:
        return message("Trade-off", view, f"No {view.terms.unit} has completed yet.")
    numbers = set(view.best)
    best = detail.latest([trial for trial in trials if trial.number in numbers])
    rest = detail.latest([trial for trial in trials if trial.number not in numbers])
    windows = [
        Window.about_the_best(
            contenders(trials, objective), sign, (trial.values[objective] for trial in rest)
        ).including(trial.values[objective] for trial in best)
        for objective, sign in enumerate(view.signs)
    ]
    is_noisy = view.fit and any(view.fit.noises)
    note = "The best are chosen with luck allowed for, so some look beaten." if is_noisy else ""
    pairs = list(islice(combinations(range(len(view.names)), 2), _MAX_PAIRS))
    title = f"Trade-off so far: {counted(len(numbers), view.terms.unit)} among the best"
    panels = Panels(title, view, detail, len(pairs), min(len(pairs), _COLUMNS), note)
    for panel, (x, y) in enumerate(pairs):
        panels.axes(panel, as_text(view.names[x]), as_text(view.names[y]), windows[x], windows[y])
        for name, group, marker in (
            (f"other {units}", rest, {"color": COLOURS[STARTUP], "size": 6}),
            ("best trade-offs", best, {"color": COLOURS[LOCAL], "size": 9}),
        ):
            marks = [Mark(trial, trial.values[x], trial.values[y]) for trial in group]
            panels.add_trials(panel, name, marks, marker)
    return panels.figure


def plot_calibration(study: Study) -> "Figure":
    """Plot what the model predicted for each completed trial against its result.

    A bar is the 95% interval of the result, noise included, from before the trial ran.

    Examples:
        >>> figure = plot_calibration(study)  # figure.show() opens it
    """
    return calibration_figure(View.of(study, Store(study).read()), Detail())


def calibration_figure(view: View, detail: Detail) -> "Figure":
    trials = [t for t in view.trials if has_result(t) and {MEAN, STD} <= t.user_attrs.keys()]
    trials = detail.latest(trials)
    if not trials:
        return message("Calibration", view, "No trial with a prediction has completed yet.")
    names = [*map(as_text, view.names)]
    marks = [{t.number: _mark(t, objective) for t in trials} for objective in range(len(names))]
    inside = [_is_inside(mark) for each in marks for mark in each.values()]
    title = f"Calibration: {sum(inside)} of {len(inside)} results in their 95% interval"
    panels = Panels(title, view, detail, len(names))
    for objective, (name, sign) in enumerate(zip(names, view.signs, strict=True)):
        every = (value for mark in marks[objective].values() for value in (mark.x, mark.y))
        window = Window.about_the_best(contenders(trials, objective), sign, every)
        panels.axes(objective, f"Observed {name}", f"Predicted {name}", window, window)
        ends = window.axis_range
        line = GUIDE_LINE | {"dash": "dash"}
        panels.add(objective, "perfect prediction", x=ends, y=ends, mode="lines", line=line)
        for source, group in by_source(trials).items():
            chosen = [marks[objective][trial.number] for trial in group]
            panels.add_trials(objective, source, chosen, {"color": COLOURS[source], "size": 7})
    return panels.figure


def _mark(trial: FrozenTrial, objective: int) -> Mark:
    mean, std = (per_objective(trial, key, objective) for key in (MEAN, STD))
    # A trial that was planned in format 3 or earlier has only the noise-free deviation.
    interval = trial.user_attrs.get(INTERVAL, [mean - Z_95 * std, mean + Z_95 * std])
    low, high = interval[objective] if isinstance(interval[0], list) else interval
    return Mark(trial, trial.values[objective], mean, low, high)


def _is_inside(mark: Mark) -> bool:
    return mark.low is not None and mark.high is not None and mark.low <= mark.x <= mark.high
