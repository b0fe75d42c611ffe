"""Develop a coating by hand, a plate of recipes at a time. Each run of this script is one day.

It tells the study the results that have come back, and saves the next plate as a table.
"""

import csv
import math
import random
from pathlib import Path

import optuna
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState

from optuna_nsma import Mixture, NSMABatchSampler, explain, fit_model

INGREDIENTS = ["resin", "solvent", "pigment", "wax", "silica"]
SPACE = dict.fromkeys(INGREDIENTS, FloatDistribution(0, 100, step=0.5)) | {
    "resin": FloatDistribution(20, 80, step=0.5),
    "minutes": IntDistribution(5, 60, step=5),
}
WELLS = 8


def laboratory() -> dict[int, float]:
    """Stands in for people: hardness by trial number, NaN if spoilt, and not for every well."""
    results = {}
    for plate in Path().glob("plate-*.csv"):
        for row in csv.DictReader(plate.read_text().splitlines()):
            well = {name: float(value) for name, value in row.items()}
            misses = [well["resin"] - 55, well["solvent"] - 25, well["silica"] - 12]
            hardness = 90 - math.hypot(*misses, well["wax"], (well["minutes"] - 35) / 2)
            if random.random() < 0.8:
                results[int(well["number"])] = math.nan if random.random() < 0.05 else hardness
    return results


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
    for number, hardness in laboratory().items():
        if math.isnan(hardness):
            study.tell(number, state=TrialState.FAIL, skip_if_finished=True)
        else:
            study.tell(number, hardness, skip_if_finished=True)

    trials = [study.ask(SPACE) for _ in range(WELLS)]
    path = Path(f"plate-{trials[0].number // WELLS + 1}.csv")
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, ["number", *SPACE])
        table.writeheader()
        table.writerows({"number": trial.number} | trial.params for trial in trials)
    print(f"Make up {path}.")
    if len(study.get_trials(states=[TrialState.COMPLETE])) >= WELLS:
        print(f"Best predicted recipe: {fit_model(study).best_params()}")
        print(explain(study))


if __name__ == "__main__":
    main()
