"""Plans the next rows of a campaign."""

from collections.abc import Hashable
from typing import Any

from optuna.trial import FrozenTrial

from optuna_nsma._command.campaign import Campaign
from optuna_nsma._command.digits import rounded
from optuna_nsma._support.comparison import label_key

#: Asks in a row that may give nothing new before we stop. Rounding merges points near an optimum.
_PATIENCE = 24


def suggest(campaign: Campaign, count: int) -> list[dict[str, Any]]:
    """Up to ``count`` rows that the sheet does not have, each with its labels as a candidate."""
    experiment, study = campaign.experiment, campaign.study_to_continue(count)
    # Without its labels in the sheet, a candidate is known by its settings alone.
    in_sheet = campaign.sheet.table.headers(campaign.labels)
    labels = [name for name in campaign.labels if name in in_sheet or not campaign.sheet.header]

    def row_of(trial: Any) -> dict[str, Any]:
        own = {name: trial.user_attrs.get(name) for name in campaign.labels}
        return own | rounded(trial.params, experiment)

    def identity(row: dict[str, Any]) -> Hashable:
        return tuple(label_key(row.get(name)) for name in (*experiment.space, *labels))

    earlier: list[FrozenTrial] = study.get_trials(deepcopy=False)
    seen = {identity(trial.user_attrs | trial.params) for trial in earlier}
    rows: list[dict[str, Any]] = []
    misses = 0
    while len(rows) < count and misses < _PATIENCE:
        try:
            row = row_of(study.ask(experiment.space))
        except ValueError as error:
            raise campaign.in_own_words(error) from None
        if identity(row) in seen:
            misses += 1
        else:
            seen.add(identity(row))
            rows.append(row)
            misses = 0
    return rows
