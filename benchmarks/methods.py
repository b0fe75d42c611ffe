"""The samplers under comparison, by name. Peers keep their default settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from optuna import samplers

from benchmarks.external.sampler import external_sampler
from benchmarks.release import released_sampler

EXTERNAL = ("hebo", "ax")
PEERS = {
    "gp": samplers.GPSampler,
    "tpe": samplers.TPESampler,
    "cmaes": samplers.CmaEsSampler,
    "random": samplers.RandomSampler,
}


@contextmanager
def make_sampler(
    method: str, q: int | None, seed: int, peer_startup: int | None = None
) -> Iterator[samplers.BaseSampler]:
    if method in PEERS:
        startup = {"n_startup_trials": peer_startup} if peer_startup else {}
        yield PEERS[method](seed=seed, **startup)
    elif method == "0.2.0":
        yield released_sampler()(batch_size=q, seed=seed)
    elif method == "botorch":
        from optuna_integration import BoTorchSampler

        yield BoTorchSampler(seed=seed, consider_running_trials=True)
    elif method in EXTERNAL:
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
