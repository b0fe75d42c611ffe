"""``serve.py <peer> <seed>``. Each peer keeps its defaults. Given results, it skips start-up."""

import json
import logging
import sys
import time
import warnings
from typing import Any

import numpy as np
import torch

Params = dict[str, Any]
#: For each parameter: "int", "float" or "categorical", and the fields of its distribution.
Space = dict[str, tuple[str, dict[str, Any]]]


class Hebo:
    def __init__(self, space: Space, seed: int) -> None:
        from hebo.design_space.design_space import DesignSpace
        from hebo.optimizers.hebo import HEBO

        kinds = {"int": ("int", "pow_int"), "float": ("num", "pow")}
        design = [
            {"name": name, "type": "cat", "categories": [*map(str, each["choices"])]}
            if kind == "categorical"
            else {"name": name, "type": kinds[kind][each["log"]]}
            | {"lb": each["low"], "ub": each["high"]}
            for name, (kind, each) in space.items()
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
        from ax import ChoiceParameterConfig, Client, RangeParameterConfig

        self._client, self._open, self._space = Client(random_seed=seed), [], space
        self._client.configure_experiment(
            [
                ChoiceParameterConfig(name, *_for_ax(each["choices"]))
                if kind == "categorical"
                else RangeParameterConfig(
                    name=name,
                    parameter_type=kind,
                    bounds=(each["low"], each["high"]),
                    scaling="log" if each["log"] else "linear",
                )
                for name, (kind, each) in space.items()
            ]
        )
        self._client.configure_optimization(objective="-loss")
        self._is_first = True

    def propose(self, results: list[tuple[Params, float]], count: int) -> list[Params]:
        if self._is_first and results:
            self._client.configure_generation_strategy(
                initialization_budget=0, initialize_with_center=False
            )
        self._is_first = False
        for params, value in results:
            index = (
                self._open.pop(0) if self._open else self._client.attach_trial(self._typed(params))
            )
            self._client.complete_trial(index, {"loss": value})
        trials = self._client.get_next_trials(max_trials=count)
        self._open += trials
        return list(trials.values())

    def _typed(self, params: Params) -> Params:
        """Choices travel as text."""
        lists = {k: _for_ax(d["choices"])[0] for k, (_, d) in self._space.items() if "choices" in d}
        return params | {k: next(c for c in lists[k] if str(c) == params[k]) for k in lists}


def _for_ax(choices: list[Any]) -> tuple[list[Any], str, bool]:
    """The values, their type, and whether they are ordered. Ax takes numbers to be so."""
    for kind in (int, float):
        if all(type(choice) is kind for choice in choices):
            return choices, kind.__name__, True
    return [*map(str, choices)], "str", False


def _plain(point: Params, space: Space) -> Params:
    kinds = {"int": int, "float": float, "categorical": str}
    return {key: kinds[space[key][0]](value) for key, value in point.items()}


def main(name: str, seed: int) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    np.random.seed(seed)  # noqa: NPY002  (HEBO draws from the global state)
    torch.manual_seed(seed)
    answers, sys.stdout, peer = sys.stdout, sys.stderr, None
    for request in map(json.loads, sys.stdin):
        space = {
            key: (each["name"].removesuffix("Distribution").lower(), each["attributes"])
            for key, each in request["space"].items()
        }
        peer = peer or {"hebo": Hebo, "ax": Ax}[name](space, seed)
        results = [(_plain(params, space), value) for params, value in request["results"]]
        start = time.process_time()
        plain = [_plain(point, space) for point in peer.propose(results, request["count"])]
        print(json.dumps([plain, time.process_time() - start]), file=answers, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
