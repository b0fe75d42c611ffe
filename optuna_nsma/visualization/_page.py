"""The figures of a report's page, and the report itself as a figure for the dashboard."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from optuna_nsma._report.view import Section, View, as_lines
from optuna_nsma._support.process import load_extra
from optuna_nsma.visualization._effects import effects_figure
from optuna_nsma.visualization._panels import Detail, escaped, heading
from optuna_nsma.visualization._results import results_figure, tradeoff_figure

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: Plotly does not wrap text that has entities in it. This many letters fit a dashboard's card on
#: a screen 1,024 pixels wide.
_WIDTH = 56
#: A table of the best trials must fit that too.
_MAX_TRIALS_TABLED = 2
_CLEAR = {"fill": {"color": "rgba(0,0,0,0)"}, "align": "left"}


def page_figures(view: View) -> list[str]:
    """Each as HTML. The first brings Plotly's library with it."""
    figures = [results_figure(view, Detail())]
    if len(view.names) > 1:
        figures.append(tradeoff_figure(view, Detail()))
    figures.append(effects_figure(view, Detail()))
    return [
        figure.update_layout(template="plotly_white").to_html(
            full_html=False,
            include_plotlyjs=place == 0,
            div_id=f"figure-{place}",
            default_height="30rem",
            config={"displaylogo": False},
        )
        for place, figure in enumerate(figures)
    ]


def report_figure(sections: Sequence[Section], view: View, detail: Detail) -> "Figure":
    """A table with a cell for each section, since a table scrolls."""
    cells = []
    for section in sections:
        if section.table and len(section.table[0]) > 2:
            section = section._replace(table=section.table[: 1 + _MAX_TRIALS_TABLED])
        lines = [line[: 2 * _WIDTH] for line in as_lines(section, _WIDTH)][: detail.max_trials]
        # Spaces that do not break keep the columns in line, and keep Plotly from wrapping.
        texts = [f"<b>{escaped(section.title)}</b>", *map(escaped, lines)]
        cells.append("<br>".join(texts).replace(" ", "\N{NO-BREAK SPACE}"))
    objects = load_extra("plotly.graph_objects")
    font = {"size": 12, "family": "monospace"}
    table = objects.Table(
        header=_CLEAR | {"height": 0, "line": {"width": 0}},
        cells=_CLEAR
        | {"values": [cells], "font": font, "line": {"color": "rgba(136,136,136,0.25)"}},
    )
    margin = {"l": 6, "r": 6, "t": 60, "b": 6}
    return objects.Figure(
        table, {"title": heading("What this study shows", view), "margin": margin}
    )
