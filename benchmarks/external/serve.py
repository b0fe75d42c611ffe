"""``serve.py <peer> <seed>``. Each peer keeps its defaults, but goes straight to its model."""

import json
import logging
import sys
import warnings
from typing import Any

import numpy as np
import torch

Params = dict[str, Any]
#: For each parameter: "int" or "float", and its bounds.
Space = dict[str, tuple[str, float, float]]


class Hebo:
    def __init__(self, space: Space, seed: int) -> None:
        from hebo.design_space.design_space import DesignSpace
        from hebo.optimizers.hebo import HEBO

        kinds = {"int": "int", "float": "num"}
        design = [
            {"name": name, "type": kinds[kind], "lb": low, "ub": high}
            for name, (kind, low, high) in space.items()
        ]
        self._optimiser = HEBO(DesignSpace().parse(design), rand_sample=2, scramble_seed=seed)

    def propose(self, results: list[tuple[Params, float]], count: int) -> list[Params]:
        import pandas as pd

        if results:
            points, values = zip(*results, strict=True)
            self._optimiser.observe(pd.DataFrame(points), np.array(values)[:, None])
        return self._optimiser.suggest(count).to_dict("records")


class Ax:
    def __init__(self, space: Space, seed: int) -> None:
        from ax import Client, RangeParameterConfig

        self._client, self._open = Client(random_seed=seed), []
        self._client.configure_experiment(
            [
                RangeParameterConfig(name=name, parameter_type=kind, bounds=(low, high))
                for name, (kind, low, high) in space.items()
            ]
        )
        self._client.configure_optimization(objective="-loss")
        self._client.configure_generation_strategy(
            initialization_budget=0, initialize_with_center=False
        )

    def propose(self, results: list[tuple[Params, float]], count: int) -> list[Params]:
        for params, value in results:
            index = self._open.pop(0) if self._open else self._client.attach_trial(params)
            self._client.complete_trial(index, {"loss": value})
        trials = self._client.get_next_trials(max_trials=count)
        self._open += trials
        return list(trials.values())


def main(name: str, seed: int) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    np.random.seed(seed)  # noqa: NPY002  (HEBO draws from the global state)
    torch.manual_seed(seed)
    answers, sys.stdout, peer = sys.stdout, sys.stderr, None
    for request in map(json.loads, sys.stdin):
        space = {
            key: (
                each["name"].removesuffix("Distribution").lower(),
                each["attributes"]["low"],
                each["attributes"]["high"],
            )
            for key, each in request["space"].items()
        }
        peer = peer or {"hebo": Hebo, "ax": Ax}[name](space, seed)
        points = peer.propose(request["results"], request["count"])
        kinds = {key: int if kind == "int" else float for key, (kind, *_) in space.items()}
        plain = [{key: kinds[key](value) for key, value in point.items()} for point in points]
        print(json.dumps(plain), file=answers, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
