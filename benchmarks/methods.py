"""The samplers under comparison, by name. Peers keep their default settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from optuna import samplers

from benchmarks.external.sampler import external_sampler

PEERS = {
    "gp": samplers.GPSampler,
    "tpe": samplers.TPESampler,
    "cmaes": samplers.CmaEsSampler,
    "random": samplers.RandomSampler,
}


@contextmanager
def make_sampler(method: str, q: int | None, seed: int) -> Iterator[samplers.BaseSampler]:
    if method in PEERS:
        yield PEERS[method](seed=seed)
    elif method == "botorch":
        from optuna_integration import BoTorchSampler

        yield BoTorchSampler(seed=seed, consider_running_trials=True)
    elif method in ("hebo", "ax"):
        with external_sampler(method, q, seed) as sampler:
            yield sampler
    elif method in ("qei", "qlcb"):
        from benchmarks.monte_carlo import MonteCarloSampler

        yield MonteCarloSampler(method, q, seed)
    else:
        from benchmarks.ablation import ablated
        from optuna_nsma import NSMABatchSampler

        strategy, _, ablation = method.partition("/")
        with ablated(ablation):
            yield NSMABatchSampler(strategy=strategy, batch_size=q, seed=seed)
