"""Plans the next rows of a campaign, in digits that a person can weigh out."""

import math
from collections.abc import Hashable
from typing import Any

from optuna_nsma._command.campaign import Campaign
from optuna_nsma._command.experiment import Blend, Experiment, Setting
from optuna_nsma._space.cells import label_key

#: Asks in a row that may give nothing new before we stop. Rounding merges points near an optimum.
_PATIENCE = 24
#: With 3, a range keeps 100 to 1,000 values. More are used only if fewer would break a limit.
_DIGITS = range(3, 10)
#: Drops the last bits of a sum or a step, as in 0.30000000000000004.
_CLEAN = 12


def suggest(campaign: Campaign, count: int) -> list[dict[str, Any]]:
    """Up to ``count`` rows that the sheet does not have, each with its labels as a candidate."""
    experiment = campaign.experiment
    study = campaign.study(count)
    tables = campaign.sheet.tables
    # Without its labels in the sheet, a candidate is known by its settings alone.
    labels = [*tables[-1].headers(campaign.labels)] if tables else campaign.labels

    def identity(row: dict[str, Any]) -> Hashable:
        return tuple(label_key(row.get(name)) for name in (*experiment.space, *labels))

    seen = {identity(run.trial.user_attrs | run.trial.params) for run in campaign.runs}
    rows = list[dict[str, Any]]()
    misses = 0
    while len(rows) < count and misses < _PATIENCE:
        try:
            trial = study.ask(experiment.space)
        except ValueError as error:
            raise campaign.in_own_words(error) from None
        row = {name: trial.user_attrs.get(name) for name in campaign.labels}
        row |= trial.params if experiment.candidates else _rounded(trial.params, experiment)
        misses = misses + 1 if identity(row) in seen else 0
        if not misses:
            seen.add(identity(row))
            rows.append(row)
    return rows


def _rounded(params: dict[str, Any], experiment: Experiment) -> dict[str, Any]:
    for digits in _DIGITS:
        short = {k: _short(v, experiment.parameters[k], digits) for k, v in params.items()}
        are_whole = [_make_up_total(short, each, experiment) for each in experiment.mixtures]
        if all(are_whole) and max(experiment.excess(short), default=0) <= 0:
            return short
    return params


def _short(value: Any, setting: Setting, digits: int) -> Any:
    if setting.choices or setting.low == setting.high:
        return value
    if setting.step:
        return float(f"{value:.{_CLEAN}g}")
    size = min(setting.high - setting.low, value if setting.log else math.inf)
    return min(max(round(value, digits - math.ceil(math.log10(size))), setting.low), setting.high)


def _make_up_total(params: dict[str, Any], blend: Blend, experiment: Experiment) -> bool:
    """Give what rounding has lost to the largest ingredient that can take it, if any can."""
    lost = round(blend.total - sum(params[name] for name in blend.ingredients), _CLEAN)
    for name in sorted(blend.ingredients, key=lambda name: -params[name]) if lost else ():
        each = experiment.parameters[name]
        if params[name] and not each.step and each.low <= params[name] + lost <= each.high:
            params[name] = float(f"{params[name] + lost:.{_CLEAN}g}")
            return True
    return not lost
