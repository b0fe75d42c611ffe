"""What a campaign shows so far, in the sheet's own row numbers."""

import re
import textwrap
from typing import Any, NamedTuple

from optuna import Study

from optuna_nsma._command.campaign import Campaign
from optuna_nsma.model import fit_model
from optuna_nsma.report import explain

#: With one objective, the best rows that are shown.
_SHOWN = 5
_WIDTH = 88
#: Advice on the sampler's arguments and on planning, which has no use in a sheet.
_LEFT_OUT_KINDS = ("prior", "assumption", "slow-trials")
#: `explain` speaks of trials and of Python. These say the same of a sheet. In the text between
#: quotes, which is the user's own, nothing is replaced.
_IN_SHEET_WORDS = {
    r"To repeat it, call .*?\]\)\.": "If it is a mistake, correct the cell or delete the row.",
    r"Choose among fit_model\(study\)\.recommend\(\)": "Choose among the best rows",
    r"recommend\(\) leaves out": "The best rows leave out",
    r"the sampler's search_space.*? do not allow": "the experiment's file does not allow",
    r"correct their parameters with add_results": "correct their settings",
    r"If you changed the code.*": "If something did change, move the earlier rows elsewhere.",
    r"parameter_constraints allows": "the [[linear_limits]] allow",
    r"in parameter_constraints": "under [[linear_limits]]",
    r"the objective uses its parameters": "the results are in the right column",
    r"trial, number": "row, row",
    r"\btrial(?=s?\b)": "row",
    r"\bTrial(?=s?\b)": "Row",
}
_QUOTED = r"""(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""


class Summary(NamedTuple):
    """A ``heading``, a table of the ``best`` rows under its header, and sentences of ``advice``."""

    heading: str
    best: list[list[str]]
    advice: list[str]

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.best, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.best]
        wrapper = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_on_hyphens=False)
        parts = [self.heading, "\n".join(lines), "\n".join(map(wrapper.fill, self.advice))]
        return "\n\n".join(filter(None, parts))


def summarised(campaign: Campaign, study: Study) -> Summary:
    experiment = campaign.experiment
    n_ended = sum(run.trial.state.is_finished() for run in campaign.runs)
    heading = f"Rows with a result: {n_ended}. Under way: {len(campaign.runs) - n_ended}."
    advice = [
        in_sheet_words(f.message, campaign)
        for f in explain(study).findings
        if f.kind not in _LEFT_OUT_KINDS
    ]
    try:
        best = fit_model(study).recommend()
    except ValueError:  # too few results for a model
        return Summary(heading, [], advice)
    best = best if len(experiment.objectives) > 1 else best[:_SHOWN]
    if not best:
        return Summary(f"{heading} No row has every result and is within every limit.", [], advice)
    kind = "best trade-offs" if len(experiment.objectives) > 1 else "best rows"
    table = [["row", *campaign.labels, *experiment.space, *experiment.objectives]]
    for trial in best:
        cells = [trial.user_attrs.get(name, "") for name in campaign.labels]
        cells += [*(trial.params[name] for name in experiment.space), *trial.values]
        table.append([campaign.runs[trial.number].number, *map(_shown, cells)])
    return Summary(f"{heading} The {kind}:", table, advice or ["Nothing else stands out yet."])


def _shown(cell: Any) -> str:
    text = f"{cell:.10g}" if isinstance(cell, float) else str(cell)
    return text if text.isprintable() else repr(text)  # a terminal would obey control characters


def in_sheet_words(message: str, campaign: Campaign) -> str:
    def renumbered(found: re.Match[str]) -> str:
        return found[1] or re.sub(r"\d+", lambda n: campaign.runs[int(n[0])].number, found[0])

    message = re.sub(rf"{_QUOTED}|\b[Tt]rial \d+|\btrials \d+(, \d+)*", renumbered, message)
    for pattern, words in _IN_SHEET_WORDS.items():
        message = re.sub(f"{_QUOTED}|{pattern}", lambda found, new=words: found[1] or new, message)  # type: ignore[misc]
    return message
