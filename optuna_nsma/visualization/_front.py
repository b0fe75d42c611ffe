"""One batch's mean-variance fronts, with its picks and their results."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import BATCH, SLOT, Plan
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._report.view import View
from optuna_nsma._space.candidate import StoredFront
from optuna_nsma._support.checks import checked_int
from optuna_nsma.visualization._panels import (
    COLOURS,
    GREY,
    GUIDE_LINE,
    Detail,
    Mark,
    Panels,
    Window,
    as_text,
    has_result,
    message,
)

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CLUSTER_SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "pentagon")
_MAX_LABELLED_PICKS = 12
#: The room that a label takes, as shares of its panel.
_LABEL_WIDTH = 0.3
_LABEL_HEIGHT = 0.08


class _Pick(NamedTuple):
    origin: str
    mean: list[float]
    std: list[float]
    trial: FrozenTrial | None


def plot_front(study: Study, batch: int | None = None) -> "Figure":
    """Plot a batch's fronts of predicted value against uncertainty, its picks, and their results.

    Args:
        study: The study.
        batch: A trial's ``nsma:batch`` attribute. None is the latest batch that has a front.

    Raises:
        ValueError: No such batch was planned.

    Examples:
        >>> figure = plot_front(study)  # figure.show() opens it
    """
    snapshot = Store(study).read()
    return front_figure(View.of(study, snapshot), snapshot, batch, Detail())


def front_figure(view: View, snapshot: Snapshot, batch: int | None, detail: Detail) -> "Figure":
    holders = {entry.number: entry for _, entry in snapshot.batches}
    if batch is None:
        batch = next((n for n in reversed(holders) if holders[n].plan().fronts), None)
    elif checked_int("batch", batch, 0) not in holders:
        latest = f"The latest are {list(holders)[-10:]}." if holders else "There are none yet."
        raise ValueError(f"This study has no planned batch {batch}. {latest}")
    title = "Mean-variance front" + ("" if batch is None else f" of batch {batch}")
    if batch is None:
        return message(title, view, "No front yet: the first is planned after the start-up trials.")
    plan = holders[batch].plan()
    if not plan.fronts:
        return message(title, view, "This batch has no front: its points are space-filling.")
    trials = {
        entry.trial.user_attrs.get(SLOT): entry.trial
        for entry in reversed(snapshot.entries)
        if entry.trial.user_attrs.get(BATCH) == batch
    }
    picks = _picks(plan, trials)[: detail.max_trials]
    if len(picks) < len(plan.candidates):
        title += f" ({len(picks)} of {len(plan.candidates)} picks)"
    # Each origin has a model and a scale of its own.
    origins = dict.fromkeys(front.origin for front in plan.fronts)
    names = [*map(as_text, view.names)]
    panels = Panels(title, view, detail, len(origins) * len(names), len(origins) * len(names))
    for objective, (name, sign) in enumerate(zip(names, view.signs, strict=True)):
        for panel, origin in enumerate(origins, objective * len(origins)):
            fronts = [front for front in plan.fronts if front.origin == origin]
            own = [pick for pick in picks if pick.origin == origin]
            x_window, y_window = _windows(fronts, own, objective, sign)
            y_title = f"Predicted or observed {name}" if panel % len(origins) == 0 else ""
            panels.axes(panel, f"Uncertainty (std), {origin}", y_title, x_window, y_window)
            for front in fronts:
                _draw_front(panels, panel, objective, front)
            _draw_picks(panels, panel, objective, own)
            _draw_results(panels, panel, objective, own, y_window)
            _draw_numbers(panels, panel, objective, own, x_window, y_window)
    return panels.figure


def _picks(plan: Plan, trials: dict[int | None, FrozenTrial]) -> list[_Pick]:
    """The picks of the stored fronts. A plan of format 1 does not say which they are."""
    stds = {slot: std for front in plan.fronts for slot, std in front.picks}
    return [
        _Pick(each.origin, each.mean, stds.get(slot, each.std), trials.get(slot))
        for slot, each in enumerate(plan.candidates)
        if each.mean and each.std and (slot in stds or not stds)
    ]


def _windows(
    fronts: list[StoredFront], picks: list[_Pick], objective: int, sign: float
) -> tuple[Window, Window]:
    means, stds = (
        [value for front in fronts for value in getattr(front, part)[objective]]
        for part in ("mean", "std")
    )
    results = [p.trial.values[objective] for p in picks if p.trial and has_result(p.trial)]
    return (
        Window.about_the_best(stds, 1).including(pick.std[objective] for pick in picks),
        Window.about_the_best(means, sign, results).including(p.mean[objective] for p in picks),
    )


def _draw_front(panels: Panels, panel: int, objective: int, front: StoredFront) -> None:
    rows = sorted(range(len(front.cluster)), key=front.std[objective].__getitem__)
    symbols = [_CLUSTER_SYMBOLS[front.cluster[row] % len(_CLUSTER_SYMBOLS)] for row in rows]
    colour = COLOURS[front.origin]
    means = [front.mean[objective][row] for row in rows]
    # Constraints and other objectives shape a front too, and it is then no curve in these axes.
    is_curve = sum(abs(b - a) for a, b in pairwise(means)) <= 1.5 * abs(means[-1] - means[0])
    panels.add(
        panel,
        f"{front.origin} front",
        x=[front.std[objective][row] for row in rows],
        y=means,
        mode="lines+markers" if is_curve else "markers",
        line={"color": colour, "width": 1},
        marker={"color": colour, "symbol": symbols if any(front.cluster) else "circle", "size": 5},
        opacity=0.75,
        hoverinfo="name+x+y",
    )


def _draw_picks(panels: Panels, panel: int, objective: int, picks: list[_Pick]) -> None:
    marks = [Mark(p.trial, p.std[objective], p.mean[objective]) for p in picks if p.trial]
    if marks:
        origin = picks[0].origin
        star = {"symbol": "star", "size": 14, "color": COLOURS[origin], "line": {"width": 1}}
        panels.add_trials(panel, f"{origin} pick", marks, star, judged=False)
    left = [pick for pick in picks if pick.trial is None]
    panels.add(
        panel,
        "pick not taken",
        x=[pick.std[objective] for pick in left],
        y=[pick.mean[objective] for pick in left],
        mode="markers",
        marker={"symbol": "star-open", "size": 14, "color": GREY},
    )


def _draw_results(
    panels: Panels, panel: int, objective: int, picks: list[_Pick], window: Window
) -> None:
    """A ring at each result, on a dotted line from its prediction."""
    scored = [
        (pick.mean[objective], Mark(pick.trial, pick.std[objective], pick.trial.values[objective]))
        for pick in picks
        if pick.trial and has_result(pick.trial)
    ]
    panels.add(
        panel,
        "prediction error",
        listed=False,
        x=[x for _, mark in scored for x in (mark.x, mark.x, None)],
        y=[y for mean, mark in scored for y in (mean, window.shown(mark.y), None)],
        mode="lines",
        line=GUIDE_LINE | {"dash": "dot"},
        hoverinfo="skip",
    )
    ring = {"symbol": "circle-open", "size": 16, "color": "#009E73", "line": {"width": 2}}
    panels.add_trials(panel, "observed", [mark for _, mark in scored], ring)


def _draw_numbers(
    panels: Panels, panel: int, objective: int, picks: list[_Pick], across: Window, up: Window
) -> None:
    """Label the picks with their trials' numbers. Those that would overlap share a label."""

    def is_near(one: Mark, other: Mark) -> bool:
        return (
            abs(one.x - other.x) < _LABEL_WIDTH * across.span
            and abs(one.y - other.y) < _LABEL_HEIGHT * up.span
        )

    marks = [Mark(p.trial, p.std[objective], p.mean[objective]) for p in picks if p.trial]
    groups: list[list[Mark]] = []
    for mark in sorted(marks, key=lambda mark: mark.x) if len(marks) <= _MAX_LABELLED_PICKS else ():
        group = next((group for group in groups if is_near(group[0], mark)), None)
        if group:
            group.append(mark)
        else:
            groups.append([mark])
    middle = (across.low + across.high) / 2
    panels.add(
        panel,
        "trial numbers",
        listed=False,
        x=[group[0].x for group in groups],
        y=[group[0].y for group in groups],
        mode="markers+text",
        marker={"size": 18, "opacity": 0},  # unseen, it lifts the text clear of the stars
        text=[", ".join(str(mark.trial.number) for mark in group) for group in groups],
        textposition=["top right" if group[0].x < middle else "top left" for group in groups],
        hoverinfo="skip",
        cliponaxis=False,
    )
