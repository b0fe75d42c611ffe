"""Tune with Ray Tune, save the search, and carry it on. Needs `pip install "ray[tune]"`."""

import tempfile
from pathlib import Path

import ray
from ray import tune
from ray.tune.search.optuna import OptunaSearch

from optuna_nsma import NSMABatchSampler

SPACE = {"x": tune.uniform(-5, 5), "rate": tune.loguniform(1e-4, 1)}


def train(config: dict[str, float]) -> dict[str, float]:
    return {"loss": (config["x"] - 2) ** 2 + (config["rate"] ** 0.25 - 0.5) ** 2}


def run(search: OptunaSearch, trials: int, directory: Path) -> None:
    results = tune.Tuner(
        train,
        # Without a limit Ray may ask for many trials before any result is in.
        tune_config=tune.TuneConfig(
            search_alg=search, num_samples=trials, max_concurrent_trials=2, reuse_actors=True
        ),
        run_config=tune.RunConfig(storage_path=str(directory), verbose=0),
    ).fit()
    print(f"Best of {trials} trials: {results.get_best_result('loss', 'min').metrics['loss']:.6f}")


def main() -> None:
    ray.init(num_cpus=2, include_dashboard=False)
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        search = OptunaSearch(SPACE, "loss", "min", sampler=NSMABatchSampler(seed=0))
        run(search, 12, directory)
        search.save(str(directory / "search.pkl"))

        restored = OptunaSearch(SPACE, "loss", "min")
        restored.restore(str(directory / "search.pkl"))  # the study, with its sampler
        run(restored, 10, directory)


if __name__ == "__main__":
    main()
