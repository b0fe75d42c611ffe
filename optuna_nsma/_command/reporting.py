"""The report of a sheet, in the sheet's own terms."""

import math
from typing import Any

from optuna_nsma._command.campaign import Campaign
from optuna_nsma._command.experiment import Limit
from optuna_nsma._support.words import Terms, quoted, shown
from optuna_nsma.report import Report, _report


class _SheetTerms(Terms):
    unit = "row"
    axis = "Row"
    were_infeasible = "broke a limit"
    limits = "the experiment's ranges and limits"
    known_limit = "the [[linear_limits]]"
    has_sampler = False
    if_left_out = "If they are valid, correct their settings, or widen the limits."
    if_flat = "Check that the results are in the right column."
    if_changed = "If something did change, move the earlier rows elsewhere."
    if_flattered = "Run it again before you rely on it."

    def __init__(self, campaign: Campaign) -> None:
        self._runs = campaign.runs
        experiment = campaign.experiment
        self._is_one_table = len(campaign.sheet.tables) == 1
        self.states = {"infeasible": "outside a limit", "open": "under way"}
        limits = [_in_words(quoted(name), each) for name, each in experiment.limits.items()]
        for each in experiment.linear_limits:
            parts = (f"{shown(weight)} * {quoted(name)}" for name, weight in each.weights.items())
            limits.append(_in_words(" + ".join(parts), each))
        self.stated_limits = limits
        if not self._is_one_table:
            self.axis = "Rows, in their order"

    def label(self, number: int) -> str:
        run = self._runs[number]
        return f"{run.label} ({shown(run.identifier)})" if run.identifier else run.label

    def position(self, number: int) -> float:
        return int(self._runs[number].label) if self._is_one_table else number + 1

    def columns(self, number: int) -> dict[str, Any]:
        return self._runs[number].cells

    def if_slip(self, number: int) -> str:
        return "If it is a mistake, correct the cell or delete the row."


def _in_words(subject: str, limit: Limit) -> str:
    if math.isinf(limit.min):
        return f"{subject} at most {shown(limit.max)}"
    if math.isinf(limit.max):
        return f"{subject} at least {shown(limit.min)}"
    return f"{subject} from {shown(limit.min)} to {shown(limit.max)}"


def sheet_report(campaign: Campaign) -> Report:
    return _report(campaign.study(None), _SheetTerms(campaign))
