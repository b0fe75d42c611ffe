"""The report of `optuna_nsma.explain` as a figure, for the dashboard's first page."""

import textwrap
from typing import TYPE_CHECKING

from optuna_nsma._support.lazy import load_extra
from optuna_nsma.report import Report
from optuna_nsma.visualization._common import escaped

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: Plotly does not wrap text that has entities in it. This many letters fit half a laptop's screen.
_WIDTH = 78
#: These two keep the figure within one stored attribute.
_MAX_LETTERS = 1000
_MAX_FINDINGS = 16
_CLEAR = {"fill": {"color": "rgba(0,0,0,0)"}, "align": "left"}


def report_figure(report: Report) -> "Figure":
    """A table, since that scrolls."""
    objects = load_extra("plotly.graph_objects")
    messages = (message[:_MAX_LETTERS] for message in report._messages()[:_MAX_FINDINGS])
    cells = ["<br>".join(map(escaped, textwrap.wrap(message, _WIDTH))) for message in messages]
    table = objects.Table(
        header=_CLEAR | {"height": 0, "line": {"width": 0}},
        cells=_CLEAR
        | {"values": [cells], "font": {"size": 13}, "line": {"color": "rgba(136,136,136,0.25)"}},
    )
    title = {"text": "What this study shows", "x": 0.02}
    return objects.Figure(table, {"title": title, "margin": {"l": 12, "r": 12, "t": 50, "b": 10}})
