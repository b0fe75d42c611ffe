"""The report as one HTML page, which needs no network."""

import html
from importlib.util import find_spec
from typing import Any

from optuna import Study

from optuna_nsma._command.campaign import Campaign
from optuna_nsma._command.reporting import Summary, in_sheet_words
from optuna_nsma.visualization import plot_effects
from optuna_nsma.visualization._common import Detail, objective_names, trials_with_results
from optuna_nsma.visualization._tradeoff import tradeoff_figure

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }}
table {{ border-collapse: collapse; display: block; overflow-x: auto; }}
th, td {{ padding: .25rem .75rem; text-align: left; border-bottom: 1px solid #ddd; }}
</style>
</head>
<body>
<h1>{title}</h1>
<p>{heading}</p>
<table>{table}</table>
<h2>Advice</h2>
<ul>{advice}</ul>
{figures}
</body>
</html>
"""


def page_of(campaign: Campaign, study: Study, summary: Summary) -> str:
    if not find_spec("plotly"):
        raise ValueError("The figures of --html need: pip install plotly")
    figures = [_results_by_row(campaign, study, index) for index in range(len(study.directions))]
    figures += [tradeoff_figure(study, Detail())] if len(study.directions) > 1 else []
    figures.append(plot_effects(study))
    rows = (_joined("td" if place else "th", row) for place, row in enumerate(summary.best))
    return _PAGE.format(
        title=html.escape(campaign.sheet.path.name),
        heading=html.escape(summary.heading),
        table="".join(f"<tr>{row}</tr>" for row in rows),
        advice=_joined("li", summary.advice),
        figures="\n".join(
            _embedded(campaign, figure, place) for place, figure in enumerate(figures)
        ),
    )


def _joined(tag: str, texts: list[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _results_by_row(campaign: Campaign, study: Study, objective: int) -> Any:
    from plotly.graph_objects import Figure, Scatter

    trials, name = trials_with_results(study), objective_names(study)[objective]
    x, y = (
        [campaign.runs[t.number].number for t in trials],
        [trial.values[objective] for trial in trials],
    )
    figure = Figure(
        Scatter(x=x, y=y, mode="markers", hovertemplate="Row %{x}: %{y}<extra></extra>")
    )
    return figure.update_layout(
        title="Results, row by row",
        autotypenumbers="convert types",
        xaxis_title="Row",
        yaxis_title=name,
        template="plotly_white",
    )


def _embedded(campaign: Campaign, figure: Any, place: int) -> str:
    """With "row" for "trial" in its title and hover texts. The first figure brings the library."""
    title = figure.layout.title
    title.text = in_sheet_words(title.text or "", campaign)
    for trace in figure.data:
        for field in ("text", "hovertext"):
            if isinstance(texts := getattr(trace, field, None), tuple):
                trace[field] = [in_sheet_words(text, campaign) for text in texts]
    return figure.to_html(
        full_html=False,
        include_plotlyjs=place == 0,
        div_id=f"figure-{place}",
        default_height="28rem",
        config={"displaylogo": False},
    )
