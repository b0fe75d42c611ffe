"""One batch's mean-variance fronts, with its picks and their results."""

from typing import TYPE_CHECKING, NamedTuple

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_nsma._history.records import BATCH, SLOT
from optuna_nsma._history.store import Store
from optuna_nsma._space.candidate import StoredFront
from optuna_nsma._support.checks import checked_int
from optuna_nsma.visualization._common import COLOURS, GUIDE_LINE, Panels, has_result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CLUSTER_SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "pentagon")
_MAX_LABELLED_PICKS = 12


class _Pick(NamedTuple):
    source: str
    mean: list[float]
    std: list[float]
    trial: FrozenTrial | None


def plot_front(study: Study, batch: int | None = None) -> "Figure":
    """A batch's front of predicted value against uncertainty, its picks, and what they scored.

    Args:
        study: The study.
        batch: A trial's ``nsma:batch`` attribute. None is the latest batch that has a front.

    Raises:
        ValueError: No such batch was planned.
    """
    return front_figure(study, batch, None)


def front_figure(study: Study, batch: int | None, max_trials: int | None) -> "Figure":
    snapshot = Store(study).read()
    holders = {entry.number: entry for _, entry in snapshot.batches}
    if batch is None:
        batch = next((n for n in reversed(holders) if holders[n].plan().fronts), None)
    elif checked_int("batch", batch, 0) not in holders:
        latest = f"The latest are {list(holders)[-10:]}." if holders else "There are none yet."
        raise ValueError(f"This study has no planned batch {batch}. {latest}")
    title = "Mean-variance front" + ("" if batch is None else f" of batch {batch}")
    panels = Panels(study, title, "Uncertainty (standard deviation)", "Predicted or observed {}")
    if batch is None:
        return panels.message("No front yet: the first is planned after the start-up trials.")
    plan = holders[batch].plan()
    if not plan.fronts:
        return panels.message("This batch has no front: its points are space-filling.")
    trials = {
        entry.trial.user_attrs.get(SLOT): entry.trial
        for entry in reversed(snapshot.entries)
        if entry.trial.user_attrs.get(BATCH) == batch
    }
    picks = [
        _Pick(candidate.source, candidate.mean, candidate.std, trials.get(slot))
        for slot, candidate in enumerate(plan.candidates[:max_trials])
        if candidate.mean and candidate.std
    ]
    if max_trials and len(plan.candidates) > max_trials:
        panels.figure.update_layout(title=f"{title} (first {max_trials} picks)")
    for objective in range(panels.count):
        for front in plan.fronts:
            _draw_front(panels, objective, front)
        _draw_picks(panels, objective, picks)
        _draw_results(panels, objective, picks)
    return panels.figure


def _draw_front(panels: Panels, objective: int, front: StoredFront) -> None:
    symbols = [_CLUSTER_SYMBOLS[cluster % len(_CLUSTER_SYMBOLS)] for cluster in front.cluster]
    panels.add(
        objective,
        f"{front.source} front (shape: cluster)",
        x=front.std[objective],
        y=front.mean[objective],
        mode="markers",
        marker={"color": COLOURS[front.source], "symbol": symbols, "size": 7, "opacity": 0.6},
        hovertext=[f"{front.source} front, cluster {cluster}" for cluster in front.cluster],
        hoverinfo="text+x+y",
    )


def _draw_picks(panels: Panels, objective: int, picks: list[_Pick]) -> None:
    for source, colour in COLOURS.items():
        taken = [(pick, pick.trial) for pick in picks if pick.source == source and pick.trial]
        panels.add_trials(
            objective,
            f"{source} pick",
            [trial for _, trial in taken],
            x=[pick.std[objective] for pick, _ in taken],
            y=[pick.mean[objective] for pick, _ in taken],
            mode="markers+text" if len(picks) <= _MAX_LABELLED_PICKS else "markers",
            text=[f"   {trial.number}" for _, trial in taken],
            textposition="middle right",
            marker={"symbol": "star", "size": 14, "color": colour, "line": {"width": 1}},
        )
    left = [pick for pick in picks if pick.trial is None]
    panels.add(
        objective,
        "pick not taken",
        x=[pick.std[objective] for pick in left],
        y=[pick.mean[objective] for pick in left],
        mode="markers",
        marker={"symbol": "star-open", "size": 14, "color": GUIDE_LINE["color"]},
    )


def _draw_results(panels: Panels, objective: int, picks: list[_Pick]) -> None:
    """A ring at each result, on a dotted line from its prediction."""
    scored = [(pick, pick.trial) for pick in picks if pick.trial and has_result(pick.trial)]
    panels.add_trials(
        objective,
        "observed",
        [trial for _, trial in scored],
        x=[pick.std[objective] for pick, _ in scored],
        y=[trial.values[objective] for _, trial in scored],
        marker={"symbol": "circle-open", "size": 18, "color": "#009E73", "line": {"width": 2}},
    )
    panels.add(
        objective,
        "prediction error",
        x=[x for pick, _ in scored for x in (pick.std[objective], pick.std[objective], None)],
        y=[y for pick, t in scored for y in (pick.mean[objective], t.values[objective], None)],
        mode="lines",
        line=GUIDE_LINE | {"dash": "dot"},
        hoverinfo="skip",
    )
