"""Develop a coating by hand, a plate of recipes at a time. Each run of this script is one day.

It gives the study every plate's table as it now stands, and saves the next plate. People fill in
the column "hardness", and change an amount if they weighed out another.
"""

import math
import random
from pathlib import Path

import optuna
import pandas as pd
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState

from optuna_nsma import Mixture, NSMABatchSampler, add_results, explain, fit_model

INGREDIENTS = ["resin", "solvent", "pigment", "wax", "silica"]
SPACE = dict.fromkeys(INGREDIENTS, FloatDistribution(0, 100, step=0.5)) | {
    "resin": FloatDistribution(20, 80, step=0.5),
    "minutes": IntDistribution(5, 60, step=5),
}
WELLS = 8


def laboratory(path: Path) -> None:
    """Stands in for people, who measure most of a plate's open wells each day."""
    plate = pd.read_csv(path)
    for row, well in plate[plate["hardness"].isna()].iterrows():
        misses = [well["resin"] - 55, well["solvent"] - 25, well["silica"] - 12, well["wax"]]
        if random.random() < 0.8:
            plate.loc[row, "hardness"] = 90 - math.hypot(*misses, (well["minutes"] - 35) / 2)
    plate.round({"hardness": 1}).to_csv(path, index=False)


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    recipe = Mixture(INGREDIENTS, total=100, max_ingredients=4)
    study = optuna.create_study(
        study_name="coating",
        storage="sqlite:///formulation.db",
        load_if_exists=True,
        direction="maximize",
        sampler=NSMABatchSampler(search_space=SPACE, mixtures=[recipe], batch_size=WELLS),
    )
    plates = sorted(Path().glob("plate-*.csv"))
    for path in plates:
        laboratory(path)
        add_results(study, pd.read_csv(path), values="hardness")

    trials = [study.ask(SPACE) for _ in range(WELLS)]
    path = Path(f"plate-{len(plates) + 1}.csv")
    wells = [{"number": trial.number, **trial.params, "hardness": None} for trial in trials]
    pd.DataFrame(wells).to_csv(path, index=False)
    print(f"Make up {path}.")
    if len(study.get_trials(states=[TrialState.COMPLETE])) >= WELLS:
        print(f"Best predicted recipe: {fit_model(study).best_params()}")
        print(explain(study))


if __name__ == "__main__":
    main()
