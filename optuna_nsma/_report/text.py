"""A report's sections as plain text, and as HTML."""

import textwrap
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from optuna_nsma._report.view import Section

#: A table with at most this many rows is turned on its side, if it would be too wide.
_MAX_TURNED = 6


def as_lines(section: Section, width: int) -> list[str]:
    """All but the title. Lines are at most ``width`` long, unless a table or a word is longer."""
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    lines = [line for each in section.paragraphs for line in textwrap.wrap(each, width, **options)]
    table = _aligned(section.table)
    if table and len(section.table) <= _MAX_TURNED and max(map(len, table)) > width:
        table = _aligned([*zip(*section.table, strict=True)])
    options |= {"initial_indent": "- ", "subsequent_indent": "  "}
    items = [line for each in section.items for line in textwrap.wrap(each, width, **options)]
    return lines + table + items


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def as_html(sections: Sequence[Section], title: str = "", figures: Sequence[str] = ()) -> str:
    """A whole page if it has a ``title``, and otherwise a part for a notebook."""
    from jinja2 import Template

    source = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = Template(source, autoescape=True, trim_blocks=True)
    return template.render(sections=sections, title=title, figures=figures)
